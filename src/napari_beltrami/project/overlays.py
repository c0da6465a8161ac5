"""Seeds and regions, detached from their layers, and their content on the image's grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, prod
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices
from ..core.image import sliceable
from .grid import Grid
from .rle import RunLengths

_COARSE_CHUNK = 2048


@dataclass(frozen=True, eq=False)
class Overlay:
    """The content of a Labels layer that lies over one level of an image."""

    data: Any  # Runs, or the layer's own array where that is too slow to read at once
    grid: Grid
    axes: tuple[int, ...]  # those of the image that it has
    revision: int = 0  # stands in for the content of such an array

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Overlay) or (self.grid, self.axes) != (other.grid, other.axes):
            return False
        if isinstance(self.data, RunLengths):
            return self.data == other.data
        return self.data is other.data and self.revision == other.revision

    @cached_property
    def runs(self) -> RunLengths:
        return self.data if isinstance(self.data, RunLengths) else RunLengths.of(self.data)

    @property
    def labels(self) -> frozenset[int] | None:
        """None if it is too slow to tell."""
        return self.data.labels if isinstance(self.data, RunLengths) else None

    def without(self, label: int) -> "Overlay":
        return replace(self, data=self.runs.without(label))

    def on(self, grid: Grid) -> NDArray[Any]:
        """The labels as (frames, *space), resampled if they were painted on another level."""
        labels = self.grid.from_layer(self.runs.dense(), self.axes)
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
        data = self.data.dense() if isinstance(self.data, RunLengths) else sliceable(self.data)
        labels = self.grid.from_layer(data, self.axes)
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

    def on(self, grid: Grid) -> NDArray[Any]:
        inside = np.zeros(grid.array_shape[-2:], bool)
        for corners in self.polygons:
            _fill(inside, np.array(corners))
        return np.broadcast_to(inside, grid.array_shape)

    lazily_on = on  # one plane, however many slices and frames there are


def _fill(plane: Flags, corners: Floats) -> None:
    """Row by row: scikit-image's `polygon` lists every pixel, which a whole slide cannot afford."""
    (y, x) = corners.T
    (next_y, next_x) = np.roll(corners, -1, axis=0).T
    for row in range(max(ceil(y.min()), 0), min(ceil(y.max()), len(plane))):
        cut = (y <= row) != (next_y <= row)
        crossings = x[cut] + (row - y[cut]) * (next_x - x)[cut] / (next_y - y)[cut]
        for start, stop in np.sort(np.ceil(crossings).clip(0).astype(int)).reshape(-1, 2):
            plane[row, start:stop] = True
