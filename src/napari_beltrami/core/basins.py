"""The basins of the prominent peaks of some heights."""

from itertools import product

import numpy as np

from .arrays import Flags, Indices, Reals
from .runtime import kernel


def basins(heights: Reals, inside: Flags, prominence: float) -> Indices:
    """For each pixel inside, the index of the prominent peak that it climbs to."""
    padded = np.pad(inside, 1)
    strides = np.cumprod([1, *padded.shape[:0:-1]])[::-1]
    offsets = np.array(list(product((-1, 0, 1), repeat=inside.ndim))) @ strides
    places = np.flatnonzero(padded)
    return _flood(heights, np.argsort(-heights), places, offsets, padded.size, prominence)


@kernel
def _root(parents: Indices, pixel: int) -> int:
    while parents[pixel] != pixel:
        parents[pixel] = parents[parents[pixel]]
        pixel = parents[pixel]
    return pixel


@kernel
def _flood(
    heights: Reals,
    falling: Indices,
    places: Indices,
    offsets: Indices,
    size: int,
    prominence: float,
) -> Indices:
    """A watershed from the top down that merges each slight peak into the higher one it meets.

    scikit-image's `reconstruction` and `watershed` find the same objects, but double the time
    of splitting (benchmarks/libraries.py).
    """
    visited = np.full(size, -1, np.int64)
    parents = np.arange(len(heights))
    for pixel in falling:
        for offset in offsets:
            other = visited[places[pixel] + offset]
            if other >= 0 and heights[other] >= heights[parents[pixel]]:
                parents[pixel] = other
        for offset in offsets:
            other = visited[places[pixel] + offset]
            if other >= 0:
                low, high = _root(parents, pixel), _root(parents, other)
                if heights[low] > heights[high]:
                    low, high = high, low
                if heights[low] - heights[pixel] < prominence:
                    parents[low] = high
        visited[places[pixel]] = pixel
    for pixel in falling:
        parents[pixel] = _root(parents, pixel)
    return parents
