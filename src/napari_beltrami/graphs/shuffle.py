"""Nonlocal edges sampled uniformly, as in the paper, without storing one.

The pixels are shuffled once, and each position is joined to those a few fixed shifts away,
cyclically. Weights are recomputed from the shuffled features in each product.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices, Singles
from ..core.runtime import kernel, parallel_map, spans

# Short shifts keep a position's partners in the cache.
_LONGEST_SHIFT = 4096
_RUN = 1024
_PIXELS_A_TASK = 1 << 13


class ShuffledEdges:
    """Partners i and j are joined by `strength` / (1 + ‖I(i) − I(j)‖²)."""

    def __init__(
        self,
        features: Singles,
        valid: Flags,
        strength: float,
        partners: int,
        rng: np.random.Generator,
    ) -> None:
        """`features` is (F, pixels) and `valid` is flat. Each shift gives two partners."""
        self._order = rng.permutation(np.flatnonzero(valid))
        self._size = len(valid)
        # Below half the ring, no two shifts join the same pair.
        self._margin = min(max(_LONGEST_SHIFT, partners), (len(self._order) - 1) // 2)
        self._shifts = 1 + rng.permutation(self._margin)[: (partners + 1) // 2]
        self._ring = np.pad(self._order, self._margin, mode="wrap")
        self._features = features.take(self._ring, axis=1)
        self._strength = np.float32(strength)

    def _sums(self, values: Floats, own: float) -> Floats:
        """Σ_j w_ij (own · u_i − u_j), in shuffled order."""
        shuffled = values.take(self._ring, axis=1)
        out = np.zeros((len(values), len(self._order)))
        arrays = self._features, self._strength, self._shifts, self._margin, shuffled, own
        parallel_map(
            lambda task: _add_sums(*arrays, *task, out), spans(len(self._order), _PIXELS_A_TASK)
        )
        return out

    def add_laplacian(self, values: Floats, out: Floats) -> None:
        for target, sums in zip(out, self._sums(values, 1.0), strict=True):
            target[self._order] += sums

    def degrees(self) -> Floats:
        out = np.zeros(self._size)
        out[self._order] = -self._sums(np.ones((1, self._size)), 0.0)[0]
        return out

    def pairs(self) -> list[tuple[Indices, Indices, NDArray[Any]]]:
        """The two ends and the weight of every edge, in groups."""
        groups = []
        for shift in self._shifts:
            weights = np.empty(len(self._order), np.float32)
            _weights(self._features, self._strength, self._margin, self._margin + shift, weights)
            groups.append((self._order, np.roll(self._order, -shift), weights))
        return groups


@kernel
def _weights(
    features: Singles,
    strength: np.float32,
    here: int,
    there: int,
    out: Singles,
) -> None:
    out[:] = 1
    for f in range(len(features)):
        a, b = features[f, here:], features[f, there:]
        for x in range(len(out)):
            out[x] += (a[x] - b[x]) * (a[x] - b[x])
    for x in range(len(out)):
        out[x] = strength / out[x]


@kernel
def _add_sums(
    features: Singles,
    strength: np.float32,
    shifts: Indices,
    margin: int,
    values: Floats,
    own: float,
    first: int,
    last: int,
    out: Floats,
) -> None:
    buffers = np.empty((2, _RUN), np.float32)
    for start in range(first, last, _RUN):
        count, here = min(_RUN, last - start), start + margin
        ahead, behind = buffers[0, :count], buffers[1, :count]
        for shift in shifts:
            _weights(features, strength, here, here + shift, ahead)
            _weights(features, strength, here, here - shift, behind)
            for row in range(len(values)):
                u, target = values[row, here:], out[row, start:]
                after, before = values[row, here + shift :], values[row, here - shift :]
                for x in range(count):
                    centre = own * u[x]
                    target[x] += ahead[x] * (centre - after[x]) + behind[x] * (centre - before[x])
