"""Which part of an image is on screen."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...core.arrays import Box
from ...project.grid import Grid, Role


class Viewport:
    """The main thread keeps it up to date, and a worker reads it."""

    def __init__(self) -> None:
        self.frame = 0
        self.box: Box | None = None  # of that frame, if it is to be solved first

    def follow(self, viewer: ViewerModel, layer: Layer | None, grid: Grid) -> None:
        """`layer` is an output on the `grid`, or None if no part is to come first."""
        self.frame = grid.frame_at(viewer.dims.point)
        self.box = _box(viewer, layer, grid)


def _box(viewer: ViewerModel, layer: Layer | None, grid: Grid) -> Box | None:
    dims = viewer.dims
    if layer is None or dims.ndisplay != 2 or not layer.corner_pixels.any():  # not drawn yet
        return None
    point = np.rint(layer.world_to_data(dims.point)).astype(int)
    box = []
    for axis in grid.axes(Role.SPACE):
        own = grid.layer_axes.index(axis)
        length = grid.shape[axis]
        is_displayed = own + dims.ndim - layer.ndim in dims.displayed
        first, last = layer.corner_pixels[:, own] if is_displayed else point[[own, own]]
        box.append(slice(max(int(first), 0), min(int(last) + 1, length)))
    return tuple(box) if all(side.start < side.stop for side in box) else None
