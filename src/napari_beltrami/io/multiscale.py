"""Writing labels as OME-Zarr 0.5, a tile at a time."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ..core.image import Image
from .atomic import check_free
from .ome_zarr import ome_attributes, zarr_attributes
from .stamp import ATTRIBUTE, STAMP_VERSION, read_stamp

# By the number of spatial axes: the side of a chunk, and the longest side of the coarsest level.
_CHUNK = {2: 512, 3: 64}
_COARSEST = {2: 1024, 3: 256}
# napari's own reader sorts the levels' names as text.
_MOST_LEVELS = 10


class MultiscaleLabels:
    """Each coarser level keeps every other pixel, so it holds no value that is not a label."""

    def __init__(
        self, path: Path, name: str, image: Image, label_values: NDArray[Any], stamp: str
    ) -> None:
        self._strides = _strides(image)
        dtype = np.min_scalar_type(int(label_values.max(initial=0)))
        properties = [{"label-value": int(value)} for value in label_values]
        described = {
            "version": "0.5",
            "multiscales": [_multiscale(name, image, self._strides)],
            "image-label": {"properties": properties} if properties else {},
        }
        attributes = {"ome": described, ATTRIBUTE: {"version": STAMP_VERSION, "stamp": stamp}}
        group = zarr.create_group(path, zarr_format=3, attributes=attributes)
        side = _CHUNK[len(image.layout.shape)]
        self._levels = []
        for level, strides in enumerate(self._strides):
            shape = [-(-n // stride) for n, stride in zip(image.shape, strides, strict=True)]
            lengths = zip(image.label_axes, shape, strict=True)
            array = group.create_array(
                str(level),
                shape=tuple(shape),
                chunks=tuple(1 if axis == "T" else min(n, side) for axis, n in lengths),
                dtype=dtype,
                fill_value=0,
                dimension_names=list(image.label_axes.lower()),
            )
            self._levels.append(array)

    def write(self, corner: tuple[int, ...], labels: NDArray[Any]) -> None:
        """Not from two threads at once: tiles may share a chunk."""
        labels = labels[(None,) * (len(corner) - labels.ndim)]
        for array, strides in zip(self._levels, self._strides, strict=True):
            pairs = list(zip(corner, strides, strict=True))
            kept = labels[tuple(slice(-start % stride, None, stride) for start, stride in pairs)]
            firsts = [-(-start // stride) for start, stride in pairs]
            if kept.size:
                array[tuple(map(slice, firsts, np.add(firsts, kept.shape).tolist()))] = kept


def _strides(image: Image) -> list[tuple[int, ...]]:
    longest = _COARSEST[len(image.layout.shape)]
    levels = [(1,) * len(image.shape)]
    while len(levels) < _MOST_LEVELS:
        axes = zip(image.label_axes, image.shape, levels[-1], strict=True)
        coarser = tuple(s * (1 + (axis != "T" and n > longest * s)) for axis, n, s in axes)
        if coarser == levels[-1]:
            break
        levels.append(coarser)
    return levels


def _multiscale(name: str, image: Image, strides: list[tuple[int, ...]]) -> dict[str, Any]:
    from yaozarrs import v05

    ndim, has_time = len(image.layout.shape), "T" in image.axes
    scale = [image.interval or 1.0] * has_time + list(image.spacing or [1.0] * ndim)
    shift = [0.0] * has_time + list(image.origin or [0.0] * ndim)
    axes = [{"name": "t", "type": "time", "unit": image.time_unit}] * has_time + [
        {"name": letter, "type": "space", "unit": image.unit} for letter in "zyx"[-ndim:]
    ]
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {"type": "scale", "scale": np.multiply(scale, steps).tolist()},
                {"type": "translation", "translation": shift},
            ],
        }
        for level, steps in enumerate(strides)
    ]
    with warnings.catch_warnings(action="ignore"):  # of units that the standard does not list
        described = v05.Multiscale.model_validate(
            {"name": name, "axes": axes, "datasets": datasets}
        )
    return dict(described.model_dump(mode="json", exclude_none=True))


def check_replaceable(target: Path, overwrite: bool) -> None:
    """Overwriting deletes a whole folder, so that must be one which we wrote."""
    check_free(target, overwrite)
    if target.is_dir() and read_stamp(target) is None and any(target.iterdir()):
        raise FileExistsError(
            f"{target} is a folder that napari-beltrami did not write, so it is never "
            "overwritten. Choose another name."
        )


def is_among_labels(target: Path) -> bool:
    """Whether it is IMAGE.zarr/labels/NAME, where the standard keeps an image's labels."""
    folder = target.absolute().parent
    if folder.name != "labels":
        return False
    attributes = zarr_attributes(folder.parent)
    return "multiscales" in attributes.get("ome", attributes)


def check_zarr_name(target: Path) -> None:
    if not is_among_labels(target):
        if target.suffix.lower() != ".zarr":
            raise ValueError(f"Tiles are written as OME-Zarr. End the name {target} in .zarr.")
    elif not (target.absolute().parent.parent / "zarr.json").is_file():
        raise ValueError(
            "Labels are written as OME-Zarr 0.5, which cannot lie inside an older image. "
            "Give a path outside it that ends in .zarr."
        )


def enlist(target: Path) -> None:
    """Add labels inside an image to its list, from which viewers open them along with it."""
    if is_among_labels(target):
        group = zarr.open_group(target.parent, mode="a", zarr_format=3)
        described = ome_attributes(group)
        names = dict.fromkeys([*described.get("labels", []), target.name])
        group.attrs["ome"] = {**described, "version": "0.5", "labels": list(names)}
