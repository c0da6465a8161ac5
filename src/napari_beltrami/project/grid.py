"""What each axis of an image layer is taken for, and how arrays pass between layer and solver.

The solver's side of this module always has the shape (frames, *space).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..core.arrays import Floats
from ..core.units import symbol, unit_name
from ..workflow.calibration import Calibration
from .placement import Placement

Shape = tuple[int, ...]

# A multiscale image starts at its finest level with no more pixels in a frame than this.
MOST_PIXELS_BY_DEFAULT = 2**24


class Role(Enum):
    SPACE = "Space"
    CHANNEL = "Channels"
    TIME = "Time"


def roles_of(axes: str) -> tuple[Role, ...]:
    """The role of each of the letters T, Z, C, Y and X."""
    return tuple({"T": Role.TIME, "C": Role.CHANNEL}.get(letter, Role.SPACE) for letter in axes)


def default_level(shapes: Sequence[Shape], roles: Sequence[Role]) -> int:
    for level, shape in enumerate(shapes):
        space = (size for size, role in zip(shape, roles, strict=True) if role is Role.SPACE)
        if prod(space) <= MOST_PIXELS_BY_DEFAULT:
            return level
    return len(shapes) - 1


@dataclass(frozen=True)
class Grid:
    """One resolution level of an image layer, with a role for each axis."""

    shape: Shape
    roles: tuple[Role, ...]
    placement: Placement

    @classmethod
    def levels(
        cls, shapes: Sequence[Shape], roles: tuple[Role, ...], placement: Placement
    ) -> "list[Grid]":
        """Finest first, which is where `placement` holds."""
        return [cls(own, roles, placement.coarsened(np.divide(shapes[0], own))) for own in shapes]

    def axes(self, role: Role) -> list[int]:
        return [axis for axis, own in enumerate(self.roles) if own is role]

    def sizes(self, role: Role) -> Shape:
        return tuple(self.shape[axis] for axis in self.axes(role))

    def check(self) -> None:
        count = len(self.axes(Role.SPACE))
        if count not in (2, 3):
            raise ValueError(
                f"Two or three axes must be space, not {count}. "
                "Change them under “Axes, channels and region”."
            )

    @property
    def array_shape(self) -> Shape:
        return (prod(self.sizes(Role.TIME)), *self.sizes(Role.SPACE))

    @cached_property
    def pixel_size(self) -> Floats:
        return self.placement.take(self.axes(Role.SPACE)).pixel_size()

    def unit_of(self, role: Role) -> str | None:
        """That of the last axis with this role; None for pixels."""
        name = unit_name(self.placement.units[self.axes(role)[-1]])
        return name if symbol(name) else None

    @property
    def size_unit(self) -> str:
        """The unit of an area or volume."""
        if unit := symbol(self.unit_of(Role.SPACE)):
            return unit + ("²" if len(self.pixel_size) == 2 else "³")
        return "px" if np.allclose(self.pixel_size, 1) else "scaled px"

    @cached_property
    def pixel_volume(self) -> float:
        space = self.placement.take(self.axes(Role.SPACE))
        factors = space.factors_to([space.units[-1]] * len(space.units))
        return float(abs(np.linalg.det(space.linear)) * factors.prod())

    @cached_property
    def calibration(self) -> Calibration:
        space = self.axes(Role.SPACE)
        letters = iter("ZYX"[-len(space) :])
        axes = [next(letters) if role is Role.SPACE else role.value[0] for role in self.roles]
        steps = np.abs(self.placement.scale)
        steps[space] = self.pixel_size
        units = [
            self.unit_of(role) if role is Role.SPACE else unit_name(unit)
            for role, unit in zip(self.roles, self.placement.units, strict=True)
        ]
        return Calibration("".join(axes), tuple(steps.tolist()), tuple(units))

    @property
    def layer_axes(self) -> list[int]:
        """The axes that an output layer has: all but the leading channels.

        napari lines layers up by their last axes, so an output without a later channel axis, as
        in ZCYX, would move its slices with the channel slider.
        """
        first = next((a for a, role in enumerate(self.roles) if role is not Role.CHANNEL), 0)
        return list(range(first, len(self.shape)))

    @property
    def layer_placement(self) -> Placement:
        return self.placement.take(self.layer_axes)

    def to_layer(self, array: Any) -> Any:
        """View a (frames, *space) array as layer data. All channels show the same memory."""
        data = array.reshape(self.sizes(Role.TIME) + array.shape[1:])
        data = data.transpose(np.argsort(self.axes(Role.TIME) + self.axes(Role.SPACE)).tolist())
        channels = [self.roles[axis] is Role.CHANNEL for axis in self.layer_axes]
        if not any(channels):
            return data
        data = data[tuple(None if is_channel else slice(None) for is_channel in channels)]
        shape = np.where(channels, [self.shape[axis] for axis in self.layer_axes], data.shape)
        if isinstance(data, np.ndarray):  # unlike a broadcast, this can be painted on
            return as_strided(data, shape.tolist(), np.where(channels, 0, data.strides).tolist())
        return np.broadcast_to(data, shape.tolist())

    def from_layer(self, data: Any, axes: Sequence[int] | None = None) -> Any:
        """Turn labels with the given image axes into (frames, *space), repeated along the rest."""
        axes = self.layer_axes if axes is None else axes
        data = np.expand_dims(data, [axis for axis in range(len(self.shape)) if axis not in axes])
        for axis in self.axes(Role.CHANNEL):
            if data.shape[axis] == 1 or (isinstance(data, np.ndarray) and not data.strides[axis]):
                data = data[(slice(None),) * axis + (slice(1),)]
            else:  # a stroke counts whichever channel was on screen
                data = data.max(axis, keepdims=True)
        order = self.axes(Role.TIME) + self.axes(Role.SPACE)
        data = data.transpose(self.axes(Role.CHANNEL) + order)[
            (0,) * self.roles.count(Role.CHANNEL)
        ]
        return np.broadcast_to(data, [self.shape[axis] for axis in order]).reshape(self.array_shape)

    def frame_at(self, world: Sequence[float]) -> int:
        """The frame that shows at a point of the viewer."""
        if not (time := self.axes(Role.TIME)) or len(world) < len(self.shape):
            return 0
        indices = self.placement.to_indices(world[-len(self.shape) :])[time].round().astype(int)
        return int(np.ravel_multi_index(tuple(indices), self.sizes(Role.TIME), mode="clip"))

    def pixel_at(self, point: Sequence[float]) -> tuple[int, tuple[int, ...]]:
        """The frame and the pixel at a point of an output layer's data."""
        indices = np.zeros(len(self.shape), int)
        indices[self.layer_axes] = np.round(point)
        frame = 0
        if time := self.axes(Role.TIME):
            frame = int(np.ravel_multi_index(tuple(indices[time]), self.sizes(Role.TIME), "clip"))
        return frame, tuple(indices[self.axes(Role.SPACE)].tolist())

    def to_world(self, frame: int, pixel: Sequence[float]) -> dict[int, float]:
        """A pixel's place on each axis but the channels; axes count from the end."""
        indices = np.zeros(len(self.shape))
        indices[self.axes(Role.SPACE)] = pixel
        if time := self.axes(Role.TIME):
            indices[time] = np.unravel_index(frame, self.sizes(Role.TIME))
        world = self.placement.to_world(indices)
        return {axis - len(world): float(world[axis]) for axis in time + self.axes(Role.SPACE)}
