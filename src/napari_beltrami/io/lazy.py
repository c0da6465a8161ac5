"""Pixels that stay on disk until a box of them is needed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..core.arrays import Box
from ..core.image import sliceable
from .limits import check_decodable, check_lazy, decoding

MOST_EAGER_BYTES = 1 << 27
ReadBox = Callable[[Box], NDArray[Any]]


@dataclass(frozen=True)
class _OnDisk:
    """`read` opens the file each time, so that this holds no handle and can go to a worker."""

    read: ReadBox
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        """Dask asks with slices and numbers."""
        keys = [*(key if isinstance(key, tuple) else (key,)), *[slice(None)] * self.ndim]
        box, rest = [], []
        for length, own in zip(self.shape, keys, strict=False):
            taken = range(length)[own]
            span = taken if isinstance(taken, range) else range(taken, taken + 1)
            ends = (span[0], span[-1]) if span else (0, -1)
            box.append(slice(min(ends), max(ends) + 1) if span else slice(0, 0))
            rest.append(slice(None, None, span.step) if isinstance(taken, range) else 0)
        if 0 in (shape := box_shape(tuple(box))):
            return np.empty(shape, self.dtype)[tuple(rest)]
        with decoding():
            return np.asarray(self.read(tuple(box)), self.dtype)[tuple(rest)]


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def pixels(
    read: ReadBox, shape: Sequence[int], dtype: DTypeLike, chunk: Sequence[int] | None = None
) -> Any:
    """A small image at once, a large one as a Dask array.

    `chunk`, along the last axes, is the least that can be decoded at a time.
    """
    on_disk = _OnDisk(read, tuple(map(int, shape)), np.dtype(dtype).newbyteorder("="))
    if min(on_disk.shape) < 1:
        raise EOFError("it declares no pixels")
    check_lazy(on_disk.shape, chunk or (1,), on_disk.dtype.itemsize)
    if (n_bytes := math.prod(on_disk.shape) * on_disk.dtype.itemsize) <= MOST_EAGER_BYTES:
        check_decodable(n_bytes)
        return on_disk[()]
    return sliceable(on_disk, chunk and ((1,) * len(shape) + tuple(chunk))[-len(shape) :])


def raw_pixels(
    path: Path,
    offset: int,
    shape: Sequence[int],
    dtype: DTypeLike,
    strides: Sequence[int] | None = None,
) -> Any:
    """Uncompressed pixels that begin at `offset`. `strides` are in bytes."""
    shape, dtype = tuple(map(int, shape)), np.dtype(dtype)
    if strides is None:
        strides = [dtype.itemsize * math.prod(shape[n + 1 :]) for n in range(len(shape))]
    check_lazy(shape, (1,), dtype.itemsize)
    last = offset + sum((length - 1) * step for length, step in zip(shape, strides, strict=True))
    if offset < 0 or min(strides) < 0 or last + dtype.itemsize > path.stat().st_size:
        raise EOFError("it ends before its pixels do")
    return pixels(partial(_raw_box, path.resolve(), offset, dtype, tuple(strides)), shape, dtype)


def _raw_box(
    path: Path, offset: int, dtype: np.dtype[Any], strides: tuple[int, ...], box: Box
) -> NDArray[Any]:
    """Maps only what the box spans, since a limit on memory may count the map."""
    first = offset + sum(side.start * step for side, step in zip(box, strides, strict=True))
    shape = box_shape(box)
    size = dtype.itemsize + sum((n - 1) * step for n, step in zip(shape, strides, strict=True))
    mapped = np.memmap(path, np.uint8, "r", first, (size,))
    return np.array(np.ndarray(shape, dtype, mapped, strides=strides), order="C")


def plane_by_plane(
    box: Box, n_leading: int, read_plane: Callable[[tuple[int, ...]], NDArray[Any]]
) -> NDArray[Any]:
    """A box from the planes at each index along its first `n_leading` axes."""
    starts, shape = [side.start for side in box[:n_leading]], box_shape(box)
    planes = [
        np.array(read_plane(tuple(np.add(starts, index).astype(int).tolist()))[box[n_leading:]])
        for index in np.ndindex(shape[:n_leading])
    ]
    return np.stack(planes).reshape(shape)
