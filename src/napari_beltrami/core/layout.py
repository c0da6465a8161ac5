"""One frame's shape, channels and voxel, and the checks on arrays that must fit it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Triple, as_array
from .axes import checked_channel_axis
from .channels import Channels
from .units import PixelSize

# Beyond this ratio of voxel sides, slices are as good as unconnected.
_MOST_ANISOTROPY = 1e3


def _check_numeric(array: Any, name: str) -> None:
    if np.dtype(array.dtype).kind not in "buif":
        raise ValueError(f"The {name} has the type {array.dtype}. Convert it to real numbers.")


@dataclass(frozen=True)
class Layout:
    """`voxel` is (Z, Y, X) in units of the shortest side; inside, every image is a volume."""

    shape: tuple[int, ...]
    channel_axis: int | None
    n_channels: int
    voxel: Triple
    channels: Channels
    pixel_size: PixelSize | None

    @classmethod
    def of(
        cls,
        image: Any,
        channel_axis: int | None,
        spacing: Any,
        channel_names: Sequence[str] | None = None,
    ) -> "Layout":
        _check_numeric(image, "image")
        full = tuple(int(length) for length in image.shape)
        shape, n_channels = full, 1
        if channel_axis is not None:
            channel_axis = checked_channel_axis(channel_axis, full)
            shape, n_channels = full[:channel_axis] + full[channel_axis + 1 :], full[channel_axis]
        if len(shape) not in (2, 3):
            raise ValueError(
                f"The image has the shape {full}, of which {shape} is space. Pass a 2D or 3D "
                "image, and name an axis of channels with channel_axis, or of time with axes."
            )
        if 0 in full:
            raise ValueError(f"The image has the shape {full} and no pixels. Choose another.")
        voxel, channels = _voxel(shape, spacing), Channels.every(n_channels, channel_names)
        size = None if spacing is None else PixelSize(tuple(map(float, spacing)), None)
        return cls(shape, channel_axis, n_channels, voxel, channels, size)

    @property
    def volume_shape(self) -> tuple[int, ...]:
        return (1, *self.shape)[-3:]

    def planes(self, image: Any) -> NDArray[Any]:
        """Load the image as (C, Z, Y, X)."""
        array = np.asarray(image)
        if self.channel_axis is not None:
            array = np.moveaxis(array, self.channel_axis, 0)
        return array.reshape(self.n_channels, *self.volume_shape)

    def fitting(self, value: Any, name: str) -> Any:
        """`value`, if it is an array of the image's shape."""
        array = as_array(value)
        _check_numeric(array, f"{name} array")
        if tuple(array.shape) != self.shape:
            could_be_channels = self.channel_axis is None and len(array.shape) < len(self.shape)
            raise ValueError(
                f"The {name} array has the shape {tuple(array.shape)}, but the image has "
                f"{self.shape}. Give both the same shape"
                + (
                    ", or name the image's channels with channel_axis."
                    if could_be_channels
                    else "."
                )
            )
        return array

    def fitting_features(self, value: Any) -> Any:
        """`value` with its features along a last axis."""
        array = as_array(value)
        _check_numeric(array, "features array")
        if tuple(array.shape) == self.shape:
            return array[..., None]
        if tuple(array.shape[:-1]) != self.shape or not array.shape[-1]:
            raise ValueError(
                f"The features array has the shape {tuple(array.shape)}, but the image has "
                f"{self.shape}. Give it that shape, with the features on one more, last axis."
            )
        return array


def _voxel(shape: tuple[int, ...], spacing: Any) -> Triple:
    try:
        sides = np.ones(len(shape)) if spacing is None else np.array(spacing, float)
    except (TypeError, ValueError):
        sides = np.empty(0)
    if sides.shape != (len(shape),) or not (np.isfinite(sides) & (sides > 0)).all():
        raise ValueError(
            f"spacing is {spacing!r}. Give {len(shape)} positive numbers, "
            f"one for each axis of {shape}."
        )
    extended = np.array(shape) > 1
    ratios = sides / sides[extended].min(initial=sides.max())
    # Rounded, so that the same spacing in other units gives the very same graph.
    ratios = np.where(extended, ratios.clip(1, _MOST_ANISOTROPY).round(6), 1)
    z, y, x = (1.0, *map(float, ratios))[-3:]
    return z, y, x
