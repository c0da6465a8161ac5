"""The pixels to segment, detached from their layers so that a worker may read them."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image

from ..batch.picture import sliceable
from .grid import Grid, Role, level_data, times

Box = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Source:
    """One or more layers on one grid, whose channels together make the image."""

    arrays: tuple[Any, ...]
    rgb: tuple[bool, ...]
    grid: Grid

    @classmethod
    def of(cls, layers: Sequence[Image], grid: Grid, level: int) -> "Source":
        arrays = tuple(level_data(layer, level) for layer in layers)
        return cls(arrays, tuple(bool(layer.rgb) for layer in layers), grid)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Source)
            and list(map(id, self.arrays)) == list(map(id, other.arrays))
            and self.grid.roles == other.grid.roles
            and self.spacing == other.spacing
        )

    @property
    def n_channels(self) -> int:
        return prod(self.grid.sizes(Role.CHANNEL)) * sum(3 if rgb else 1 for rgb in self.rgb)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The pixel's proportions, rounded so that moving or turning the layer changes nothing."""
        size = self.grid.pixel_size
        return tuple(float(f"{length:.6g}") for length in size / size.min())

    def frame(self, index: int, box: Box = ()) -> Any:
        """One frame as (*space, channels), without alpha. Lazy data stays lazy."""
        grid = self.grid
        key: list[int | slice] = [slice(None)] * len(grid.shape)
        if time := grid.axes(Role.TIME):
            for axis, step in zip(
                time, np.unravel_index(index, grid.sizes(Role.TIME)), strict=True
            ):
                key[axis] = int(step)
        kept = [role for role in grid.roles if role is not Role.TIME] + [Role.CHANNEL]
        order = sorted(range(len(kept)), key=lambda axis: kept[axis] is Role.CHANNEL)
        parts = []
        for array, rgb in zip(self.arrays, self.rgb, strict=True):
            part = sliceable(array)[tuple(key)]
            part = (part[..., :3] if rgb else part[..., None]).transpose(order)[box]
            parts.append(part.reshape(*part.shape[: kept.count(Role.SPACE)], -1))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def checksum(self, index: int, box: Box) -> int:
        """Changes when a frame held in memory is edited in place, which napari does not signal."""
        frame = self.frame(index, box)
        return zlib.crc32(np.ascontiguousarray(frame).data) if isinstance(frame, np.ndarray) else 0

    def describe(self) -> str:
        frames, *space = self.grid.array_shape
        parts = [f"{len(space)}D, {times(space)}"]
        if self.n_channels == 3 and self.rgb[0]:
            parts.append("RGB")
        elif self.n_channels > 1:
            layers = f" in {len(self.arrays)} layers" if len(self.arrays) > 1 else ""
            parts.append(f"{self.n_channels} channels{layers}")
        if self.grid.axes(Role.TIME):
            parts.append(f"{frames} frame{'s' if frames > 1 else ''}")
        return ", ".join(parts)


def sliceable_stack(arrays: Sequence[Any]) -> Any:
    """Along a new first axis, without copying or reading anything."""
    if len(arrays) == 1:
        return arrays[0][None]
    return da.stack(
        [a if isinstance(a, da.Array) else da.from_array(a, name=False) for a in arrays]
    )
