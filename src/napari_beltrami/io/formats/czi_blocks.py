"""The blocks of pixels in a CZI file: where each belongs, and decoding it."""

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from ..limits import RefusedFileError

# By pixel type: a sample's type, and the samples in a pixel.
_PIXEL_TYPES = {
    0: ("u1", 1), 1: ("<u2", 1), 2: ("<f4", 1), 3: ("u1", 3), 4: ("<u2", 3), 8: ("<f4", 3),
    9: ("u1", 4), 12: ("<i4", 1), 13: ("<f8", 1),
}  # fmt: skip
_RAW, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 1, 2, 4, 5, 6
# After a segment's own 32 bytes: the sizes of its parts, then its entry as in the directory.
_HEADER = struct.Struct("<16s16xiiq2siqii6xi")
_DIMENSION = struct.Struct("<4sii4xi")


class Block(NamedTuple):
    path: Path
    start: dict[str, int]  # by the letter that CZI has for a dimension
    size: dict[str, int]
    stored: dict[str, int]  # less than `size` in a pyramid, or in Fast Airyscan
    dtype: str
    n_samples: int
    compression: int
    offset: int
    n_bytes: int

    @property
    def n_values(self) -> int:
        return math.prod(self.stored.values()) * self.n_samples


def read_header(path: Path, file: BinaryIO, position: int, file_size: int) -> Block:
    file.seek(position)
    fields = _HEADER.unpack(file.read(_HEADER.size))
    name, n_metadata, _, n_bytes, _, pixel_type, _, _, compression, count = fields
    if not name.startswith(b"ZISRAWSUBBLOCK") or not 2 <= count <= 32:
        raise ValueError("a block of pixels is not where its directory says")
    if pixel_type not in _PIXEL_TYPES:
        raise RefusedFileError("The pixels are complex numbers. Export their magnitude from ZEN.")
    start, size, stored = {}, {}, {}
    for named, first, length, kept in _DIMENSION.iter_unpack(file.read(count * _DIMENSION.size)):
        axis = named.rstrip(b"\0").decode()
        start[axis], size[axis], stored[axis] = first, length, kept or length
    offset = position + 32 + max(256, 48 + count * _DIMENSION.size) + n_metadata
    block = Block(
        path, start, size, stored, *_PIXEL_TYPES[pixel_type], compression, offset, n_bytes
    )
    is_short = compression == _RAW and n_bytes < block.n_values * np.dtype(block.dtype).itemsize
    if is_short or min(n_metadata, n_bytes, *stored.values()) < 0 or offset + n_bytes > file_size:
        raise EOFError("it ends before its pixels do")
    return block


def decode(block: Block) -> NDArray[Any]:
    """With the block's dimensions from last to first, and then its samples as red, green, blue."""
    tile = _stored_pixels(block)
    for n, axis in enumerate(reversed(block.size)):
        stored, size = block.stored[axis], block.size[axis]
        if stored != size:  # by repeating pixels, so that no value is made up
            tile = tile.take(np.arange(size) * stored // size, n)
    return tile


def _stored_pixels(block: Block) -> NDArray[Any]:
    with block.path.open("rb") as file:
        file.seek(block.offset)
        data: Any = file.read(block.n_bytes)
    shape = (*reversed(block.stored.values()), block.n_samples)
    n_bytes = block.n_values * np.dtype(block.dtype).itemsize
    # ZEN stores a block as it is where compressing it gained nothing.
    compression = _RAW if len(data) == n_bytes else block.compression
    if compression in (_JPEG, _JPEG_XR):
        codec = imagecodecs.jpeg8_decode if compression == _JPEG else imagecodecs.jpegxr_decode
        return np.reshape(codec(data), shape)[..., :3]
    if compression == _LZW:
        data = imagecodecs.lzw_decode(data, out=n_bytes)
    elif compression == _ZSTD:
        data = imagecodecs.zstd_decode(data, out=n_bytes)
    elif compression == _ZSTD_WITH_HEADER:
        header, data = data[: data[0]], imagecodecs.zstd_decode(data[data[0] :], out=n_bytes)
        if len(header) == 3 and header[2] & 1:  # all low bytes come first, then all high ones
            data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes()
    elif compression != _RAW:
        raise RefusedFileError(
            f"The pixels have CZI's compression {compression}, which is not read. Save the image "
            "from ZEN without compression."
        )
    return np.frombuffer(data, block.dtype, block.n_values).reshape(shape)[..., 2::-1]
