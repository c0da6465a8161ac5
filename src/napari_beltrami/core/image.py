"""An image with named axes and a pixel size, whatever it was read from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np

from .arrays import as_array
from .axes import ORDER, check_axes
from .layout import Layout
from .notes import Note

_LAZY_BLOCK_BYTES = 1 << 23


@dataclass(frozen=True, eq=False)
class Image:
    """`axes` follow ORDER. `spacing` and `origin` have one entry for each of Z, Y and X."""

    data: Any
    axes: str
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    origin: tuple[float, ...] | None = None
    interval: float | None = None
    time_unit: str | None = None
    rgb: bool = False
    orientation: int = 1  # the EXIF turn that made `data` upright
    coarser: tuple[Any, ...] = ()
    notes: tuple[Note, ...] = ()
    channel_names: tuple[str, ...] = ()  # one for each channel and all different, or none

    @classmethod
    def of(cls, array: Any, axes: str, *, spacing: Any = None, **details: Any) -> "Image":
        """From axes in any order. `spacing` is in the order Z, Y, X, wherever those axes lie."""
        array, axes = sliceable(array), check_axes(axes)
        if len(axes) != array.ndim:
            raise ValueError(f"The axes {axes} do not fit the shape {array.shape}. Name each axis.")
        if 0 in array.shape:
            raise ValueError(
                f"The image has the shape {array.shape} and no pixels. Choose another."
            )
        data = in_order(array, axes)
        Layout.of(data[0] if "T" in axes else data, -1 if "C" in axes else None, spacing)
        sides = None if spacing is None else tuple(map(float, spacing))
        return cls(data, "".join(letter for letter in ORDER if letter in axes), sides, **details)

    def with_channel_names(self, names: Sequence[str | None]) -> "Image":
        """An unnamed channel goes by its number from 1, and a repeated name gets that added."""
        given = [str(name or "").strip() for name in names]
        if len(given) != self.layout.n_channels or not any(given):
            return replace(self, channel_names=())
        distinct = tuple(
            name if name and given.count(name) == 1 else f"{name} {n}".lstrip()
            for n, name in enumerate(given, start=1)
        )
        return replace(self, channel_names=distinct if len(set(distinct)) == len(given) else ())

    @property
    def label_axes(self) -> str:
        return self.axes.removesuffix("C")

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its labels."""
        return tuple(self.data.shape[: len(self.label_axes)])

    @property
    def n_frames(self) -> int:
        return self.shape[0] if "T" in self.axes else 1

    @property
    def channel_axis(self) -> int | None:
        return -1 if "C" in self.axes else None

    @cached_property
    def layout(self) -> Layout:
        """Of one frame."""
        return Layout.of(self.data[self.key(0)], self.channel_axis, self.spacing)

    def key(self, frame: int, box: tuple[Any, ...] = ()) -> tuple[Any, ...]:
        """The index of a box in one frame, for the pixels and for labels alike."""
        return (frame, *box) if "T" in self.axes else box


def sliceable(array: Any, chunks: Sequence[int] | None = None) -> Any:
    """A NumPy or Dask array, which can be cut and transposed without loading anything."""
    array = as_array(array)
    if isinstance(array, np.ndarray):
        return array
    if isinstance(array, da.Array):
        if any(math.isnan(length) for length in array.shape):
            raise ValueError("The Dask array's shape is unknown. Call compute_chunk_sizes() on it.")
        return array
    native = chunks or getattr(array, "chunks", None)
    blocks = da.core.normalize_chunks(
        "auto", array.shape, _LAZY_BLOCK_BYTES, np.dtype(array.dtype), native
    )
    meta = np.empty((0,) * len(array.shape), array.dtype)
    return da.from_array(array, blocks, name=False, asarray=True, fancy=False, meta=meta)


def in_order(array: Any, axes: str) -> Any:
    return array.transpose([axes.index(letter) for letter in ORDER if letter in axes])
