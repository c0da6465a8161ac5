"""The faint seams that an image shows between touching objects."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Flags, Reals

# Curvatures are relative to the objects' typical radius.
_PENALTY = 500.0
# Where the curvature varies more than this all over the objects, it is texture and counts less.
_MOST_TEXTURE = 0.03


def seam_penalty(
    planes: NDArray[Any], inside: Flags, seen: Flags, voxel: Reals, radius: float, width: float
) -> Reals:
    """For each pixel inside, how much more than usual the image curves across it.

    The pixels that are not `seen` count as typical of their side. A seam has the `width`.
    """
    smooth = ndimage.gaussian_filter(_contrast(planes, inside, seen), width / voxel)
    curvature = _curvature(smooth, inside, voxel).clip(0) * width**2 / smooth[inside].clip(0.5)
    usual, high = np.quantile(curvature, (0.5, 0.75))
    seams = (curvature - usual).clip(0) * _MOST_TEXTURE / max(high - usual, _MOST_TEXTURE)
    return _PENALTY / radius**2 * seams


def _contrast(planes: NDArray[Any], inside: Flags, seen: Flags) -> Reals:
    """The mix of channels that is typically 1 inside and 0 outside."""
    mix = np.zeros(inside.shape, np.float32)
    total = 0.0
    for plane in planes:
        plane = plane.astype(np.float64)
        known = np.isfinite(plane) & seen
        if not (known & inside).any() or not (known & ~inside).any():
            continue
        within, without = np.median(plane[known & inside]), np.median(plane[known & ~inside])
        if within != without:
            scaled = np.where(known, (plane - without) / (within - without), inside).clip(-4, 5)
            weight = 1 / float(scaled.var())  # a channel that hardly shows the class counts little
            mix += weight * scaled
            total += weight
    return mix / (total or 1)


def _curvature(smooth: Reals, inside: Flags, voxel: Reals) -> Reals:
    """The Hessian's largest eigenvalue at each pixel inside."""
    axes = [axis for axis, length in enumerate(inside.shape) if length > 1]
    slopes = [np.gradient(smooth, voxel[axis], axis=axis) for axis in axes]
    hessian = np.zeros((np.count_nonzero(inside), len(axes), len(axes)), np.float32)
    for i, j in combinations_with_replacement(range(len(axes)), 2):
        hessian[:, j, i] = np.gradient(slopes[i], voxel[axes[j]], axis=axes[j])[inside]
    if len(axes) != 2:
        return np.linalg.eigvalsh(hessian)[:, -1]
    yy, xy, xx = hessian[:, 0, 0], hessian[:, 1, 0], hessian[:, 1, 1]
    return (yy + xx) / 2 + np.hypot((yy - xx) / 2, xy)
