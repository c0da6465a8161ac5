"""Digests of pixels, by which a project notices that an image has changed."""

import hashlib
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box
from ..core.memory import budget

_BLOCK_VALUES = 1 << 24
_WINDOW_SIDE = 1024
MIDDLE_DIGITS = 32
# To read more would hold up the window each time that the image is shown.
MOST_BYTES_COMPARED = 1 << 30
_N_WINDOWS = 16


def pixel_digest(array: Any) -> str:
    """A digest to which axes of length 1 and the order of bytes make no difference.

    That of a large array is the digest of its middle, which is all that the first projects
    stored, followed by a checksum of the whole.
    """
    shape = [n for n in array.shape if n > 1]
    values = _read(array, () if is_small(array) else _window(array.shape, 0.5))
    digest = hashlib.sha256(f"{shape} {values.dtype.name}".encode())
    digest.update(values.data)
    start = digest.hexdigest()[:MIDDLE_DIGITS]
    if is_small(array):
        return start
    if is_compared_whole(array):
        boxes = _blocks(array.shape, _values_at_once(array))
    else:
        boxes = (_window(array.shape, share) for share in np.linspace(0, 1, _N_WINDOWS))
    checksum = 0
    for box in boxes:
        checksum = zlib.crc32(_read(array, box).data, checksum)
    return f"{start}{checksum:08x}"


def is_small(array: Any) -> bool:
    return math.prod(array.shape) <= _BLOCK_VALUES


def is_compared_whole(array: Any) -> bool:
    return math.prod(array.shape) * np.dtype(array.dtype).itemsize <= MOST_BYTES_COMPARED


def digests_agree(first: str, second: str) -> bool:
    """Whether two digests are of the same pixels, as far as the shorter one can tell."""
    return bool(first and second) and (first.startswith(second) or second.startswith(first))


def _read(array: Any, box: Box) -> NDArray[Any]:
    return np.ascontiguousarray(array[box], np.dtype(array.dtype).newbyteorder("<"))


def _window(shape: Sequence[int], share: float) -> Box:
    """A square on the two longest axes, at this share of the way from corner to corner."""
    longest = np.argsort(shape, kind="stable")[-2:]
    box = []
    for axis, size in enumerate(shape):
        side = min(size, _WINDOW_SIDE if axis in longest else 1)
        start = int((size - side) * share)
        box.append(slice(start, start + side))
    return tuple(box)


def _values_at_once(array: Any) -> int:
    """Whole layers of chunks if memory allows, since a part of a chunk costs as much as all."""
    chunk = getattr(array, "chunksize", ())
    axis = next((a for a, side in enumerate(chunk) if side > 1), None)
    if axis is None:
        return _BLOCK_VALUES
    layer = chunk[axis] * math.prod(array.shape[axis + 1 :])
    # dask holds the chunks, and then the block that it makes of them.
    room = budget(2 * MOST_BYTES_COMPARED) // (2 * np.dtype(array.dtype).itemsize)
    return int(min(layer * max(_BLOCK_VALUES // layer, 1), max(room, _BLOCK_VALUES)))


def _blocks(shape: Sequence[int], n_values: int) -> Iterator[Box]:
    """Boxes that go through an array in the order of its values."""
    axis = next(a for a in range(len(shape)) if math.prod(shape[a + 1 :]) <= n_values)
    step = n_values // math.prod(shape[axis + 1 :])
    for index in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*(slice(n, n + 1) for n in index), slice(start, start + step))
