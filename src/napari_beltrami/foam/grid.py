"""The grid that a foam works on, where its objects have the same size in any image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Indices, Singles
from ..features.filters import blur
from .field import Field

RADIUS = 6.0  # of the objects, in the grid's pixels
MOST_ZOOM = 1.5


@dataclass(frozen=True, eq=False)
class Grid:
    shape: tuple[int, ...]  # (Z, Y, X)
    field_shape: tuple[int, ...]
    sides: Floats  # of its voxel, in the unit in which objects have the RADIUS

    @classmethod
    def of(cls, field: Field, radius: float) -> "Grid":
        """For objects of this radius, in the unit of the field's voxel."""
        sides = np.multiply(field.voxel, min(RADIUS / radius, MOST_ZOOM))
        zoom = np.minimum(sides, max(sides[1:].min(), 1))  # thick slices are not made finer
        own = field.valid.shape
        shape = np.where(np.equal(own, 1), 1, np.rint(own * zoom).clip(1)).astype(int)
        return cls(tuple(shape.tolist()), own, sides / zoom)

    @property
    def steps(self) -> Floats:
        """The field's pixels for each of the grid's."""
        return np.divide(self.field_shape, self.shape)

    def brought(self, plane: NDArray[Any]) -> Singles:
        """A plane of the field on the grid, averaged as by larger pixels."""
        sigmas = np.sqrt((self.steps**2 - 1).clip(0) / 12)
        return _interpolated(blur(np.ascontiguousarray(plane, np.float32), sigmas), self.shape)

    def picked(self, labels: NDArray[Any]) -> NDArray[Any]:
        """The field's labels at the centres of the grid's pixels."""
        return labels[np.ix_(*self._centres())]

    def picked_from_slices(self, labels: NDArray[Any]) -> NDArray[Any]:
        """Likewise, but a single slice is not lost between two of the grid's."""
        picked = self.picked(labels)
        for z in np.flatnonzero(labels.any(axis=(1, 2))):
            own = labels[z][np.ix_(*self._centres()[1:])]
            np.copyto(picked[int((z + 0.5) / self.steps[0])], own, where=own > 0)
        return picked

    def _centres(self) -> list[Indices]:
        pairs = zip(self.shape, self.steps, strict=True)
        return [((np.arange(count) + 0.5) * step).astype(int) for count, step in pairs]

    def returned(self, plane: Singles) -> Singles:
        """A plane of the grid on the field."""
        return _interpolated(plane, self.field_shape)


def _interpolated(plane: Singles, shape: tuple[int, ...]) -> Singles:
    """One axis at a time, which is quicker than SciPy's `zoom` (benchmarks/libraries.py)."""
    for axis, (old, new) in enumerate(zip(plane.shape, shape, strict=True)):
        if old != new:
            places = ((np.arange(new) + 0.5) * old / new - 0.5).clip(0, old - 1)
            before = places.astype(int)
            shares = (places - before).astype(np.float32).reshape(-1, *[1] * (2 - axis))
            first = plane.take(before, axis)
            plane = first + shares * (plane.take(np.minimum(before + 1, old - 1), axis) - first)
    return plane
