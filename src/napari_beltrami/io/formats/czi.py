"""Reading Zeiss's CZI, with czifile. A mosaic's tiles are laid where the stage took them."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Box, Indices
from ...core.notes import Note
from ...core.units import positive
from ..lazy import box_shape, pixels
from ..limits import RefusedFileError, check_planes, check_series, optional_reader
from .contract import FileContents, Reader, ReadOptions, Series
from .czi_blocks import Block, decode, read_header

# H counts the phases of an Airyscan or ApoTome, which become channels. M counts a mosaic's
# tiles. Along any other dimension, such as scenes and views, lie separate images.
_AXES = "TCHZYX"
_DIMENSIONS = "Metadata/Information/Image/Dimensions"


@contextmanager
def _open(path: Path, _options: ReadOptions) -> Iterator[list[Series]]:
    with warnings.catch_warnings(action="ignore"):  # of what its old release imports
        czifile = optional_reader("czifile", "Zeiss CZI")
    size = path.stat().st_size
    with path.open("rb") as file:
        _check_whole(file, size)
        with warnings.catch_warnings(action="ignore"), czifile.CziFile(str(path)) as czi:
            positions = [entry.file_position for entry in czi.subblock_directory]
            described = ElementTree.fromstring(czi.metadata() or "<ImageDocument/>")
        blocks = [read_header(file, position, size) for position in positions]
    images = defaultdict(list)
    for block in sorted(blocks, key=lambda block: block.start.get("M", 0)):
        if block.stored == block.size:
            apart = sorted(set(block.start) - {*_AXES, "M", "S"})
            images[block.start.get("S", 0), *(block.start[a] for a in apart)].append(block)
    if blocks and not images:
        raise RefusedFileError(
            "The file holds only resampled pixels, as PALM data does. Export it from ZEN."
        )
    check_series(len(images))
    scenes = described.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene")
    names = {scene.get("Index"): scene.get("Name", "") for scene in scenes}
    yield [
        Series(partial(_read, path, images[key], described), names.get(str(key[0]), ""))
        for key in sorted(images)
    ]


def _check_whole(file: Any, size: int) -> None:
    """Without its directory, czifile would give whichever blocks are left."""
    header = file.read(104)
    if len(header) < 104:
        raise EOFError("it ends within its header")
    for position in np.frombuffer(header, "<i8", 2, 84).tolist():  # the directory, the metadata
        file.seek(min(max(position, 0), size))
        segment = file.read(36)
        if len(segment) < 36 or position + 32 + int.from_bytes(segment[24:32], "little") > size:
            raise EOFError("it ends before its directory does")
        if segment.startswith(b"ZISRAWDIRECTORY"):
            check_planes([int.from_bytes(segment[32:], "little")])
    if not any(header[84:92]):
        raise EOFError("it has no directory")


def _read(path: Path, blocks: list[Block], described: Any) -> FileContents:
    firsts = np.array([[block.start.get(axis, 0) for axis in _AXES] for block in blocks])
    sizes = np.array([[block.size.get(axis, 1) for axis in _AXES] for block in blocks])
    least = firsts.min(axis=0)
    firsts -= least
    shape, notes = (firsts + sizes).max(axis=0).tolist(), []
    check_planes(shape[:-2])
    dtype = np.result_type(*{block.dtype for block in blocks})
    if _has_gaps(firsts, sizes, shape):
        dtype = np.result_type(dtype, np.float32)
        cause = "Where the microscope took no tile or plane, the labels are 0."
        notes.append(Note("not_taken", cause))
    n_samples = min(max(block.n_samples for block in blocks), 3)
    read = partial(_box, path.resolve(), blocks, firsts, firsts + sizes, dtype)
    data = pixels(read, (*shape, n_samples), dtype, (*sizes.max(axis=0).tolist(), n_samples))
    channels = described.findall(f"{_DIMENSIONS}/Channels/Channel")
    return FileContents(
        data,
        _AXES.replace("H", "C") + "S",
        _steps(described),
        unit="micrometer",
        time_unit="second",
        notes=tuple(notes),
        channel_names=[channel.get("Name") for channel in channels[least[1] :][: shape[1]]],
    )


def _has_gaps(firsts: Indices, sizes: Indices, shape: list[int]) -> bool:
    tiles = defaultdict(set)
    for first, size in zip(firsts.tolist(), sizes.tolist(), strict=True):
        for step in np.ndindex(*size[:-2]):
            tiles[*np.add(first[:-2], step)].add((*first[-2:], *size[-2:]))
    if len(tiles) < math.prod(shape[:-2]):
        return True
    for layout in {frozenset(own) for own in tiles.values()}:
        # On the grid that the tiles' edges make, which is far smaller than the mosaic.
        top, left, height, width = np.array(list(layout)).T
        rows = np.unique([0, shape[-2], *top, *(top + height)])
        columns = np.unique([0, shape[-1], *left, *(left + width)])
        if len(rows) * len(columns) > 10**8:
            return True
        covered = np.zeros((len(rows) - 1, len(columns) - 1), bool)
        for y, x, h, w in layout:
            down, across = rows.searchsorted([y, y + h]), columns.searchsorted([x, x + w])
            covered[slice(*down), slice(*across)] = True
        if not covered.all():
            return True
    return False


def _box(
    path: Path, blocks: list[Block], firsts: Indices, ends: Indices, dtype: Any, box: Box
) -> NDArray[Any]:
    """Where tiles overlap, the later one lies on top, as in ZEN."""
    out = np.full(box_shape(box), np.nan if dtype.kind == "f" else 0, dtype)
    low, high = np.array([(side.start, side.stop) for side in box[:-1]]).T
    for n in np.flatnonzero((firsts < high).all(axis=1) & (ends > low).all(axis=1)):
        own = list(reversed(blocks[n].stored))
        order = sorted(range(len(own)), key=lambda axis: _AXES.find(own[axis]))
        tile = decode(path, blocks[n]).transpose([*order, len(own)])
        tile = tile.reshape(*(ends[n] - firsts[n]), -1)
        first, end = np.maximum(firsts[n], low), np.minimum(ends[n], high)
        part = tile[tuple(map(slice, first - firsts[n], end - firsts[n]))]
        out[tuple(map(slice, first - low, end - low))] = (
            part[..., box[-1]] if part.shape[-1] > 1 else part
        )
    return out


def _steps(described: Any) -> dict[str, float]:
    steps = {
        str(distance.get("Id")): 1e6 * metres
        for distance in described.iterfind("Metadata/Scaling/Items/Distance")
        if (metres := positive(distance.findtext("Value")))
    }
    times = f"{_DIMENSIONS}/T/Positions"
    offsets = np.array(described.findtext(f"{times}/List/Offsets", "").split(), float)
    interval = described.findtext(f"{times}/Interval/Increment")
    if interval := positive(np.median(np.diff(offsets)) if len(offsets) > 1 else interval):
        steps["T"] = interval
    return steps


CZI = Reader((".czi",), lambda _path, start: start.startswith(b"ZISRAWFILE"), _open)
