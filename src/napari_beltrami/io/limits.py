"""Refusing a file: for its size, before any of it is decoded, or as damaged or unreadable."""

import importlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..core.arrays import format_shape
from ..core.memory import available_bytes, how_to_override
from ..core.notes import Note

# PNG, JPEG and their like are decoded whole. Pillow's own limit lies just above this.
MOST_PHOTO_PIXELS = 170_000_000
MOST_VALUES = 10**12
MOST_PLANES = 10**7
MOST_SERIES = 10**5
MOST_CHUNK_BYTES = 2 * 10**9


class RefusedFileError(ValueError):
    """A reader's own verdict, as against whatever a decoder raises on a damaged file."""


@contextmanager
def decoding() -> Iterator[None]:
    """Decoders raise errors of every type at a damaged file."""
    try:
        yield
    except (RefusedFileError, MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        reason = str(error).rstrip(".")[:200] or type(error).__name__
        raise RefusedFileError(
            f"The file is truncated or damaged ({reason}). Copy or export it again."
        ) from error


def optional_reader(package: str, format_name: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise RefusedFileError(
            f"Reading {format_name} files needs the package {package}. Install it with: "
            'pip install "napari-beltrami[formats]"'
        ) from error


def check_series(count: int) -> None:
    if count > MOST_SERIES:
        raise RefusedFileError(
            f"The file declares {count:,} images, and the limit is {MOST_SERIES:,}. "
            "If that number is right, export them in parts."
        )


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
            f"{free / 1e9:.1f} GB is free. Save it as a tiled TIFF or as OME-Zarr in small chunks. "
            f"{how_to_override(3 * n_bytes)}"
        )
        raise MemoryError(Note("undecodable", cause))
