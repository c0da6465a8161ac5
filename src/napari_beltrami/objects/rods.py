"""Joining the basins along a rod or a ring, whose width varies by chance."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Indices, Reals
from .shapes import ball_size

Pairs = NDArray[np.int32]

_LEAST_LENGTH = 3.5  # a rod holds its widest ball so many times
# A rod may narrow by so many pixels, as any outline does, and by this share of its width.
_RAGGEDNESS = 0.4
_UNEVENNESS = 0.08
_CLEAR_SEAM = 0.6  # a fall in the height that cuts a rod too


def joined_along_rods(
    basins: Indices, heights: Reals, depths: Reals, neighbours: Pairs, voxel: Reals
) -> Indices:
    """A long piece with no neck and no clear seam is one object.

    For each pixel, `basins` has the index of its peak. Each column of `neighbours` is a pair of
    pixels.
    """
    peaks, numbers = np.unique(basins, return_inverse=True)
    widths = np.zeros(len(peaks))
    np.maximum.at(widths, numbers, depths)

    across = neighbours[:, numbers[neighbours[0]] != numbers[neighbours[1]]]
    sides = numbers[across]
    narrower = widths[sides].min(axis=0)
    slack = _RAGGEDNESS * voxel.min() + _UNEVENNESS * narrower
    is_even = narrower - depths[across].min(axis=0) < slack
    falls = heights[peaks[sides]].min(axis=0) - heights[across].min(axis=0)
    pieces = _components(sides, len(peaks))
    stretches = _components(sides[:, is_even & (falls < _CLEAR_SEAM)], len(peaks))
    parts = np.bincount(pieces[np.unique(stretches, return_index=True)[1]])

    widest = np.zeros(len(parts))
    np.maximum.at(widest, pieces, widths)
    balls = ball_size(widest, len(voxel))
    is_rod = (parts == 1) & (np.bincount(pieces[numbers]) * voxel.prod() >= _LEAST_LENGTH * balls)
    return np.where(is_rod[pieces], len(peaks) + pieces, np.arange(len(peaks)))[numbers]


def _components(links: Indices, count: int) -> Indices:
    graph = sparse.coo_array((np.ones(links.shape[1]), tuple(links)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
