"""Reading the images in an HDF5 file, with the axis tags that ilastik gives them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Box
from ...core.units import converted, positive, unit_name
from ..lazy import pixels
from ..limits import RefusedFileError, check_series, optional_reader
from .axis_names import axis_letter
from .contract import FileContents, Reader, ReadOptions, Series
from .hdf5_file import check_filters, check_readable, opened
from .imaris import imaris_series


@contextmanager
def _open(path: Path, _options: ReadOptions) -> Iterator[list[Series]]:
    h5py = optional_reader("h5py", "HDF5")
    with opened(path) as file:
        if series := imaris_series(path, file):
            yield series
            return
        found: list[Any] = []

        def visit(_name: str, node: Any) -> None:
            is_array = isinstance(node, h5py.Dataset) and node.dtype.kind in "buif"
            if is_array and sum(length > 1 for length in node.shape or ()) >= 2:
                found.append(node)
                check_series(len(found))

        file.visititems(visit)  # which follows no link to another file
        if not found:
            raise RefusedFileError("This HDF5 file holds no array of two or more axes.")
        yield [Series(partial(_read, path, node), node.name.lstrip("/")) for node in found]


def _read(path: Path, dataset: Any) -> FileContents:
    check_readable(dataset, dataset.file)
    axes, steps, unit, time_unit = _described(dataset)
    read = partial(_box, path.resolve(), dataset.name)
    data = pixels(read, dataset.shape, dataset.dtype, dataset.chunks)
    return FileContents(data, axes, steps, unit=unit, time_unit=time_unit)


def _described(dataset: Any) -> tuple[str, dict[str, float], str | None, str | None]:
    """The axes, their steps, and the units of length and time."""
    attributes = dataset.attrs
    axes = "".join(axis_letter(axis.label) for axis in dataset.dims)
    steps: dict[str, float] = {}
    unit = time_unit = None
    if "axistags" in attributes:
        tags = json.loads(attributes["axistags"])["axes"]
        if len(tags) != dataset.ndim:
            raise ValueError(f"it has {len(tags)} axis tags for {dataset.ndim} axes")
        axes = "".join(axis_letter(tag["key"]) for tag in tags)
        named = json.loads(attributes.get("axis_units", "{}"))
        units = {axis_letter(key): unit_name(name) for key, name in named.items()}
        unit, time_unit = units.get("X"), units.get("T")
        for axis, tag in zip(axes, tags, strict=True):
            if size := positive(tag.get("resolution")):
                steps[axis] = converted(size, units.get(axis), unit)
    sides = np.ravel(attributes.get("element_size_um", ()))  # Fiji's HDF5 plugin, and PlantSeg
    if len(sides) in (2, 3) and all(map(positive, sides)):
        steps |= dict(zip("XYZ", map(float, sides[::-1]), strict=False))
        unit = "micrometer"
    return axes, steps, unit, time_unit


def _box(path: Path, name: str, box: Box) -> Any:
    with opened(path) as file:
        check_filters(file[name])  # a worker is another process
        return file[name][box]


HDF5 = Reader(
    (".h5", ".hdf5", ".hdf", ".ims"),
    lambda _path, start: b"\x89HDF\r\n\x1a\n".startswith(start[:8]),
    _open,
)
