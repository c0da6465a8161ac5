"""Where a layer's pixels lie in the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.units import pint_unit

# Two grids whose corners differ by less than this many pixels are the same grid.
_OVERLAY_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Placement:
    """A copy of a layer's transform: world = affine(rotate · shear · scale · index + translate)."""

    scale: Floats
    translate: Floats
    rotate: Floats
    shear: Floats
    affine: Floats
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any) -> Self:
        shear = np.array(layer.shear, float)
        if shear.ndim == 1:  # napari gives only the upper triangle, when that is all there is
            shear = np.eye(layer.ndim)
            shear[np.triu_indices(layer.ndim, 1)] = layer.shear
        return cls(
            np.array(layer.scale, float),
            np.array(layer.translate, float),
            np.array(layer.rotate, float),
            shear,
            np.array(layer.affine.affine_matrix, float),
            tuple(layer.units),
            tuple(layer.axis_labels),
        )

    @classmethod
    def upright(
        cls, scale: ArrayLike, translate: ArrayLike, units: Sequence[Any], labels: Sequence[str]
    ) -> Self:
        """`units` are names, or None for pixels."""
        ndim = len(labels)
        sizes = np.array(scale, float), np.array(translate, float)
        turns = np.eye(ndim), np.eye(ndim), np.eye(ndim + 1)
        return cls(*sizes, *turns, tuple(map(pint_unit, units)), tuple(labels))

    def __eq__(self, other: object) -> bool:
        """But for the rounding in napari's decomposition of a transform."""
        return (
            isinstance(other, Placement)
            and (self.units, self.axis_labels) == (other.units, other.axis_labels)
            and np.allclose(self.linear, other.linear, 1e-9, 1e-12 * np.abs(self.linear).min())
            and np.allclose(self.origin, other.origin, 1e-9, 0)
        )

    def take(self, axes: Sequence[int]) -> Self:
        axes = list(axes)
        homogeneous = [*axes, len(self.scale)]
        return type(self)(
            self.scale[axes],
            self.translate[axes],
            self.rotate[np.ix_(axes, axes)],
            self.shear[np.ix_(axes, axes)],
            self.affine[np.ix_(homogeneous, homogeneous)],
            tuple(self.units[axis] for axis in axes),
            tuple(self.axis_labels[axis] for axis in axes),
        )

    def coarsened(self, factors: Floats) -> Self:
        """Cover the same region with pixels that are `factors` times as large."""
        shift = self.rotate @ self.shear @ (self.scale * (factors - 1) / 2)
        return replace(self, scale=self.scale * factors, translate=self.translate + shift)

    @property
    def linear(self) -> Floats:
        return self.affine[:-1, :-1] @ self.rotate @ self.shear * self.scale

    @property
    def origin(self) -> Floats:
        return self.affine[:-1, :-1] @ self.translate + self.affine[:-1, -1]

    def to_world(self, indices: ArrayLike) -> Floats:
        return np.asarray(indices, float) @ self.linear.T + self.origin

    def to_indices(self, world: ArrayLike) -> Floats:
        return (np.asarray(world, float) - self.origin) @ np.linalg.pinv(self.linear).T

    def factors_to(self, units: Sequence[Any]) -> Floats:
        """What converts each axis to `units`; 1 where the two cannot be compared."""
        return np.array(
            [
                (1 * own).to(other).magnitude
                if own != other and own.dimensionality == other.dimensionality
                else 1.0
                for own, other in zip(self.units, units, strict=True)
            ]
        )

    def pixel_size(self) -> Floats:
        """The length of a step along each axis, in the last axis's unit."""
        factors = self.factors_to([self.units[-1]] * len(self.units))
        return np.linalg.norm(self.linear * factors[:, None], axis=0)

    def overlays(self, other: "Placement", shape: Sequence[int]) -> bool:
        corners = np.array(list(product(*[(-0.5, size - 0.5) for size in shape])))
        landed = self.to_indices(other.to_world(corners) * other.factors_to(self.units))
        return bool(np.abs(landed - corners).max() < _OVERLAY_TOLERANCE)

    def keywords(self) -> dict[str, Any]:
        """The arguments that put a new layer here."""
        return {name: value if isinstance(value, tuple) else value.copy()
                for name, value in vars(self).items()}  # fmt: skip

    def apply(self, layer: Any) -> None:
        """Move a layer here. Each assignment redraws it, so only what differs is assigned."""
        current = vars(Placement.of(layer))
        for name, value in self.keywords().items():
            if not np.array_equal(value, current[name]):
                setattr(layer, name, value)

    def describe(self) -> str:
        def numbers(values: Floats) -> str:
            return "(" + ", ".join(f"{value:.4g}" for value in values) + ")"

        turned = not np.array_equal(self.linear, np.diag(self.scale))
        return (
            f"scale {numbers(self.scale)}"
            + (f", origin {numbers(self.origin)}" if self.origin.any() else "")
            + (", with a rotation, shear or affine" if turned else "")
        )
