"""Layers for an image of the project."""

import re
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from ...project.classes import Classes
from ...project.grid import Role
from ...project.images import ProjectImage
from ...project.overlays import Outlines
from .open_image import OpenImage
from .outputs import sample_of

# Those that napari gives to the channels of one image.
_TWO_COLOURS = "magenta", "green"
_MORE_COLOURS = "cyan", "magenta", "yellow", "blue", "green", "red"
# In colour, such a channel would tint the whole field.
_TRANSMITTED = re.compile(
    r"\b(DIC|BF|TD|T-PMT|bright ?field|phase|trans(mitted)?)\b", re.IGNORECASE
)
_SHOWN_PERCENTILES = 0.1, 99.7


def open_image(viewer: ViewerModel, image: ProjectImage, classes: Classes) -> OpenImage:
    """`image` must be loaded."""
    opened = OpenImage(viewer, image, _image_layers(image))
    for layer, described in zip(opened.layers, image.layers, strict=True):
        if not described.is_dropped:
            viewer.add_layer(layer)
    outputs = opened.outputs
    outputs.name = image.name
    outputs.labels.waiting = image.edits
    if image.region is not None:
        opened.region = viewer.add_layer(_region_layer(image))
    opened.add_seeds(classes, image.seeds)
    return opened


class Brush(NamedTuple):
    """The next image is painted on as the last one was."""

    mode: str = "paint"
    label: int = 1
    size: int = 0
    plane: tuple[int, ...] = ()  # that the size suits

    @classmethod
    def of(cls, opened: OpenImage | None) -> "Brush":
        if opened is None or (seeds := opened.seeds) is None:
            return cls()
        return cls(seeds.mode, seeds.selected_label, seeds.brush_size, seeds.data.shape[-2:])

    def give_to(self, seeds: Labels) -> None:
        seeds.mode = self.mode
        if self.label <= np.iinfo(seeds.dtype).max:
            seeds.selected_label = self.label
        if self.plane == seeds.data.shape[-2:]:
            seeds.brush_size = self.size


def _image_layers(image: ProjectImage) -> list[Image]:
    count = len(image.layers)
    layers = list[Image]()
    colours = cycle({1: ("gray",), 2: _TWO_COLOURS}.get(count, _MORE_COLOURS))
    for described, colour in zip(image.layers, colours, strict=False):
        usual = "gray" if _TRANSMITTED.search(described.channel_name or "") else colour
        levels = list(described.levels or ())
        look = described.look
        limits = look.get("contrast_limits") or _contrast(levels[-1], rgb=described.rgb)
        layers.append(
            Image(
                levels if levels[1:] else levels[0],
                name=described.name,
                rgb=described.rgb,
                multiscale=len(levels) > 1,
                colormap=look["colormap"] if look.get("colormap") in AVAILABLE_COLORMAPS else usual,
                blending="additive" if layers else "translucent_no_depth",
                **image.grids[0].placement.keywords(),
            )
        )
        if limits and limits[0] < limits[1]:
            layers[-1].contrast_limits = limits
    return layers


def _contrast(pixels: Any, *, rgb: bool) -> tuple[float, float] | None:
    """napari takes the whole range, in which one bright speck makes a field too dark to paint."""
    if rgb or not isinstance(pixels, np.ndarray) or pixels.dtype == bool:
        return None
    values = sample_of(pixels)
    values = values[np.isfinite(values)].astype(float)
    return tuple(np.percentile(values, _SHOWN_PERCENTILES).tolist()) if len(values) else None


def _region_layer(image: ProjectImage) -> Layer:
    region, name = image.region, f"{image.name} region"
    assert region is not None
    if isinstance(region, Outlines):
        placement = image.grid.placement.take(image.grid.axes(Role.SPACE)[-2:])
        corners = [np.array(polygon) for polygon in region.polygons]
        style = {"shape_type": "polygon", "face_color": "transparent", "edge_color": "white"}
        return Shapes(corners, name=name, **style, **placement.keywords())
    placement = region.grid.placement.take(region.axes)
    return Labels(region.runs.dense(), name=name, opacity=0.2, **placement.keywords())
