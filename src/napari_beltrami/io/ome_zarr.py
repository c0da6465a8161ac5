"""Reading OME-Zarr images and plain Zarr arrays, lazily."""

import json
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..core.image import sliceable
from ..core.units import converted, positive, unit_name
from .limits import RefusedFileError, check_lazy
from .reader import FileContents, Reader, ReadOptions, chosen_series

_MARKERS = ("zarr.json", ".zgroup", ".zarray")
_LETTERS = {"time": "T", "channel": "C"}


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _MARKERS)


@dataclass(frozen=True)
class _Chunks:
    """A Zarr array that reports a damaged chunk as such, whenever that is read."""

    array: Any
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ndim: int

    def __getitem__(self, key: Any) -> Any:
        try:
            return self.array[key]
        except (RuntimeError, ValueError, EOFError) as error:
            raise ValueError(f"A chunk is damaged ({error}). Copy or export it again.") from error


def _lazy(array: Any) -> Any:
    described = json.dumps(array.metadata.to_dict(), default=repr)
    if any(f'"{name}"' in described for name in ("pickle", "numcodecs.pickle")):
        raise RefusedFileError(
            "The array is stored as pickles, which could run code. Save it as plain numbers."
        )
    check_lazy(array.shape, array.chunks, array.dtype.itemsize)
    return sliceable(_Chunks(array, array.shape, array.dtype, array.ndim), array.chunks)


def zarr_attributes(path: Path) -> dict[str, Any]:
    """Empty unless `path` is a readable Zarr node."""
    try:
        return dict(zarr.open(path, mode="r").attrs.asdict()) if is_zarr(path) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def ome_attributes(node: Any) -> dict[str, Any]:
    attributes = node.attrs.asdict()
    return dict(attributes.get("ome", attributes))


def _read(path: Path, options: ReadOptions) -> FileContents:
    node = zarr.open(path.resolve(), mode="r")
    if isinstance(node, zarr.Array):
        names: Any = getattr(node.metadata, "dimension_names", None)
        names = names or node.attrs.get("_ARRAY_DIMENSIONS") or [None] * node.ndim
        return FileContents(_lazy(node), "".join(map(_letter, names)))
    attributes = ome_attributes(node)
    if "plate" in attributes or "well" in attributes:
        raise RefusedFileError(
            "This is a plate or a well. Give the images inside it, such as plate.zarr/*/*/0."
        )
    if "bioformats2raw.layout" in attributes:
        count = sum(child.name.isdigit() for child in path.iterdir())
        index, notes = chosen_series(options, count)
        return replace(_read(path / str(index), ReadOptions()), notes=tuple(notes))
    if not attributes.get("multiscales"):
        raise RefusedFileError(
            "This Zarr group is not an OME-Zarr image. Give the path of an image or array in it."
        )
    chosen_series(options, 1)
    described = attributes["multiscales"][0]
    finest, *coarser = (_lazy(node[level["path"]]) for level in described["datasets"])
    axes = described.get("axes", "tczyx")
    if isinstance(axes[0], str):  # before version 0.4, which brought pixel sizes
        return FileContents(finest, "".join(map(_letter, axes)), coarser=tuple(coarser))
    return _placed(finest, tuple(coarser), _validated(described))


def _letter(name: Any) -> str:
    return str(name).upper() if str(name).upper() in tuple("TCZYX") else "?"


def _validated(described: dict[str, Any]) -> Any:
    from pydantic import ValidationError
    from yaozarrs import v05

    try:
        with warnings.catch_warnings(action="ignore"):  # of what the standard only recommends
            # Versions 0.4 and 0.5 describe an image alike.
            return v05.Multiscale.model_validate(described)
    except ValidationError as error:
        first = error.errors()[0]
        raise RefusedFileError(
            f"The metadata is not that of OME-Zarr 0.4 or 0.5 ({'.'.join(map(str, first['loc']))}: "
            f"{first['msg']}). Give the path of an array inside it, and name its axes."
        ) from None


def _placed(finest: Any, coarser: tuple[Any, ...], image: Any) -> FileContents:
    in_space = [axis for axis in image.axes if axis.type == "space"]
    letters = [_letter(axis.name) for axis in in_space]
    spatial = iter(letters if set(letters) <= set("ZYX") else "ZYX"[-len(letters) :])
    axes = "".join(
        next(spatial) if axis.type == "space" else _LETTERS.get(axis.type, _letter(axis.name))
        for axis in image.axes
    )
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    own = image.datasets[0].coordinateTransformations
    for step in (*own, *(image.coordinateTransformations or ())):
        if step.type == "scale":
            scale, shift = scale * step.scale, shift * step.scale
        else:
            shift = shift + step.translation
    unit, time_unit = unit_name(in_space[-1].unit), None
    steps, offsets = {}, {}
    for letter, axis, size, offset in zip(axes, image.axes, scale, shift, strict=True):
        factor = converted(1.0, unit_name(axis.unit), unit)
        if positive(size):
            steps[letter], offsets[letter] = float(size * factor), float(offset * factor)
        if letter == "T":
            time_unit = axis.unit
    return FileContents(finest, axes, steps, offsets, unit, time_unit, coarser=coarser)


ZARR = Reader((), lambda path, _start: is_zarr(path), _read)
