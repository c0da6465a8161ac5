"""Checksums of input files and Zarr folders, by which a stamp notices a change."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..core.names import is_hidden
from ..core.progress import Fractions

_PIECE = 1 << 24
FIRST_BYTES = 1 << 26  # all that a stamp of version 1 saw


def file_digest(path: Path) -> Fractions[str]:
    """Of every byte. A Zarr counts without its labels, which may be our own outputs."""
    digest = hashlib.sha256()
    for file in _files_in(path) if path.is_dir() else [path]:
        own = hashlib.sha256()
        if file != path and file.name == "zarr.json":
            own.update(_unconsolidated(file.read_bytes()))
        else:
            with file.open("rb") as stream:
                while piece := stream.read(_PIECE):
                    own.update(piece)
                    yield 0.0
        digest.update(os.fsencode(file.relative_to(path).as_posix()) + b"\0" + own.digest())
    return digest.hexdigest()


def _files_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        is_left_out = is_hidden(path.name) and path.name not in (".zarray", ".zattrs", ".zgroup")
        if path.is_dir() and path.name != "labels" and not is_left_out:
            yield from _files_in(path)
        elif path.is_file() and not is_left_out:
            yield path


def _unconsolidated(text: bytes) -> bytes:
    """Writing labels into an image changes the copies that it keeps of its members' metadata."""
    with suppress(ValueError, TypeError, RecursionError):
        return json.dumps(
            json.loads(text) | {"consolidated_metadata": None}, sort_keys=True
        ).encode()
    return text


def file_digest_version_1(path: Path) -> str:
    """Tells files apart by their size and beginning; Zarr folders by their path alone."""
    if not path.is_file():
        return str(path.resolve())
    with path.open("rb") as file:
        start = hashlib.sha256(file.read(FIRST_BYTES)).hexdigest()
    return f"{path.stat().st_size} {start}"


def is_unseen_and_newer(path: Path, output: Path) -> bool:
    """Whether an input was written to after an output, where version 1 could not see it."""
    if path.is_file() and path.stat().st_size <= FIRST_BYTES:
        return False
    made = output.stat().st_mtime
    return any(
        file.stat().st_mtime > made for file in (_files_in(path) if path.is_dir() else [path])
    )
