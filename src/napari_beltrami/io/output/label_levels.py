"""The axes and levels of labels in OME-Zarr: our own, or those of the image that holds them."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Indices, format_shape
from ...core.image import Image
from ..formats.ome_zarr import axes_of, ome_attributes, open_node, zarr_attributes

# By the number of spatial axes: the longest side of the coarsest level.
_COARSEST = {2: 1024, 3: 256}
# napari's own reader sorts the levels' names as text.
_MOST_LEVELS = 10


@dataclass(frozen=True)
class Levels:
    """`samples` has, for each level and each of `axes`, the labels' indices that it keeps."""

    version: str
    axes: str
    samples: list[list[Indices]]
    described: dict[str, Any]  # as an entry of "multiscales"


def host_of(target: Path) -> Path | None:
    """The image, if this is IMAGE.zarr/labels/NAME, where the standard keeps its labels."""
    folder = target.absolute().parent
    attributes = zarr_attributes(folder.parent) if folder.name == "labels" else {}
    return folder.parent if "multiscales" in attributes.get("ome", attributes) else None


def label_levels(target: Path, image: Image) -> Levels:
    host = host_of(target)
    return (
        _own_levels(target.stem, image) if host is None else _host_levels(host, target.name, image)
    )


def channel_levels(target: Path, image: Image, count: int) -> Levels:
    """Our own levels, with an axis of channels after any time."""
    own, at = _own_levels(target.stem, image), int("T" in image.axes)
    described = copy.deepcopy(own.described)
    described["axes"].insert(at, {"name": "c", "type": "channel"})
    for dataset in described["datasets"]:
        scale, shift = dataset["coordinateTransformations"]
        scale["scale"].insert(at, 1.0)
        shift["translation"].insert(at, 0.0)
    samples = [[*level[:at], np.arange(count), *level[at:]] for level in own.samples]
    return Levels(own.version, f"{own.axes[:at]}C{own.axes[at:]}", samples, described)


def _own_levels(name: str, image: Image) -> Levels:
    """Each coarser level keeps every other pixel, so it holds no value that is not a label."""
    ndim, has_time = len(image.layout.shape), "T" in image.axes
    strides = [(1,) * len(image.shape)]
    while len(strides) < _MOST_LEVELS:
        lengths = zip(image.label_axes, image.shape, strides[-1], strict=True)
        coarser = tuple(
            s * (1 + (axis != "T" and n > _COARSEST[ndim] * s)) for axis, n, s in lengths
        )
        if coarser == strides[-1]:
            break
        strides.append(coarser)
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
                {"type": "translation", "translation": list(shift)},
            ],
        }
        for level, steps in enumerate(strides)
    ]
    axes = [{key: value for key, value in axis.items() if value} for axis in axes]
    samples = [
        [np.arange(0, n, s) for n, s in zip(image.shape, own, strict=True)] for own in strides
    ]
    return Levels(
        "0.5", image.label_axes, samples, {"name": name, "axes": axes, "datasets": datasets}
    )


def _host_levels(host: Path, name: str, image: Image) -> Levels:
    """Viewers line labels up with their image axis by axis, and level by level."""
    group = open_node(host)
    stated = ome_attributes(group)["multiscales"][0]
    if isinstance(stated.get("axes", "t")[0], str):
        raise ValueError(
            "Labels cannot lie inside an image older than OME-Zarr 0.4. Give a path outside it "
            "that ends in .zarr."
        )
    axes, own = axes_of(stated), dict(zip(image.label_axes, image.shape, strict=True))
    shapes = [
        [
            n if axis in "TZYX" else 1
            for axis, n in zip(axes, group[level["path"]].shape, strict=True)
        ]
        for level in stated["datasets"]
    ]
    lengths = [own.get(axis, 1) for axis in axes]
    if lengths not in shapes or any(n > 1 and axis not in axes for axis, n in own.items()):
        raise ValueError(
            f"The labels measure {format_shape(image.shape)} ({image.label_axes}), which fits no "
            f"level of {host.name}. Write them into their own image, or to a .zarr outside it."
        )
    samples = [
        [(2 * np.arange(n) + 1) * whole // (2 * n) for n, whole in zip(shape, lengths, strict=True)]
        for shape in shapes
    ]
    datasets = [{**level, "path": str(n)} for n, level in enumerate(stated["datasets"])]
    described = {key: stated[key] for key in ("axes", "coordinateTransformations") if key in stated}
    version = "0.5" if group.metadata.zarr_format == 3 else "0.4"
    return Levels(version, axes, samples, {"name": name, **described, "datasets": datasets})
