"""The pixels to segment, detached from their layers so that a worker may read them."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from ..core.arrays import Box, format_shape
from ..core.channels import Channels
from ..core.image import Image, sliceable
from ..core.units import is_length
from ..io.formats.display import without_transparent
from .grid import Grid, Role


@dataclass(frozen=True, eq=False)
class LayerPixels:
    """One or more layers on one grid, whose channels together make the image."""

    arrays: tuple[Any, ...]
    rgb: tuple[bool, ...]
    grid: Grid
    channels: Channels

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, LayerPixels)
            and list(map(id, self.arrays)) == list(map(id, other.arrays))
            and (self.grid.roles, self.channels) == (other.grid.roles, other.channels)
            and self.spacing == other.spacing
        )

    @property
    def spacing(self) -> tuple[float, ...]:
        """The pixel's proportions, rounded so that moving or turning the layer changes nothing."""
        size = self.grid.pixel_size
        return tuple(float(f"{length:.6g}") for length in size / size.min())

    def _layers(self, box: Box) -> Iterator[Any]:
        """Each layer as (frames, *space, channels), NaN where transparent. Lazy data stays lazy."""
        time, space = self.grid.axes(Role.TIME), self.grid.axes(Role.SPACE)
        order = [*time, *space, *self.grid.axes(Role.CHANNEL), len(self.grid.shape)]
        for array, rgb in zip(map(sliceable, self.arrays), self.rgb, strict=True):
            pixels = (array if rgb else array[..., None]).transpose(order)
            pixels = pixels[(slice(None),) * len(time) + box]
            if rgb and pixels.shape[-1] == 4:
                pixels, _ = without_transparent(pixels[..., :3], pixels[..., 3:])
            yield pixels.reshape(
                self.grid.array_shape[0], *pixels.shape[len(time) :][: len(space)], -1
            )

    def image(self) -> Image:
        """The layers as one image. Nothing lazy is read, and they are joined without a copy."""
        grid = self.grid
        data, *others = self._layers(())
        if others:
            lazy = [
                p if isinstance(p, da.Array) else da.from_array(p, name=False)
                for p in (data, *others)
            ]
            data = da.concatenate(lazy, axis=-1)
        space = grid.placement.take(grid.axes(Role.SPACE))
        time = grid.axes(Role.TIME)
        origin = space.origin * space.factors_to([space.units[-1]] * len(space.units))
        details: dict[str, Any] = {
            "unit": grid.unit_of(Role.SPACE),
            "origin": tuple(origin.tolist()),
            "chosen": self.channels,
            "shrinkage": round(grid.pixel_volume / grid.pixel_size.prod(), 12),
        }
        if len(time) == 1 and not is_length(grid.unit_of(Role.TIME)):
            interval = float(grid.placement.take(time).pixel_size()[0])
            details |= {"interval": interval, "time_unit": grid.unit_of(Role.TIME)}
        axes = ("T" if time else "") + "ZYX"[-len(space.units) :] + "C"
        return Image.of(data if time else data[0], axes, spacing=grid.pixel_size, **details)

    def digest(self, box: Box) -> list[int]:
        """Changes when a layer held in memory is edited in place, which napari does not signal."""
        frames = (
            frame
            for pixels in self._layers(box)
            if isinstance(pixels, np.ndarray)
            for frame in pixels
        )
        return [zlib.crc32(np.ascontiguousarray(frame).data) for frame in frames]

    def describe(self) -> str:
        frames, *space = self.grid.array_shape
        parts = [f"{len(space)}D, {format_shape(space)}"]
        count = len(self.channels.positions)
        if count == 3 and self.rgb[0]:
            parts.append("RGB")
        elif count > 1:
            layers = f" in {len(self.arrays)} layers" if len(self.arrays) > 1 else ""
            parts.append(f"{count} channels{layers}")
        if self.grid.axes(Role.TIME):
            parts.append(f"{frames} frame{'s' if frames > 1 else ''}")
        return ", ".join(parts)
