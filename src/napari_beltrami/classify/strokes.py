"""The strokes that seeds were painted in: connected pieces of one value within a slice.

A dab usually lies on the worst error, which is the least typical of its class. Were it to count
by its area, it would overturn labels all over the image.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..core.arrays import Flags, Floats, Indices

# Of the diameter of a disc with a stroke's area: this share is taken off its length to weigh it,
_DISCOUNT = 0.88
# and above this share of its length, it is a dab,
_ROUND = 0.6
# unless it is wider than this many pixels. It is then a patch that was filled on purpose.
_WIDEST_DAB = 32
_TOUCHING = (0, 1), (1, -1), (1, 0), (1, 1)
_RIM = (0, 3), (2, 2), (3, 0), (2, -2), (0, -3), (-2, -2), (-3, 0), (-2, 2)


class Strokes:
    """The strokes of rising flat `pixels`. Each property has an entry for each pixel."""

    def __init__(self, pixels: Indices, values: NDArray[Any], shape: tuple[int, ...]) -> None:
        self._pixels = pixels
        self._values = values
        self._width = shape[-1]
        y, x = np.divmod(pixels % (shape[-2] * shape[-1]), shape[-1])
        self._y, self._x = y, x
        edges = np.hstack([self._pairs(*step) for step in _TOUCHING])
        joins = sparse.csr_array((np.ones(edges.shape[1]), edges), shape=(len(pixels),) * 2)
        self._numbers = numbers = sparse.csgraph.connected_components(joins, directed=False)[1]
        self._areas = areas = np.bincount(numbers)

        def means(terms: NDArray[Any]) -> Floats:
            return np.bincount(numbers, terms) / areas

        v, u = y - means(y)[numbers], x - means(x)[numbers]
        vv = means(v * v)
        uu = means(u * u)
        vu = means(v * u)
        # The long axis of the ellipse with the same second moments; a pixel's own is 1/12.
        self._lengths = 4 * np.sqrt((vv + uu) / 2 + np.hypot((vv - uu) / 2, vu) + 1 / 12)
        self._diameters = 2 * np.sqrt(areas / np.pi)

    @property
    def numbers(self) -> Indices:
        """The stroke that each pixel lies in, from 0."""
        return self._numbers.astype(np.int64)

    @property
    def weights(self) -> Floats:
        """A stroke counts by about as far as the brush has moved, however broad that is."""
        return ((self._lengths - _DISCOUNT * self._diameters) / self._areas)[self._numbers]

    @property
    def in_dab(self) -> Flags:
        is_round = self._diameters > _ROUND * self._lengths
        return (is_round & (self._diameters <= _WIDEST_DAB))[self._numbers]

    @property
    def in_core(self) -> Flags:
        """Three pixels or more inside its stroke, or as deep as any."""
        found = np.concatenate([self._pairs(*step)[0] for step in _RIM])
        depths = np.bincount(found, None, len(self._pixels))
        deepest = np.zeros_like(self._areas)
        np.maximum.at(deepest, self._numbers, depths)
        return depths == deepest[self._numbers]

    def _pairs(self, dy: int, dx: int) -> Indices:
        """The seeds that have one of their value at this step, and those."""
        found = np.searchsorted(self._pixels, self._pixels + (dy * self._width + dx))
        found = found.clip(max=len(found) - 1)
        is_there = self._pixels[found] - self._pixels == dy * self._width + dx
        is_there &= (self._y[found] == self._y + dy) & (self._x[found] == self._x + dx)
        is_there &= self._values[found] == self._values
        return np.array([np.flatnonzero(is_there), found[is_there]])
