"""Reading Micro-Manager's stacks, in which each stage position is an image.

tifffile joins all positions into one array, and opens all their files to read any one.
"""

from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...core.arrays import Box, Indices
from ...core.notes import Note
from ...core.units import positive
from ..lazy import pixels, plane_by_plane
from ..limits import check_planes, check_series
from .contract import FileContents, Series
from .tiff_metadata import ome_metadata, resolution_metadata

_INDEX_MAP, _PLANE_TAG = 54773648, 51123
_CHANNEL, _SLICE, _FRAME, _POSITION, _OFFSET, _FILE = range(6)  # the columns of an index


def is_stack(tiff: Any) -> bool:
    tiff.filehandle.seek(8)
    has_index = tiff.filehandle.read(4) == _INDEX_MAP.to_bytes(4, "little")
    return has_index and "Frames" in _summary(tiff)


def _summary(tiff: Any) -> dict[str, Any]:
    return dict(
        tifffile.read_micromanager_metadata(tiff.filehandle, {"Summary"}).get("Summary", {})
    )


@lru_cache(maxsize=4096)
def _index(path: Path, _state: tuple[int, int]) -> Indices:
    """The rows that are in use. Micro-Manager reserves more."""
    with path.open("rb") as file:
        file.seek(int.from_bytes(file.read(16)[12:], "little") + 4)
        check_planes([count := int.from_bytes(file.read(4), "little")])
        if len(stored := file.read(20 * count)) < 20 * count or not count:
            raise EOFError(f"{path.name} has no index of its planes")
    rows = np.frombuffer(stored, "<u4").reshape(count, 5).astype(np.int64)
    return rows[rows[:, _OFFSET] > 0]


def stack_series(path: Path, tiff: Any) -> list[Series]:
    path, summary = path.resolve(), _summary(tiff)
    prefix, marker, _ = path.name.partition("_MMStack")
    siblings = sorted(path.parent.iterdir()) if marker else [path]
    files: list[Path] = []
    tables: list[Indices] = []
    seen = set()
    for file in siblings:
        if file != path and not (file.name.startswith(prefix + marker) and file.suffix == ".tif"):
            continue
        try:
            rows = _index(file, ((state := file.stat()).st_mtime_ns, state.st_size))
        except (EOFError, ValueError, OSError):
            if file == path:
                raise
            continue  # its planes count as missing
        if len(rows) and (first := tuple(rows[0, :_OFFSET])) in seen:  # a copy of another file
            if file != path:
                continue
            files, tables = [], []
        seen.update([first] if len(rows) else [])
        tables.append(np.column_stack([rows, np.full(len(rows), len(files))]))
        files.append(file)
    rows = np.concatenate(tables)
    rows = rows[np.argsort(rows[:, _POSITION], kind="stable")]
    positions, firsts = np.unique(rows[:, _POSITION], return_index=True)
    check_series(len(positions))
    places = summary.get("StagePositions") or summary.get("InitialPositionList") or []
    names = {n: str(place.get("Label") or place.get("label", "")) for n, place in enumerate(places)}
    return [
        Series(
            partial(_read, tiff, summary, files, own),
            names.get(position, ""),
            files=frozenset(files[n] for n in set(own[:, _FILE].tolist())),
        )
        for position, own in zip(positions.tolist(), np.split(rows, firsts[1:]), strict=False)
    ]


def _read(tiff: Any, summary: dict[str, Any], files: list[Path], rows: Indices) -> FileContents:
    index, page, notes = rows[:, [_FRAME, _SLICE, _CHANNEL]], tiff.pages.first, []
    index = index - [index[:, 0].min(), 0, 0]
    planned = [int(summary.get(name, 1)) for name in ("Frames", "Slices", "Channels")]
    shape = np.maximum(index.max(axis=0) + 1, [1, *planned[1:]]).tolist()
    check_planes(shape)
    places = np.full((*shape, 2), -1)
    places[tuple(index.T)] = rows[:, [_FILE, _OFFSET]]
    if (places[-1] < 0).any():  # the acquisition was stopped within a time point
        places = places[:-1]
    sizes = np.array([file.stat().st_size for file in files])
    if (places < 0).any() or not len(places):
        raise EOFError("some of its planes are missing")
    if (places[..., 1] + page.nbytes > sizes[places[..., 0]]).any():
        raise EOFError("it ends before its pixels do")
    if len(places) < planned[0]:
        cause = f"Only {len(places)} of the {planned[0]} planned time points were found in full."
        notes.append(Note("stopped", cause))
    data = pixels(
        partial(_box, files, places), (*places.shape[:3], *page.shape), page.dtype, page.shape
    )
    plane = page.tags.valueof(_PLANE_TAG) or {}
    stated = {**summary, **(plane if isinstance(plane, dict) else {})}
    fallback = ome_metadata(tiff, 0) or resolution_metadata(page, is_microscope=True)
    steps = dict(fallback.in_micrometres_and_seconds())
    if side := positive(stated.get("PixelSizeUm")) or positive(stated.get("PixelSize_um")):
        steps |= {"Y": side, "X": side}
    elif "PixelSizeUm" in stated or "PixelSize_um" in stated:  # 0 where it was never calibrated
        steps = {axis: step for axis, step in steps.items() if axis == "T"}
    if depth := positive(str(summary.get("z-step_um")).lstrip("-")):
        steps["Z"] = depth
    if interval := positive(summary.get("Interval_ms") or summary.get("WaitInterval")):
        steps["T"] = interval / 1000
    return FileContents(
        data,
        "TZC" + page.axes,
        steps,
        unit="micrometer",
        time_unit="second",
        notes=tuple(notes),
        channel_names=[name for name in summary.get("ChNames") or () if name != "Default"],
    )


def _box(files: list[Path], places: Indices, box: Box) -> NDArray[Any]:
    with ExitStack() as stack:
        opened: dict[int, Any] = {}

        def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
            number, offset = places[index].tolist()
            if number not in opened:
                opened[number] = stack.enter_context(tifffile.TiffFile(files[number]))
            opened[number].filehandle.seek(offset)
            return tifffile.TiffPage(opened[number], 0).asarray()

        return plane_by_plane(box, 3, read_plane)
