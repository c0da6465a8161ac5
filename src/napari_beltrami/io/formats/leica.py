"""Reading Leica's LIF, with liffile."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.notes import Note
from ...core.units import converted, positive, unit_name
from ..lazy import raw_pixels
from ..limits import RefusedFileError, check_series, optional_reader
from .contract import FileContents, Reader, ReadOptions, Series

_DESCRIPTION = "./Data/Image/ImageDescription"
_LIFETIMES = "./Data/SingleMoleculeDetection"
_IMAGE_KINDS = ("./Data/Image", f'{_LIFETIMES}[@IsImage="true"]')
# By DimID. 5 and 9 are wavelengths. Along any other, such as a tile scan's, lie separate images.
_LETTERS = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "C", 9: "C"}
_RED_GREEN_BLUE = [1, 2, 3]  # as ChannelTag


class _Axis(NamedTuple):
    letter: str
    length: int
    stride: int  # in bytes
    step: float | None  # in micrometres or seconds


@contextmanager
def _open(path: Path, _options: ReadOptions) -> Iterator[list[Series]]:
    liffile = optional_reader("liffile", "Leica LIF")
    with path.open("rb") as start:
        if 2 * int.from_bytes(start.read(13)[9:], "little") > path.stat().st_size:
            raise EOFError("it ends within its header")
    with liffile.LifFile(path) as file:
        series: list[Series] = []
        for name, element in _images(file.xml_element):
            axes = _axes(element)
            apart = [axis for axis in axes if not axis.letter]
            own = [axis for axis in axes if axis.letter]
            check_series(len(series) + math.prod(axis.length for axis in apart))
            for n, index in enumerate(np.ndindex(*(axis.length for axis in apart))):
                offset = sum(i * axis.stride for i, axis in zip(index, apart, strict=True))
                read = partial(_read, path, file, element, own, offset)
                series.append(Series(read, f"{name} {n}" if apart else name))
        yield series


def _images(parent: Any, folder: str = "") -> Iterator[tuple[str, Any]]:
    """Each image's path below the project, and its element. liffile loses those of one name."""
    for element in parent.findall("./Children/Element") or parent.findall("./Element"):
        path = folder + element.get("Name", "")
        if any(element.find(kind) is not None for kind in _IMAGE_KINDS):
            yield path.split("/", 1)[-1], element
        yield from _images(element, f"{path}/")


def _axes(element: Any) -> list[_Axis]:
    axes = []
    for stated in element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        letter = _LETTERS.get(int(stated.get("DimID")), "")
        if (length := int(stated.get("NumberOfElements"))) > 1:
            # Length runs from the first pixel's centre to the last one's.
            step = positive(abs(float(stated.get("Length") or 0)) / (length - 1))
            own = unit_name(stated.get("Unit"))
            target = "second" if letter == "T" else "micrometer"
            step = converted(step, own, target) if step and own else None
            axes.append(_Axis(letter, length, int(stated.get("BytesInc")), step))
    return sorted(axes, key=lambda axis: -axis.stride)


def _read(path: Path, file: Any, element: Any, axes: list[_Axis], offset: int) -> FileContents:
    channels = element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    if element.find(_LIFETIMES) is not None or not channels:
        raise RefusedFileError(
            "This image holds raw lifetime data. Export its intensities from LAS X."
        )
    channels.sort(key=lambda channel: int(channel.get("BytesInc")))
    is_rgb = sorted(int(channel.get("ChannelTag", 0)) for channel in channels) == _RED_GREEN_BLUE
    if is_rgb:
        channels.sort(key=lambda channel: int(channel.get("ChannelTag")))
    try:
        block = file.memory_blocks[element.find("./Memory").get("MemoryBlockID")]
    except (AttributeError, KeyError):
        raise EOFError("it ends before its pixels do") from None
    shape, strides = [axis.length for axis in axes], [axis.stride for axis in axes]
    span = offset + sum((axis.length - 1) * axis.stride for axis in axes)
    planes = []
    for channel in channels:
        size = next(n for n in (1, 2, 4, 8) if int(channel.get("Resolution")) <= 8 * n)
        dtype, own = f"<{'uf'[int(channel.get('DataType'))]}{size}", int(channel.get("BytesInc"))
        if span + own + size > block.size:
            raise EOFError("it declares more pixels than it holds")
        planes.append(raw_pixels(path, block.offset + offset + own, shape, dtype, strides))
    letters = "".join(axis.letter for axis in axes)
    notes: tuple[Note, ...] = ()
    # The planes of an XZ scan stay planes, as LAS X and ImageJ show them.
    space = iter("ZYX"[-sum(letter in "ZYX" for letter in letters) :])
    letters = "".join(next(space) if letter in "ZYX" else letter for letter in letters)
    if "Y" not in letters and {"T", "X"} <= set(letters):
        letters = letters.replace("T", "Y")
        axes = [axis._replace(step=None) for axis in axes]
        notes = (Note("line_scan", "This is a line scan, so the rows are time points."),)
    return FileContents(
        np.stack(planes, axis=-1),
        letters + ("S" if is_rgb else "C"),
        {letter: axis.step for letter, axis in zip(letters, axes, strict=True) if axis.step},
        unit="micrometer",
        time_unit="second",
        notes=notes,
        channel_names=_channel_names(element, channels),
    )


def _channel_names(element: Any, channels: list[Any]) -> list[str]:
    """The dyes where each channel has one, and otherwise the colours that LAS X shows."""
    own = [
        next((p.findtext("Value") for p in channel if p.findtext("Key") == "DyeName"), None)
        for channel in channels
    ]
    bands = [band.get("DyeName") for band in element.iterfind("./Data//MultiBand")]
    for dyes in (own, list(dict.fromkeys(filter(None, bands)))):
        if len(dyes) == len(channels) and all(dyes):
            return [str(dye).rpartition("/")[2] for dye in dyes]
    return [channel.get("LUTName", "") for channel in channels]


def _recognises(path: Path, start: bytes) -> bool:
    is_object_file = start.startswith("LMS_Object_File".encode("utf-16-le"), 13)
    return start.startswith(b"p\0\0\0") and start[8:9] == b"*" and not is_object_file


LIF = Reader((".lif",), _recognises, _open)
