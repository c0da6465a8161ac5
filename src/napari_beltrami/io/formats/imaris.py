"""Reading Imaris's HDF5 files, which hold an array for each level, time point and channel."""

import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Box
from ...core.units import positive
from ..lazy import box_shape, pixels
from ..limits import check_planes, check_series
from .contract import FileContents, Series
from .hdf5_file import check_filters, check_readable, opened
from .resolution import from_lengths

_FINEST = "ResolutionLevel 0"
_UNNAMED = "(name not specified)"


def imaris_series(path: Path, file: Any) -> list[Series]:
    """The images in DataSet, DataSet1 and so on. Any other HDF5 file has none."""
    numbers = [found[1] for name in file if (found := re.fullmatch(r"DataSet(\d*)", str(name)))]
    check_series(len(numbers))
    return [
        Series(partial(_read, path, file, number), f"DataSet{number}")
        for number in sorted(numbers, key=lambda number: int(number or 0))
        if "ImarisDataSet" in file.attrs or f"DataSet{number}/{_FINEST}" in file
    ]


def _read(path: Path, file: Any, number: str) -> FileContents:
    level = file[f"DataSet{number}/{_FINEST}"]
    info = file.get(f"DataSetInfo{number}", {})
    n_frames = _count(level, "TimePoint ")
    n_channels = _count(level["TimePoint 0"], "Channel ")
    check_planes([n_frames, n_channels])
    first = level["TimePoint 0/Channel 0"]
    # The arrays are padded to whole chunks.
    lengths = [
        int(_text(first, f"ImageSize{axis}") or _text(info.get("Image"), axis)) for axis in "ZYX"
    ]
    dtypes = set()
    for frame, channel in np.ndindex(n_frames, n_channels):
        array = level[_array_name(frame, channel)]
        check_readable(array, file)
        if array.ndim != 3 or np.less(array.shape, lengths).any():
            raise EOFError("it declares more pixels than it holds")
        dtypes.add(array.dtype)
    dtype = np.result_type(*dtypes)
    read = partial(_box, path.resolve(), level.name, dtype)
    data = pixels(read, (n_frames, n_channels, *lengths), dtype, first["Data"].chunks)
    stated = from_lengths(_sides(info.get("Image"), lengths))
    interval = _interval(info.get("TimeInfo"), n_frames)
    names = [_text(info.get(f"Channel {n}"), "Name") for n in range(n_channels)]
    return FileContents(
        data,
        "TCZYX",
        stated.steps | ({"T": interval} if interval else {}),
        unit=stated.unit,
        time_unit="second",
        channel_names=[None if name == _UNNAMED else name for name in names],
    )


def _count(group: Any, prefix: str) -> int:
    return sum(name.startswith(prefix) for name in group)


def _array_name(frame: int, channel: int) -> str:
    return f"TimePoint {frame}/Channel {channel}/Data"


def _text(group: Any, name: str) -> str:
    """An attribute, which Imaris stores as an array of single characters."""
    value: Any = "" if group is None else group.attrs.get(name, "")
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        value = value.tobytes()
    if isinstance(value, bytes):
        stored = value
        try:
            value = stored.decode()
        except UnicodeDecodeError:
            value = stored.decode("latin-1")
    return str(value).strip("\0 ")


def _sides(image: Any, lengths: list[int]) -> dict[str, tuple[float, str]]:
    """The extents run between the outer faces of the first and last voxels."""
    unit = _text(image, "Unit") or "um"
    sides = {}
    for n, axis in enumerate("XYZ"):
        ends = [_text(image, f"Ext{end}{n}").replace(",", ".") for end in ("Min", "Max")]
        try:
            low, high = map(float, ends)
        except ValueError:
            continue
        sides[axis] = (abs(high - low) / lengths[2 - n], unit)
    return sides


def _interval(times: Any, n_frames: int) -> float | None:
    try:
        taken = [datetime.fromisoformat(_text(times, f"TimePoint{n + 1}")) for n in range(n_frames)]
    except ValueError:
        return None
    seconds = [(moment - taken[0]).total_seconds() for moment in taken]
    return positive(np.median(np.diff(seconds))) if n_frames > 1 else None


def _box(path: Path, level: str, dtype: np.dtype[Any], box: Box) -> NDArray[Any]:
    out = np.empty(box_shape(box), dtype)
    with opened(path) as file:
        for frame, channel in np.ndindex(out.shape[:2]):
            array = file[level][_array_name(box[0].start + frame, box[1].start + channel)]
            check_filters(array)  # a worker is another process
            out[frame, channel] = array[box[2:]]
    return out
