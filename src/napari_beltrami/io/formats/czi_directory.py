"""The directory of a CZI image, which lists its blocks in one file or in several.

czifile's releases share no way to get at this, and none reads an image in several files.
"""

import itertools
import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ...core.notes import Note
from ..limits import RefusedFileError, check_planes
from .czi_blocks import Block, read_header

SIGNATURE = b"ZISRAWFILE"
_FILE_HEADER = struct.Struct("<48x16s16xiqq")
_SEGMENT_HEADER = struct.Struct("<16sqq")
_ENTRY = struct.Struct("<2s4xqi10xi")
_ENTRIES_AT, _DIMENSION_BYTES, _XML_AT = 128, 20, 256
# ZEN follows "a.czi" with "a(1).czi" and "a(2).czi".
_PART_NUMBER = re.compile(r" ?\(\d+\)$")


class Directory(NamedTuple):
    blocks: list[Block]
    described: ElementTree.Element
    files: tuple[Path, ...]  # with the first part first
    notes: tuple[Note, ...]


class _Part(NamedTuple):
    path: Path
    image_id: bytes  # the same in all parts
    number: int
    directory_at: int
    metadata_at: int


def read_directory(path: Path) -> Directory:
    """The whole image's directory, from any of its files."""
    own = _part(path.resolve())
    parts = _other_parts(own) | {own.number: own}
    notes: tuple[Note, ...] = ()
    if 0 not in parts:
        cause = "This is a later part of a CZI in several files, and the first is not beside it."
        remedy = "Keep the files together, under their own names."
        if not own.directory_at:
            raise RefusedFileError(f"{cause} {remedy}")
        parts = {own.number: own}
        notes = (Note("left_out", f"{cause} Only this part is read. {remedy}"),)
    first = parts[min(parts)]
    if not first.directory_at:
        raise EOFError("it has no directory")
    positions = _positions(first)
    for number, part in parts.items():
        if number not in positions and part.directory_at:  # a part that lists its own blocks
            positions[number] = _positions(part).get(number, [])
    if missing := positions.keys() - parts.keys():
        name = f"{first.path.stem}({min(missing)}){first.path.suffix}"
        raise RefusedFileError(
            f"The image goes on in another file, {name}, which is not beside this one. Keep the "
            "files together, under their own names."
        )
    blocks = []
    for number in sorted(positions):
        holder = parts[number].path
        size = holder.stat().st_size
        with holder.open("rb") as file:
            blocks += [read_header(holder, file, at, size) for at in positions[number]]
    files = tuple(parts[number].path for number in sorted(parts))
    return Directory(blocks, _described(first), files, notes)


def _part(path: Path) -> _Part:
    with path.open("rb") as file:
        header = file.read(_FILE_HEADER.size)
    if len(header) < _FILE_HEADER.size or not header.startswith(SIGNATURE):
        raise EOFError("it ends within its header")
    return _Part(path, *_FILE_HEADER.unpack(header))


def _other_parts(own: _Part) -> dict[int, _Part]:
    """The headers decide, since a copy or another image may have such a name too."""
    found: dict[int, _Part] = {}
    for stem in dict.fromkeys([_PART_NUMBER.sub("", own.path.stem), own.path.stem]):
        # Names are tried in turn, since listing a plate's folder for each file would be slow.
        for n in itertools.count():
            names = [f"{stem}({n})", f"{stem} ({n})"] if n else [stem]
            paths = [own.path.with_name(name + own.path.suffix) for name in names if name]
            if n and not any(path.is_file() for path in paths):
                break
            for path in filter(Path.is_file, paths):
                with suppress(EOFError):  # if the image needs it, it is named as missing
                    if (part := _part(path)).image_id == own.image_id:
                        found.setdefault(part.number, part)
    return found


def _segment(path: Path, position: int, name: bytes) -> bytes:
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(min(max(position, 0), size))
        found, allocated, used = _SEGMENT_HEADER.unpack(file.read(32).ljust(32, b"\0"))
        length = used or allocated  # a writer may state only the second
        if not found.startswith(name) or not 0 <= length <= size - position - 32:
            raise EOFError("it ends before its directory does")
        return file.read(length)


def _positions(part: _Part) -> dict[int, list[int]]:
    """Where the blocks lie, by the number of their file."""
    body = _segment(part.path, part.directory_at, b"ZISRAWDIRECTORY")
    count = int.from_bytes(body[:4], "little")
    check_planes([count])
    positions: dict[int, list[int]] = {}
    at = _ENTRIES_AT
    for _ in range(count):
        schema, position, number, n_dimensions = _ENTRY.unpack_from(body, at)
        if schema != b"DV" or n_dimensions < 0:
            raise ValueError("its directory cannot be read")
        positions.setdefault(number or part.number, []).append(position)
        at += _ENTRY.size + n_dimensions * _DIMENSION_BYTES
    return positions


def _described(part: _Part) -> ElementTree.Element:
    xml = b""
    if part.metadata_at:
        body = _segment(part.path, part.metadata_at, b"ZISRAWMETADATA")
        xml = body[_XML_AT:][: int.from_bytes(body[:4], "little")].rstrip(b"\0")
    return ElementTree.fromstring(xml.decode(errors="replace") or "<ImageDocument/>")
