"""Small patches on a grid across a frame, from which its lighting is found."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Indices
from ..core.image import sliceable
from ..core.layout import Layout
from .lighting import Grid, places

_N_PATCHES = {False: 96, True: 56}  # along Y and X, by whether it is a volume
_N_SLICES = 32
# In a long side the patches lie in so many bands of this width, so that few chunks are read.
_N_BANDS, _BAND = 8, 256


class LightSample(NamedTuple):
    """The mean and the deviation of patches of 3 × 3 pixels, as (channels, Z, Y, X)."""

    values: Floats
    deviations: Floats
    valid: Flags  # (Z, Y, X)
    grid: Grid

    @classmethod
    def of(cls, pixels: Any, mask: Any, layout: Layout) -> "LightSample":
        """The channels of `pixels` are last. It and the mask may be lazy."""
        shape = layout.volume_shape
        slices = np.unique(np.linspace(0, shape[0] - 1, _N_SLICES).round().astype(int))
        rows, columns = (_centres(length, _N_PATCHES[shape[0] > 1]) for length in shape[1:])
        indices = [slices, *((own[:, None] + (-1, 0, 1)).ravel() for own in (rows, columns))]

        def patches(array: Any) -> Any:
            array = sliceable(array)
            for axis, own in enumerate(indices[-len(layout.shape) :]):
                array = array[(*[slice(None)] * axis, own)]
            split = np.asarray(array).reshape(len(slices), len(rows), 3, len(columns), 3, -1)
            return split.transpose(2, 4, 5, 0, 1, 3).reshape(9, -1, *split.shape[:2], len(columns))

        own = patches(pixels).astype(float)
        valid = np.isfinite(own).all(axis=(0, 1))
        if mask is not None:
            valid &= patches(mask).all(axis=(0, 1))
        own = np.where(valid, own, 0).clip(-1e30, 1e30)
        grid = [places(*pair) for pair in zip((slices, rows, columns), shape, strict=True)]
        return cls(own.mean(axis=0), own.std(axis=0), valid, grid)


def _centres(length: int, count: int) -> Indices:
    """Unevenly spaced, so that they do not fall into step with a regular pattern."""
    count = min(count, length // 3)
    span = min(length - 2, _N_BANDS * _BAND)
    along = (np.arange(count) + np.random.default_rng(0).random(count)) * span / count
    gap = (length - 2 - span) / (_N_BANDS - 1)
    return np.asarray(1 + along + along // _BAND * gap, int)
