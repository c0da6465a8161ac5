"""Splitting a class into separate objects, touching ones included."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg
from skimage.morphology import remove_small_holes

from ..core.arrays import Flags, Indices, as_array
from ..core.layout import Layout
from ..core.progress import Fractions
from ..core.runtime import kernel

Reals = NDArray[np.floating[Any]]

# Lengths and curvatures are relative to the objects' typical radius.
_HOLE_RADIUS = 0.4
_SEAM_WIDTH = 0.2
_SEAM_PENALTY = 500.0
# Where the curvature varies more than this all over the objects, it is texture and counts less.
_MOST_TEXTURE = 0.03
# The ground state finds seams, but smooths over the necks that the depth finds.
_GROUND_STATE_POWER = 0.25
# A peak is an object if the logarithm of the height falls by this much towards any higher peak.
_PROMINENCE = 0.08
_MOST_STEPS = 300


def splitting(
    mask: Any, image: Any, channel_axis: int | None, spacing: Sequence[float] | None
) -> Fractions[NDArray[np.int32]]:
    """The objects of one frame's mask, numbered from 1. `split_objects` describes the method."""
    if image is None:
        layout = Layout.of(as_array(mask), None, spacing)
    else:
        layout = Layout.of(as_array(image), channel_axis, spacing)
    inside = np.asarray(layout.fitting(mask, "mask")) != 0
    if inside.all() or not inside.any():
        return inside.astype(np.int32)

    voxel = np.array(layout.voxel[-inside.ndim :])
    solid = _without_small_holes(inside, voxel)
    yield 0.15
    depth = ndimage.distance_transform_edt(solid, voxel)
    radius = _typical_radius(depth, solid)
    yield 0.3
    penalty: Reals | float = 0.0
    if image is not None:
        planes = layout.planes(image).reshape(-1, *inside.shape)
        penalty = _SEAM_PENALTY / radius**2 * _seams(_contrast(planes, solid), solid, voxel, radius)
    yield 0.45
    state = _ground_state(solid, voxel, penalty)
    yield 0.85

    smooth_depth = ndimage.gaussian_filter(depth, 0.8 / voxel, output=np.float32)
    heights = np.log(smooth_depth[solid]) + _GROUND_STATE_POWER * np.log(state)
    _, numbers = np.unique(_basins(heights, solid)[inside[solid]], return_inverse=True)
    objects = np.zeros(inside.shape, np.int32)
    objects[inside] = numbers + 1
    return objects


def _basins(heights: Reals, inside: Flags) -> Indices:
    """For each pixel inside, the index of the prominent peak that it climbs to."""
    padded = np.pad(inside, 1)
    strides = np.cumprod([1, *padded.shape[:0:-1]])[::-1]
    offsets = np.array(list(product((-1, 0, 1), repeat=inside.ndim))) @ strides
    return _flood(heights, np.argsort(-heights), np.flatnonzero(padded), offsets, padded.size)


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
                if heights[low] - heights[pixel] < _PROMINENCE:
                    parents[low] = high
        visited[places[pixel]] = pixel
    for pixel in falling:
        parents[pixel] = _root(parents, pixel)
    return parents


def _typical_radius(depth: Reals, inside: Flags) -> float:
    """The mean depth of a ball is its radius over one more than its dimension."""
    return max((inside.ndim + 1) * float(depth[inside].mean()), 2.0)


def _without_small_holes(inside: Flags, voxel: Reals) -> Flags:
    """A hole, such as a nucleolus, would make a ring of false peaks."""
    radius = _typical_radius(ndimage.distance_transform_edt(inside, voxel), inside)
    largest = np.pi * (_HOLE_RADIUS * radius) ** inside.ndim / voxel.prod()
    solid = remove_small_holes(inside, max_size=int(largest))
    return inside if solid.all() else solid


def _contrast(planes: NDArray[Any], inside: Flags) -> Reals:
    """The mix of channels that is typically 1 inside and 0 outside."""
    mix, total = np.zeros(inside.shape, np.float32), 0.0
    for plane in planes:
        plane = plane.astype(np.float64)
        finite = np.isfinite(plane)
        if not (finite & inside).any() or not (finite & ~inside).any():
            continue
        within, without = np.median(plane[finite & inside]), np.median(plane[finite & ~inside])
        if within != without:
            scaled = np.where(finite, (plane - without) / (within - without), inside).clip(-4, 5)
            weight = 1 / float(scaled.var())  # a channel that hardly shows the class counts little
            mix += weight * scaled
            total += weight
    return mix / (total or 1)


def _seams(contrast: Reals, inside: Flags, voxel: Reals, radius: float) -> Reals:
    """For each pixel inside, how much more than usual the contrast curves upward across it."""
    width = max(_SEAM_WIDTH * radius, 1.0)
    smooth = ndimage.gaussian_filter(contrast, width / voxel)
    axes = [axis for axis, length in enumerate(inside.shape) if length > 1]
    slopes = [np.gradient(smooth, voxel[axis], axis=axis) for axis in axes]
    hessian = np.zeros((np.count_nonzero(inside), len(axes), len(axes)), np.float32)
    for i, j in combinations_with_replacement(range(len(axes)), 2):
        hessian[:, j, i] = np.gradient(slopes[i], voxel[axes[j]], axis=axes[j])[inside]
    curvature = np.linalg.eigvalsh(hessian)[:, -1].clip(0) * width**2 / smooth[inside].clip(0.5)
    usual, high = np.quantile(curvature, (0.5, 0.75))
    return (curvature - usual).clip(0) * _MOST_TEXTURE / max(high - usual, _MOST_TEXTURE)


def _ground_state(inside: Flags, voxel: Reals, penalty: Reals | float) -> Reals:
    """One value for each pixel inside. An object that the image's border cuts goes on beyond it."""
    count = np.count_nonzero(inside)
    numbers = np.cumsum(inside).reshape(inside.shape) - 1
    degrees = np.zeros(inside.shape)
    links = sparse.csr_array((count, count))
    for axis, side in enumerate(voxel):
        within, number = inside.swapaxes(0, axis), numbers.swapaxes(0, axis)
        degree = degrees.swapaxes(0, axis)
        degree[:-1] += side**-2
        degree[1:] += side**-2
        both = within[:-1] & within[1:]
        ends = number[:-1][both], number[1:][both]
        links += sparse.csr_array((np.full(len(ends[0]), side**-2), ends), shape=(count, count))
    diagonal = degrees[inside] + penalty
    system = sparse.diags_array(diagonal) - links - links.T
    jacobi = sparse.diags_array(1 / diagonal)
    state, _ = cg(system.tocsr(), np.ones(count), rtol=0.01, maxiter=_MOST_STEPS, M=jacobi)
    return np.maximum(state, 1 / diagonal)  # as the exact solution is
