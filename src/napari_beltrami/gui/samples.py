"""The entries of File > Open Sample: an image and its example seeds."""

from importlib.resources import files
from typing import Any

import imageio.v3 as iio

from ..project.classes import Classes
from .layers.colours import labels_colormap
from .reader import LayerData


def _sample(name: str, suffix: str, **placement: Any) -> list[LayerData]:
    folder = files("napari_beltrami_data") / "sample_data"
    image, seeds = (
        iio.imread((folder / f"{stem}{suffix}").read_bytes(), extension=suffix)
        for stem in (name, f"{name}_seeds")
    )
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
