"""Reading TIFF, with its ImageJ and OME metadata."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
import zarr
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ..core.image import sliceable
from ..core.notes import Note
from ..core.units import converted, positive, unit_name
from .limits import check_decodable, check_lazy, check_planes
from .reader import FileContents, Reader, ReadOptions, chosen_series, steps_from_resolution

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MOST_EAGER_BYTES = 1 << 27
# Tag 270 is the description, which holds the axes.
_LOSSES = ("invalid page offset", "corrupted", "missing", "TiffTag 270 ")
_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}


@dataclass(frozen=True)
class _OnDisk:
    """Opens the file for each read, so that it holds no handle and can go to Dask's workers."""

    path: Path
    series: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_shaped: bool
    offset: int | None  # of the pixels, if they lie uncompressed in one run

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Any:
        if self.offset is not None:
            return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[key])
        try:
            with (
                tifffile.TiffFile(self.path, is_shaped=self.is_shaped) as tiff,
                tiff.series[self.series].aszarr(level=0) as store,
            ):
                return zarr.open_array(store, mode="r")[key]
        except RuntimeError as error:  # as all of imagecodecs' errors are
            raise ValueError(f"The file is damaged ({error}). Copy or export it again.") from error


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile logs damage and reads on, which would give a stack with slices missing."""
    found: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.thread == thread and any(words in message for words in _LOSSES):
            found.append(message.rpartition("> ")[2].strip("')"))
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield found
    finally:
        logger.removeFilter(collect)


@contextmanager
def _opened(path: Path, series: int | None) -> Iterator[tifffile.TiffFile]:
    """To tifffile, a stack that it wrote one plane at a time is as many images as planes."""
    with tifffile.TiffFile(path) as tiff:
        planes = tiff.series if series is None and tiff.is_shaped else []
        kinds = {(plane.shape, plane.dtype, len(plane)) for plane in planes}
        if len(planes) < 2 or len(kinds) > 1 or len(planes[0]) > 1:
            yield tiff
            return
    with tifffile.TiffFile(path, is_shaped=False) as tiff:
        yield tiff


def _read(path: Path, options: ReadOptions) -> FileContents:
    with _complaints() as complaints, _opened(path, options.series) as tiff:
        for pixels in _ome_pixels(tiff):  # tifffile lists every plane that the metadata declares
            check_planes([int(pixels.get(f"Size{axis}", 1)) for axis in "TZC"])
        sizes = [found.size for found in tiff.series]
        if complaints or not sizes:
            raise EOFError(complaints[0] if complaints else "it holds no image")
        index, notes = chosen_series(options, len(sizes), sizes[0] >= 4 * max([0, *sizes[1:]]))
        stack = tiff.series[index]
        page = stack.keyframe
        data = _pixels(path, index, stack, tiff.byteorder)
        axes = "".join(letter if letter in "TZCYXS" else "?" for letter in stack.axes)
        steps, unit, time_unit = _pixel_size(tiff, page, index)
        orientation = int(page.tags.valueof("Orientation", 1))
        if "S" in axes:
            data = _without_alpha(data, axes, page, options, notes)
        if not options.as_labels:
            data, axes = _as_seen(data, axes, page)
    return FileContents(data, axes, steps, {}, unit, time_unit, orientation, notes=tuple(notes))


def _without_alpha(data: Any, axes: str, page: Any, options: ReadOptions, notes: list[Note]) -> Any:
    is_alpha = [extra != EXTRASAMPLE.UNSPECIFIED for extra in page.extrasamples]
    if not any(is_alpha):
        return data
    if axes.endswith("S"):
        data = data * (data[..., -1:] > 0) if options.as_labels else data
    elif options.axes or options.as_labels:
        return data
    elif page.software == "tifffile.py" and not options.wants_rgb:
        # It marks a plain array of four planes as RGBA, whatever they hold.
        notes.append(Note("guessed_axes", "All four planes are taken as channels, none as alpha."))
        return data
    else:
        notes.append(Note("guessed_axes", "A plane that is marked as alpha was left out."))
    is_alpha = [False] * (page.samplesperpixel - len(is_alpha)) + is_alpha
    return np.take(data, np.flatnonzero(np.logical_not(is_alpha)), axes.index("S"))


def _pixels(path: Path, index: int, stack: Any, byte_order: str) -> Any:
    page, offset = stack.keyframe, stack.dataoffset
    check_lazy(stack.shape, page.chunks if offset is None else (1,), stack.dtype.itemsize)
    if offset is not None:
        if offset + stack.nbytes > path.stat().st_size:
            raise EOFError("it ends before its pixels do")
    else:
        for frame in stack:
            _check_complete(frame, page)
    if stack.nbytes <= MOST_EAGER_BYTES:
        check_decodable(stack.nbytes)
        return stack.asarray()
    dtype = stack.dtype if offset is None else stack.dtype.newbyteorder(byte_order)
    on_disk = _OnDisk(path.resolve(), index, stack.shape, dtype, stack.kind == "shaped", offset)
    if offset is not None:
        return sliceable(on_disk)
    return sliceable(on_disk, ((1,) * stack.ndim + page.chunks)[-stack.ndim :])


def _check_complete(frame: Any, page: Any) -> None:
    if frame is None:
        raise EOFError("some of its planes are missing")
    ends = np.add(frame.dataoffsets, frame.databytecounts)
    too_few = page.compression == 1 and 0 not in frame.databytecounts
    too_few &= 8 * sum(frame.databytecounts) < page.size * np.min(page.bitspersample)
    if len(ends) < math.prod(page.chunked) or ends.max() > frame.parent.filehandle.size or too_few:
        raise EOFError("it ends before its pixels do")


def _as_seen(data: Any, axes: str, page: Any) -> tuple[Any, str]:
    """Greys or RGB, from however the file encodes them."""
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and "C" not in axes:
        if "S" in axes:
            data, axes = np.take(data, 0, axes.index("S")), axes.replace("S", "")
        colours = (page.colormap >> 8 * int(page.colormap.max() > 255)).astype(np.uint8)
        return np.stack([_looked_up(row, data) for row in colours], axis=-1), axes + "S"
    if page.photometric == PHOTOMETRIC.MINISWHITE and data.dtype.kind in "bu":
        return (~data if data.dtype == bool else (2**page.bitspersample - 1) - data), axes
    if page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4:
        axis, full = axes.index("S"), np.float32(2**page.bitspersample - 1)
        light = full - data
        mixed = np.take(light, [0, 1, 2], axis) * np.take(light, [3], axis) / full
        return mixed.round().astype(data.dtype), axes
    return data, axes


def _looked_up(table: Any, indices: Any) -> Any:
    if isinstance(indices, np.ndarray):
        return table[indices.view(np.uint8) if indices.dtype == bool else indices]
    return indices.map_blocks(table.take, dtype=table.dtype)


def _ome_pixels(tiff: Any) -> list[ElementTree.Element]:
    try:
        return ElementTree.fromstring(tiff.ome_metadata or "<OME/>").findall("{*}Image/{*}Pixels")
    except ElementTree.ParseError:  # tifffile then reads it as a plain TIFF
        return []


def _pixel_size(
    tiff: Any, page: Any, index: int
) -> tuple[dict[str, float], str | None, str | None]:
    """The step along each axis that states one, the unit of length and that of time."""
    if tiff.series[index].kind == "ome":
        pixels = _ome_pixels(tiff)[index]
        unit, steps = unit_name(pixels.get("PhysicalSizeXUnit", "µm")), {}
        for axis in "ZYX":
            if size := positive(pixels.get(f"PhysicalSize{axis}")):
                own = unit_name(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
                steps[axis] = converted(size, own, unit)
        if interval := positive(pixels.get("TimeIncrement")):
            steps["T"] = interval
        if "X" in steps:
            return steps, unit, unit_name(pixels.get("TimeIncrementUnit", "s"))
    if tiff.is_lsm:
        sizes = {axis: positive(tiff.lsm_metadata[f"VoxelSize{axis}"]) for axis in "ZYX"}
        return {axis: 1e6 * size for axis, size in sizes.items() if size}, "micrometer", None
    imagej = tiff.imagej_metadata or {}
    unit = unit_name(imagej.get("unit")) or _RESOLUTION_UNITS.get(page.resolutionunit)
    across, down = page.resolution
    if "unit" in imagej and positive(across) and positive(down):
        units = {axis: unit_name(imagej.get(f"{axis}unit")) or unit for axis in "yz"}
        # ImageJ leaves out a spacing of 1.
        depth = converted(positive(imagej.get("spacing")) or 1.0, units["z"], unit)
        steps = {"Z": depth, "Y": converted(1 / down, units["y"], unit), "X": 1 / across}
    else:
        steps = steps_from_resolution(across, down, unit)
        if depth_alone := positive(imagej.get("spacing")):
            steps, unit = {"Y": 1.0, "X": 1.0, **steps, "Z": depth_alone}, unit if steps else None
    if interval := positive(imagej.get("finterval")):
        steps["T"] = interval
    time_unit = unit_name(imagej.get("tunit", "s")) if interval else None
    return steps, unit if "X" in steps else None, time_unit


TIFF = Reader(
    (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".svs", ".qptiff"),
    lambda _path, start: start.startswith(_SIGNATURES),
    _read,
)
