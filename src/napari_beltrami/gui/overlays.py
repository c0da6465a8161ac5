"""Seeds and regions: whether a layer fits the image, and its content on the image's grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Labels, Shapes
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices, format_shape
from ..core.image import sliceable
from .grid import Grid, Role, level_data, level_shapes
from .placement import Placement

# Copying or scanning more pixels than this would hold up the window, so the worker does it.
MOST_PIXELS_READ_AT_ONCE = 2**26
_ELLIPSE_CORNERS = 96
_COARSE_CHUNK = 2048


class MisplacedError(ValueError):
    """A layer has the image's shape but lies elsewhere; at `placement` it would fit."""

    def __init__(self, message: str, layer: Labels, placement: Placement) -> None:
        super().__init__(message)
        self.layer, self.placement = layer, placement


def quick_to_read(data: Any) -> bool:
    return type(data) is np.ndarray and data.size <= MOST_PIXELS_READ_AT_ONCE


def find_fit(layer: Labels, levels: Sequence[Grid], *, region: bool) -> tuple[Grid, list[int]]:
    """Return the level of the image that a layer lies over, and the image axes that it has.

    A `region` may lack leading axes: it then holds for every slice and frame.
    """
    shape, placement = level_shapes(layer)[0], Placement.of(layer)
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


@dataclass(frozen=True, eq=False)
class Painted:
    """A Labels layer as it was when a run was asked for."""

    data: Any
    grid: Grid
    axes: list[int]
    # Stands in for the content where that is too slow to copy and compare.
    revision: int | None

    @classmethod
    def of(cls, layer: Labels, levels: Sequence[Grid], revision: int, *, region: bool) -> "Painted":
        grid, axes = find_fit(layer, levels, region=region)
        data = level_data(layer, 0)
        if quick_to_read(data):
            return cls(data.copy(), grid, axes, None)
        return cls(data, grid, axes, revision)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Painted) or self.revision != other.revision:
            return False
        if self.revision is None:
            return np.array_equal(self.data, other.data)
        return self.data is other.data

    def on(self, grid: Grid) -> NDArray[Any]:
        """The labels as (frames, *space), resampled if they were painted on another level."""
        data = self.data if self.revision is None else np.array(self.data)
        labels = self.grid.from_layer(data, self.axes)
        if labels.shape == grid.array_shape:
            return labels
        ratios = np.divide(labels.shape, grid.array_shape)
        resampled = labels[np.ix_(*_nearest(labels.shape, grid.array_shape))]
        if prod(ratios) > 1:  # a thin stroke must not fall between the samples
            painted = np.nonzero(labels)
            coarse = [((i + 0.5) / r).astype(np.intp) for i, r in zip(painted, ratios, strict=True)]
            resampled[tuple(coarse)] = labels[painted]
        return resampled

    def lazily_on(self, grid: Grid) -> Any:
        """Like `on`, for a grid that is too large to hold."""
        if prod(self.grid.array_shape) > prod(grid.array_shape):
            return self.on(grid)
        labels = self.grid.from_layer(sliceable(self.data), self.axes)
        if labels.shape != grid.array_shape:
            labels = da.asarray(labels).rechunk(_COARSE_CHUNK)
            for axis, indices in enumerate(_nearest(labels.shape, grid.array_shape)):
                labels = da.take(labels, indices, axis)
        return labels


def _nearest(shape: Sequence[int], wanted: Sequence[int]) -> list[Indices]:
    pairs = zip(shape, wanted, strict=True)
    return [((np.arange(size) + 0.5) * own / size).astype(np.intp) for own, size in pairs]


@dataclass(frozen=True)
class Outlines:
    """The closed shapes of a Shapes layer. They hold for every slice and frame."""

    polygons: tuple[tuple[tuple[float, ...], ...], ...]  # corners in the last two space axes

    @classmethod
    def of(cls, layer: Shapes, grid: Grid) -> "Outlines":
        own = Placement.of(layer)
        ndim = len(grid.shape)
        polygons = []
        for kind, corners in zip(layer.shape_type, layer.data, strict=True):
            if kind in ("line", "path"):
                continue
            world = own.to_world(_ellipse(corners) if kind == "ellipse" else corners)
            world = np.pad(world, ((0, 0), (ndim, 0)))[:, -ndim:]
            plane = grid.placement.to_indices(world)[:, grid.axes(Role.SPACE)[-2:]]
            polygons.append(tuple(map(tuple, plane.tolist())))
        if not polygons:
            raise ValueError(
                f"The region layer “{layer.name}” has no closed shape. "
                "Draw a rectangle, an ellipse or a polygon in it."
            )
        return cls(tuple(polygons))

    def on(self, grid: Grid) -> NDArray[Any]:
        inside = np.zeros(grid.array_shape[-2:], bool)
        for corners in self.polygons:
            _fill(inside, np.array(corners))
        return np.broadcast_to(inside, grid.array_shape)

    lazily_on = on  # one plane, however many slices and frames there are


def _fill(plane: Flags, corners: Floats) -> None:
    """Row by row: scikit-image's `polygon` lists every pixel, which a whole slide cannot afford."""
    (y, x), (next_y, next_x) = corners.T, np.roll(corners, -1, axis=0).T
    for row in range(max(ceil(y.min()), 0), min(ceil(y.max()), len(plane))):
        cut = (y <= row) != (next_y <= row)
        crossings = x[cut] + (row - y[cut]) * (next_x - x)[cut] / (next_y - y)[cut]
        for start, stop in np.sort(np.ceil(crossings).clip(0).astype(int)).reshape(-1, 2):
            plane[row, start:stop] = True


def _ellipse(box: Floats) -> Floats:
    """napari stores an ellipse as the four corners of its box."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    across, along = (box[1] - box[0]) / 2, (box[3] - box[0]) / 2
    return box.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * along
