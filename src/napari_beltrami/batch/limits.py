"""The sizes past which a file is refused, before any of it is decoded."""

import math
from collections.abc import Sequence

from ..imaging.memory import TooLargeError, available_bytes

# PNG, JPEG and their like are decoded whole. Pillow's own limit lies just above this.
MOST_PHOTO_PIXELS = 170_000_000
MOST_VALUES = 10**12
MOST_PLANES = 10**7
MOST_CHUNK_BYTES = 2 * 10**9


class RefusedFileError(ValueError):
    """A reader's own verdict, as against whatever a decoder raises on a damaged file."""


def by(shape: Sequence[int]) -> str:
    return " × ".join(f"{length:,}" for length in shape)


def check_lazy(shape: Sequence[int], chunk: Sequence[int], item_bytes: int) -> None:
    """`chunk` is the least that can be decoded at a time."""
    if math.prod(shape) > MOST_VALUES:
        raise RefusedFileError(
            f"The file declares {by(shape)} values, and the limit is {MOST_VALUES:,}. "
            "If that size is right, cut the image into parts."
        )
    if math.prod(chunk) * item_bytes > MOST_CHUNK_BYTES:
        raise RefusedFileError(
            f"The file is compressed in pieces of {by(chunk)} values, and the limit for one is "
            f"{MOST_CHUNK_BYTES / 1e9:g} GB. Save it with smaller tiles or chunks."
        )
    check_decodable(math.prod(chunk) * item_bytes)


def check_planes(counts: Sequence[int]) -> None:
    if math.prod(counts) > MOST_PLANES:
        raise RefusedFileError(
            f"The file declares {by(counts)} planes, and the limit is {MOST_PLANES:,}. "
            "If that number is right, save it as OME-Zarr."
        )


def check_decodable(n_bytes: int) -> None:
    """Decoding holds about three copies."""
    if 3 * n_bytes > (free := available_bytes()):
        raise TooLargeError(
            f"Decoding the file needs about {3 * n_bytes / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free. Save it as a tiled TIFF or as OME-Zarr in small chunks."
        )


def chosen_series(series: int | None, count: int) -> int:
    if series is None and count > 1:
        raise RefusedFileError(
            f"The file holds {count} images. Choose one with --series, from 0 to {count - 1}."
        )
    if not 0 <= (series or 0) < count:
        raise RefusedFileError(
            f"There is no series {series or 0}: the file holds {count}, counted from 0."
        )
    return series or 0
