"""Small matrix products. They avoid BLAS, whose own threads would fight ours."""

import numpy as np

from .._runtime import kernel
from .filters import Volume


@kernel
def accumulate(out: Volume, weights: Volume, inputs: Volume, width: int) -> None:
    """out += weights · inputs, on the first `width` columns."""
    count = weights.shape[1]
    for j in range(len(weights)):
        target, w = out[j], weights[j]
        for f in range(0, count - 3, 4):
            a, b, c, d = inputs[f], inputs[f + 1], inputs[f + 2], inputs[f + 3]
            wa, wb, wc, wd = w[f], w[f + 1], w[f + 2], w[f + 3]
            for x in range(width):
                target[x] += wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]
        for f in range(count - count % 4, count):
            a, wa = inputs[f], w[f]
            for x in range(width):
                target[x] += wa * a[x]


@kernel
def dot_rows(left: Volume, right: Volume, out: Volume) -> None:
    """out = left · rightᵀ."""
    for i in range(len(left)):
        a = left[i]
        for j in range(len(right)):
            b, total = right[j], np.float32(0)
            for x in range(len(a)):
                total += a[x] * b[x]
            out[i, j] = total


def product(left: Volume, right: Volume) -> Volume:
    """left · right, for a wide `right`."""
    out = np.zeros((len(left), right.shape[1]), np.float32)
    accumulate(out, np.ascontiguousarray(left), np.ascontiguousarray(right), right.shape[1])
    return out


def covariance(centred: Volume) -> Volume:
    centred = np.ascontiguousarray(centred)
    out = np.empty((len(centred), len(centred)), np.float32)
    dot_rows(centred, centred, out)
    return out / centred.shape[1]
