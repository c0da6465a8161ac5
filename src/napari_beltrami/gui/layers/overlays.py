"""Layers of seeds and regions: whether one fits the image, and a copy of its content."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from ...core.arrays import Floats, format_shape
from ...project.grid import Grid, Role
from ...project.overlays import Outlines, Overlay
from ...project.placement import Placement
from ...project.rle import RunLengths
from .layer_axes import level_arrays, level_shapes

# Copying or scanning more pixels than this would hold up the window, so the worker does it.
MOST_PIXELS_READ_AT_ONCE = 2**26
_ELLIPSE_CORNERS = 96


class MisplacedError(ValueError):
    """A layer has the image's shape but lies elsewhere; at `placement` it would fit."""

    def __init__(self, message: str, layer: Labels, placement: Placement) -> None:
        super().__init__(message)
        self.layer = layer
        self.placement = placement


def quick_to_read(data: Any) -> bool:
    return type(data) is np.ndarray and data.size <= MOST_PIXELS_READ_AT_ONCE


def find_fit(layer: Labels, levels: Sequence[Grid], *, region: bool) -> tuple[Grid, list[int]]:
    """Return the level of the image that a layer lies over, and the image axes that it has.

    A `region` may lack leading axes: it then holds for every slice and frame.
    """
    shape = level_shapes(layer)[0]
    placement = Placement.of(layer)
    roles = levels[0].roles
    needed = [axis for axis, role in enumerate(roles) if role is not Role.CHANNEL]
    trailing = list(range(len(roles)))[-len(shape) :]
    what = f"The {'region' if region else 'seeds'} layer “{layer.name}”"
    for grid in levels:
        for axes in (trailing, needed):
            if len(axes) != len(shape) or not (region or set(needed) <= set(axes)):
                continue
            own = [index for index, axis in enumerate(axes) if axis in needed]
            sizes = [shape[index] for index in own]
            if sizes != [grid.shape[axes[index]] for index in own]:
                continue
            wanted = grid.placement.take(axes)
            if wanted.take(own).overlays(placement.take(own), sizes):
                return grid, axes
            raise MisplacedError(
                f"{what} has {placement.describe()}, but the image has {wanted.describe()}. "
                "Align it with the image, or choose another layer.",
                layer,
                wanted,
            )
    remedy = "Choose another layer" if region else "Press New seeds for a layer that fits"
    raise ValueError(
        f"{what} is {format_shape(shape)}, but the image is "
        f"{format_shape([levels[0].shape[axis] for axis in needed])}. "
        f"{remedy}, or look under “Axes, channels and region”."
    )


def fits(layer: Labels, levels: Sequence[Grid]) -> bool:
    try:
        find_fit(layer, levels, region=False)
    except ValueError:
        return False
    return True


def overlay_of(layer: Labels, levels: Sequence[Grid], revision: int, *, region: bool) -> Overlay:
    grid, axes = find_fit(layer, levels, region=region)
    data = level_arrays(layer)[0]
    return Overlay(
        RunLengths.of(data) if quick_to_read(data) else data, grid, tuple(axes), revision
    )


def outlines_of(layer: Shapes, grid: Grid) -> Outlines:
    own = Placement.of(layer)
    ndim = len(grid.shape)
    polygons = []
    for kind, corners in zip(layer.shape_type, layer.data, strict=True):
        if kind in ("line", "path") or len(corners) < 3:
            continue
        world = own.to_world(_ellipse(corners) if kind == "ellipse" else corners)
        world = np.pad(world, ((0, 0), (ndim, 0)))[:, -ndim:]
        plane = grid.placement.to_indices(world)[:, grid.axes(Role.SPACE)[-2:]]
        # Rounded, so that the layer which is made from them gives the same again.
        polygons.append(tuple(map(tuple, (plane.round(2) + 0).tolist())))
    if not polygons:
        raise ValueError(
            f"The region layer “{layer.name}” has no closed shape. "
            "Draw a rectangle, an ellipse or a polygon in it."
        )
    return Outlines(tuple(polygons))


def _ellipse(box: Floats) -> Floats:
    """napari stores an ellipse as the four corners of its box."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    across, along = (box[1] - box[0]) / 2, (box[3] - box[0]) / 2
    return box.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * along
