"""The entries of File > Open Sample: an image with its seeds, and perhaps examples."""

from importlib.resources import files
from typing import Any

import imageio.v3 as iio

from ..project.classes import Classes
from .layers.colours import labels_colormap
from .reader import LayerData


def _read(stem: str, suffix: str) -> Any:
    file = files("napari_beltrami_data") / "sample_data" / f"{stem}{suffix}"
    return iio.imread(file.read_bytes(), extension=suffix)


def _sample(name: str, suffix: str, **placement: Any) -> list[LayerData]:
    image = _read(name, suffix)
    seeds = _read(f"{name}_seeds", suffix)
    style = {"opacity": 1.0, "colormap": labels_colormap(Classes(), ())}
    return [
        (image, {"name": name, **placement}, "image"),
        (seeds, {"name": f"{name} seeds", **style, **placement}, "labels"),
    ]


def tissue() -> list[LayerData]:
    return _sample("tissue", ".png")


def cell() -> list[LayerData]:
    return _sample("cell", ".png", scale=(0.107, 0.107), units=("um", "um"))


def coffee() -> list[LayerData]:
    return _sample("coffee", ".png")


def nuclei() -> list[LayerData]:
    return _sample(
        "nuclei", ".tif", scale=(1.0, 0.4, 0.4), units=("um",) * 3, axis_labels=("z", "y", "x")
    )


def sheet() -> list[LayerData]:
    image, seeds = _sample("sheet", ".png")
    examples = _read("sheet_examples", ".png")
    return [image, (examples, {"name": "sheet examples"}, "labels"), seeds]
