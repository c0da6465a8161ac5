"""An image with named axes and a pixel size, whatever it was read from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np

from ..imaging.layout import Layout, as_array

ORDER = "TZYXC"
_LAZY_BLOCK_BYTES = 1 << 23


@dataclass(frozen=True, eq=False)
class Picture:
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
    notes: tuple[str, ...] = ()

    @property
    def levels(self) -> list[Any]:
        return [self.data, *self.coarser]

    @property
    def label_axes(self) -> str:
        return self.axes.removesuffix("C")

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its labels."""
        return tuple(self.data.shape[: len(self.label_axes)])

    @property
    def frames(self) -> list[tuple[int, ...]]:
        """The index of each time point; the empty index if there is no time axis."""
        return [(t,) for t in range(self.shape[0])] if "T" in self.axes else [()]

    @property
    def geometry(self) -> dict[str, Any]:
        """What `Segmenter` needs to know of one frame."""
        return {"channel_axis": -1 if "C" in self.axes else None, "spacing": self.spacing}

    @property
    def layout(self) -> Layout:
        """Of one frame."""
        return Layout.of(self.data[self.frames[0]], **self.geometry)

    def fitting(self, array: Any, name: str) -> Any:
        """`array`, or None, checked to have one value for each pixel."""
        if array is None:
            return None
        array = sliceable(array)
        if tuple(array.shape) != self.shape:
            raise ValueError(
                f"The {name} array has the shape {tuple(array.shape)}, but the image has "
                f"{self.shape} ({self.label_axes}). Give both the same shape."
            )
        return array


@dataclass(frozen=True, eq=False)
class Stored:
    """What a reader found, in the file's own order. S is an axis of colours, ? an unnamed one."""

    data: Any
    axes: str
    steps: dict[str, float] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    time_unit: str | None = None
    orientation: int = 1
    coarser: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()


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


def check_axes(axes: str) -> str:
    letters = axes.upper()
    if len(set(letters)) < len(letters) or not {"Y", "X"} <= set(letters) <= set(ORDER):
        raise ValueError(
            f"The axes are given as {axes!r}. Use Y and X, and any of T (time), Z (depth) and "
            "C (channels), each once and in the order of the file, such as ZCYX."
        )
    return letters


def in_order(array: Any, axes: str) -> Any:
    return array.transpose([axes.index(letter) for letter in ORDER if letter in axes])


def arrange(array: Any, axes: str, *, spacing: Any = None, **details: Any) -> Picture:
    """`spacing` is in the order Z, Y, X, wherever those axes lie; `details` go to `Picture`."""
    array, axes = sliceable(array), check_axes(axes)
    if len(axes) != array.ndim:
        raise ValueError(f"The axes {axes} do not fit the shape {array.shape}. Name each axis.")
    ordered = "".join(letter for letter in ORDER if letter in axes)
    if 0 in array.shape:
        raise ValueError(f"The image has the shape {array.shape} and no pixels. Choose another.")
    data = in_order(array, axes)
    Layout.of(data[0] if "T" in axes else data, -1 if "C" in axes else None, spacing)
    sides = None if spacing is None else tuple(map(float, spacing))
    return Picture(data, ordered, sides, **details)


def upright(array: Any, axes: str, orientation: int) -> Any:
    """Turn and flip Y and X as an EXIF or TIFF orientation asks."""
    y, x = axes.index("Y"), axes.index("X")
    if orientation in (5, 6, 7, 8):
        array = array.swapaxes(y, x)
    if orientation in (2, 3, 6, 7):
        array = np.flip(array, x)
    if orientation in (3, 4, 7, 8):
        array = np.flip(array, y)
    return array
