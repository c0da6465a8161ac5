"""Reading Nikon's ND2, with nd2."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Box
from ...core.notes import Note
from ...core.units import positive
from ..lazy import pixels, plane_by_plane
from ..limits import check_lazy, check_planes, check_series, optional_reader
from .contract import FileContents, Reader, ReadOptions, Series

_IN_A_FRAME = "CYXS"
_STACKED = "TZ"  # along any other loop, such as the stage's, lie separate images


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    nd2 = optional_reader("nd2", "Nikon ND2")
    with path.open("rb") as handle, nd2.ND2File(handle) as file:
        yield file


@contextmanager
def _open(path: Path, _options: ReadOptions) -> Iterator[list[Series]]:
    with warnings.catch_warnings(action="ignore"), _opened(path) as file:
        loops = {axis: n for axis, n in file.sizes.items() if axis not in _IN_A_FRAME}
        apart = {axis: n for axis, n in loops.items() if axis not in _STACKED}
        check_series(math.prod(apart.values()))
        check_planes(list(loops.values()))
        stages = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
        names = [point.name or "" for loop in stages for point in loop.parameters.points]
        places = [dict(zip(apart, index, strict=True)) for index in np.ndindex(*apart.values())]
        yield [
            Series(
                partial(_read, path, file, loops, place), names[place["P"]] if "P" in place else ""
            )
            for place in places
        ]


def _read(path: Path, file: Any, loops: dict[str, int], place: dict[str, int]) -> FileContents:
    stated, notes = file.attributes, []
    n_samples = 3 if file.components_per_channel == 3 else 1
    frame = (stated.componentCount // n_samples, stated.heightPx, stated.widthPx, n_samples)
    check_lazy(frame, frame, file.dtype.itemsize)
    axes = "".join(axis for axis in loops if axis in _STACKED)
    numbers = np.arange(math.prod(loops.values())).reshape(tuple(loops.values()))
    numbers = np.asarray(numbers[tuple(place.get(axis, slice(None)) for axis in loops)])
    # nd2 gives zeros for the frames that a stopped acquisition never took.
    is_taken = numbers < stated.sequenceCount
    if axes.startswith("T") and not is_taken.all():
        count = int(is_taken.reshape(len(numbers), -1).all(axis=1).sum())
        cause = f"Only {count} of the {len(numbers)} planned time points were taken in full."
        numbers, is_taken = numbers[:count], is_taken[:count]
        notes.append(Note("stopped", cause))
    if not (is_taken.all() and is_taken.size):
        raise EOFError("some of its planes are missing")
    _check_present(path, file, numbers, math.prod(frame) * file.dtype.itemsize)
    read = partial(_box, path.resolve(), numbers, frame)
    data = pixels(read, (*numbers.shape, *frame), file.dtype, frame)
    steps, names = {"T": _interval(file.experiment)}, []
    with suppress(Exception):  # nd2 fails on some files' descriptions of their optics
        names = [channel.channel.name for channel in file.metadata.channels]
    with suppress(Exception):
        volume = file.metadata.channels[0].volume
        stated_sides = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        steps |= {axis: positive(side) for axis, side, is_known in stated_sides if is_known}
    return FileContents(
        data,
        axes + _IN_A_FRAME,
        {axis: step for axis, step in steps.items() if step},
        unit="micrometer",
        time_unit="second",
        notes=tuple(notes),
        channel_names=names,
    )


def _check_present(path: Path, file: Any, numbers: NDArray[Any], frame_bytes: int) -> None:
    """nd2 also gives zeros for a frame that the file's index lacks, or that is too short."""
    index = getattr(getattr(file, "_rdr", None), "chunkmap", None)
    if file.is_legacy or index is None:
        return
    least = 0 if file.attributes.compressionType == "lossless" else frame_bytes
    size = path.stat().st_size
    for number in numbers.flat:
        offset, length = index.get(b"ImageDataSeq|%d!" % number, (size, 0))
        if offset + least >= size or 0 <= length < least:
            raise EOFError("some of its planes are missing")


def _interval(loops: list[Any]) -> float | None:
    """In seconds, as measured. None if the phases of an experiment differ in it."""
    phases = [
        phase
        for loop in loops
        if loop.type in ("TimeLoop", "NETimeLoop")
        for phase in getattr(loop.parameters, "periods", [loop.parameters])
    ]
    found = [positive(p.periodDiff.avg) or positive(p.periodMs) or 0 for p in phases]
    return found[0] / 1000 if found and max(found) < 1.05 * min(found) else None


def _box(path: Path, numbers: NDArray[Any], frame: tuple[int, ...], box: Box) -> NDArray[Any]:
    with _opened(path) as file:

        def read_frame(index: tuple[int, ...]) -> NDArray[Any]:
            found = file.read_frame(int(numbers[index]))
            if frame[-1] == 1 and file.components_per_channel > 1:
                by_channel = found.reshape(-1, *frame[1:3], file.components_per_channel)
                found = np.moveaxis(by_channel, -1, 1)
            return found.reshape(frame)[..., ::-1]  # colours are stored as blue, green, red

        return plane_by_plane(box, numbers.ndim, read_frame)


def _recognises(path: Path, start: bytes) -> bool:
    """The oldest ND2 files begin as JPEG 2000 does."""
    is_old = start.startswith(b"\0\0\0\x0cjP") and path.suffix.lower() == ".nd2"
    return start.startswith(b"\xda\xce\xbe\x0a") or is_old


ND2 = Reader((".nd2",), _recognises, _open)
