"""Bringing planes to another pixel size."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Singles
from ..core.runtime import parallel_map

Zoom = tuple[float, ...]  # along each spatial axis, the new pixels for each old one


def zoomed_shape(shape: Sequence[int], zoom: Zoom) -> tuple[int, ...]:
    return tuple(math.ceil(round(n * factor, 6)) for n, factor in zip(shape, zoom, strict=True))


def resampled(
    planes: Sequence[NDArray[Any]] | NDArray[Any], zoom: Zoom, shape: Sequence[int], order: int
) -> Singles:
    """(planes, *shape), with the first corners aligned, so that tiles share one grid."""
    steps = np.ones(len(shape))
    steps[-len(zoom) :] = np.divide(1, zoom)
    # With the interpolation, this averages as widely as a larger pixel would.
    sigmas = np.sqrt((steps**2 - 4).clip(0) / 12) * (order > 0)
    out = np.empty((len(planes), *shape), np.float32)

    def fill(index: int) -> None:
        plane = ndimage.gaussian_filter(np.asarray(planes[index], np.float32), sigmas)
        # Straight lines between pixels would blur, which only a much larger pixel does.
        wanted = min(order, 1) if steps[-1] >= 2 else order
        ndimage.affine_transform(
            plane, steps, steps / 2 - 0.5, output=out[index], order=wanted, mode="nearest"
        )

    parallel_map(fill, range(len(planes)))
    return out
