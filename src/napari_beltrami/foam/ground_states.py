"""The ground states of numbered objects, each with a peak of 1: the foam."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import cg

from ..core.arrays import Floats, Singles

_MOST_STEPS = 400


def ground_states_of(objects: NDArray[Any], voxel: Sequence[float] | Floats) -> Singles:
    """On each object u solves L u = 1, and is 0 outside. An object goes on beyond the image."""
    inside = objects > 0
    count = int(np.count_nonzero(inside))
    states = np.zeros(objects.shape, np.float32)
    if not count:
        return states
    numbers = np.zeros(objects.shape, np.int32)
    numbers[inside] = np.arange(count)
    degrees = np.full(objects.shape, 1e-6, np.float32)  # for an object that fills the image
    links = sparse.csr_array((count, count), dtype=np.float32)
    for axis, side in enumerate(voxel[-objects.ndim :]):
        own, number, degree = (array.swapaxes(0, axis) for array in (objects, numbers, degrees))
        is_linked = (own[:-1] == own[1:]) & (own[1:] > 0)
        # A border lies half way to the next pixel, and so pulls twice as hard.
        pull = np.where(is_linked, 1, 2) * side**-2
        degree[:-1] += pull
        degree[1:] += pull
        ends = number[:-1][is_linked], number[1:][is_linked]
        weights = np.full(len(ends[0]), side**-2, np.float32)
        links += sparse.csr_array((weights, ends), shape=(count, count))
    system = (sparse.diags_array(degrees[inside]) - links - links.T).tocsr()
    heights, _ = cg(system, np.ones(count, np.float32), rtol=0.02, maxiter=_MOST_STEPS)
    heights = np.maximum(heights, 1 / degrees[inside])  # as the exact solution is
    _, owners = np.unique(objects[inside], return_inverse=True)
    peaks = np.zeros(owners.max() + 1, heights.dtype)
    np.maximum.at(peaks, owners, heights)
    states[inside] = heights / peaks[owners]
    return states
