"""The basins of the prominent peaks of some heights.

scikit-image's `reconstruction` and `watershed` find the same basins, but take much longer
(benchmarks/libraries.py). Only the pixels between basins are sorted, so the time is nearly linear.
"""

from itertools import product

import numpy as np

from .arrays import Flags, Indices, Reals
from .runtime import inner_kernel, kernel


def basins(heights: Reals, inside: Flags, prominence: float) -> Indices:
    """For each pixel inside, the index of the prominent peak that it climbs to."""
    padded = np.pad(inside, 1)
    strides = np.cumprod([1, *padded.shape[:0:-1]])[::-1]
    offsets = np.array(list(product((-1, 0, 1), repeat=inside.ndim))) @ strides
    places = np.flatnonzero(padded)
    indices = np.full(padded.size, -1)
    indices[places] = parents = np.arange(len(places))
    is_between = np.zeros(len(places), bool)
    _climb(heights, places, indices, offsets, parents, is_between)
    between = np.flatnonzero(is_between)
    falling = between[np.argsort(-heights[between], kind="stable")]
    _merge(heights, places, indices, offsets, parents, falling, prominence)
    return parents


@inner_kernel
def _root(parents: Indices, pixel: int) -> int:
    while parents[pixel] != pixel:
        parents[pixel] = parents[parents[pixel]]
        pixel = parents[pixel]
    return pixel


@kernel
def _climb(
    heights: Reals,
    places: Indices,
    indices: Indices,
    offsets: Indices,
    parents: Indices,
    is_between: Flags,
) -> None:
    """Give each pixel its nearest peak uphill, and mark those below a neighbour with another."""
    for pixel in range(len(places)):
        for offset in offsets:
            other = indices[places[pixel] + offset]
            if other >= 0 and heights[other] > heights[parents[pixel]]:
                parents[pixel] = other
    for pixel in range(len(places)):
        parents[pixel] = _root(parents, pixel)
    for pixel in range(len(places)):
        for offset in offsets:
            other = indices[places[pixel] + offset]
            if other >= 0 and parents[other] != parents[pixel] and heights[other] >= heights[pixel]:
                is_between[pixel] = True


@kernel
def _merge(
    heights: Reals,
    places: Indices,
    indices: Indices,
    offsets: Indices,
    parents: Indices,
    falling: Indices,
    prominence: float,
) -> None:
    """From the top down, merge each slight peak into the higher one that it meets."""
    for pixel in falling:
        for offset in offsets:
            other = indices[places[pixel] + offset]
            if other >= 0 and heights[other] >= heights[pixel]:
                low, high = _root(parents, pixel), _root(parents, other)
                if heights[low] > heights[high]:
                    low, high = high, low
                if heights[low] - heights[pixel] < prominence:
                    parents[low] = high
    for pixel in range(len(places)):
        parents[pixel] = _root(parents, pixel)
