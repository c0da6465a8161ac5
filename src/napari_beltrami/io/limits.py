"""The sizes past which a file is refused, before any of it is decoded."""

import math
from collections.abc import Sequence

from ..core.arrays import format_shape
from ..core.memory import available_bytes
from ..core.notes import Note

# PNG, JPEG and their like are decoded whole. Pillow's own limit lies just above this.
MOST_PHOTO_PIXELS = 170_000_000
MOST_VALUES = 10**12
MOST_PLANES = 10**7
MOST_CHUNK_BYTES = 2 * 10**9


class RefusedFileError(ValueError):
    """A reader's own verdict, as against whatever a decoder raises on a damaged file."""


def check_lazy(shape: Sequence[int], chunk: Sequence[int], item_bytes: int) -> None:
    """`chunk` is the least that can be decoded at a time."""
    if math.prod(shape) > MOST_VALUES:
        raise RefusedFileError(
            f"The file declares {format_shape(shape)} values, and the limit is {MOST_VALUES:,}. "
            "If that size is right, cut the image into parts."
        )
    if math.prod(chunk) * item_bytes > MOST_CHUNK_BYTES:
        raise RefusedFileError(
            f"The file is compressed in pieces of {format_shape(chunk)} values, and the limit "
            f"for one is {MOST_CHUNK_BYTES / 1e9:g} GB. Save it with smaller tiles or chunks."
        )
    check_decodable(math.prod(chunk) * item_bytes)


def check_planes(counts: Sequence[int]) -> None:
    if math.prod(counts) > MOST_PLANES:
        raise RefusedFileError(
            f"The file declares {format_shape(counts)} planes, and the limit is {MOST_PLANES:,}. "
            "If that number is right, save it as OME-Zarr."
        )


def check_decodable(n_bytes: int) -> None:
    """Decoding holds about three copies."""
    if 3 * n_bytes > (free := available_bytes()):
        cause = (
            f"Decoding the file needs about {3 * n_bytes / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free. Save it as a tiled TIFF or as OME-Zarr in small chunks."
        )
        raise MemoryError(Note("undecodable", cause))
