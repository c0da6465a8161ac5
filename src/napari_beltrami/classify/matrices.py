"""Small matrix products. They avoid BLAS, whose own threads would fight ours."""

import numpy as np

from ..core.arrays import Singles
from ..core.runtime import inner_kernel, kernel

_RUN = 256  # so many columns stay in the cache


@inner_kernel
def accumulate(out: Singles, weights: Singles, inputs: Singles, count: int, width: int) -> None:
    """out += weights · inputs, for the first `count` inputs and `width` columns."""
    n_outputs = len(weights)
    # Blocks of two outputs by four inputs load each number least often.
    paired, blocked = n_outputs - n_outputs % 2, count - count % 4
    for j in range(0, paired, 2):
        for f in range(0, blocked, 4):
            a0, a1, a2, a3 = weights[j, f], weights[j, f + 1], weights[j, f + 2], weights[j, f + 3]
            k = j + 1
            b0, b1, b2, b3 = weights[k, f], weights[k, f + 1], weights[k, f + 2], weights[k, f + 3]
            for x in range(width):
                v0, v1, v2, v3 = inputs[f, x], inputs[f + 1, x], inputs[f + 2, x], inputs[f + 3, x]
                out[j, x] += a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3
                out[k, x] += b0 * v0 + b1 * v1 + b2 * v2 + b3 * v3
    for j in range(n_outputs):
        for f in range(blocked if j < paired else 0, count):
            weight = weights[j, f]
            for x in range(width):
                out[j, x] += weight * inputs[f, x]


@kernel
def dot_rows(left: Singles, right: Singles, out: Singles) -> None:
    """out = left · rightᵀ."""
    last = len(right) - 1
    for i in range(len(left)):
        for j in range(0, len(right), 4):
            j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            t0 = t1 = t2 = t3 = np.float32(0)
            for x in range(left.shape[1]):
                value = left[i, x]
                t0 += value * right[j, x]
                t1 += value * right[j1, x]
                t2 += value * right[j2, x]
                t3 += value * right[j3, x]
            out[i, j], out[i, j1], out[i, j2], out[i, j3] = t0, t1, t2, t3


@kernel
def _product(left: Singles, right: Singles, inputs: Singles, sums: Singles, out: Singles) -> None:
    for start in range(0, right.shape[1], _RUN):
        width = min(_RUN, right.shape[1] - start)
        for f in range(len(right)):
            row = right[f, start:]
            for x in range(width):
                inputs[f, x] = row[x]
        accumulate(sums, left, inputs, len(right), width)
        for j in range(len(out)):
            row = out[j, start:]
            for x in range(width):
                row[x], sums[j, x] = sums[j, x], 0


def product(left: Singles, right: Singles) -> Singles:
    """left · right, for a wide `right`."""
    out = np.empty((len(left), right.shape[1]), np.float32)
    inputs, sums = (np.zeros((len(own), _RUN), np.float32) for own in (right, left))
    _product(np.ascontiguousarray(left), np.ascontiguousarray(right), inputs, sums, out)
    return out


def covariance(centred: Singles) -> Singles:
    centred = np.ascontiguousarray(centred)
    out = np.empty((len(centred), len(centred)), np.float32)
    dot_rows(centred, centred, out)
    return out / centred.shape[1]
