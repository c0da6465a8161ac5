"""A sample of an image's values and noise, by which it is compared with other images."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices
from .normalisation import Normalisation

_NEARBY = 4
_PATCH = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
_DIRECTIONS = np.array([[0, 1, 0, -1], [1, 0, -1, 0]])


@dataclass(frozen=True, eq=False)
class Intensities:
    """Each is (channels, n): the mean and the deviation of 3 × 3 pixels, and a mean nearby."""

    values: Floats
    noise: Floats
    nearby: Floats

    @classmethod
    def of(
        cls, planes: Sequence[NDArray[Any]], valid: Flags, pixels: Indices, zoom: float = 1
    ) -> "Intensities":
        """At flat indices into (Z, Y, X) planes, as if those were enlarged `zoom` times."""
        z, *point = np.unravel_index(pixels, valid.shape)
        last = np.array(valid.shape[1:])[:, None] - 1

        def moved(start: Indices, steps: Indices) -> Indices:
            """A step onto an invalid pixel is not taken."""
            end = (start + steps).clip(0, last.reshape(2, *[1] * (start.ndim - 1)))
            return np.where(valid[z, end[0], end[1]], end, start)

        def patches(centres: Indices) -> Floats:
            y, x = moved(centres[:, None], _PATCH * max(round(1 / zoom), 1))
            return np.array([plane[z, y, x] for plane in planes], float)

        centres = np.array(point)
        steps = _DIRECTIONS[:, np.arange(len(pixels)) % 4] * max(round(_NEARBY / zoom), 2)
        own, nearby = patches(centres), patches(moved(centres, steps))
        with np.errstate(over="ignore", invalid="ignore"):
            parts = own.mean(axis=1), own.std(axis=1), nearby.mean(axis=1)
        return cls(*(np.nan_to_num(part).clip(-1e100, 1e100) for part in parts))

    @classmethod
    def joined(cls, parts: Sequence["Intensities"]) -> "Intensities":
        return cls(*np.concatenate([part.stacked for part in parts], axis=-1))

    def __len__(self) -> int:
        return int(self.values.shape[1])

    @property
    def stacked(self) -> Floats:
        return np.array([self.values, self.noise, self.nearby])

    def only(self, kept: Any) -> "Intensities":
        return Intensities(self.values[:, kept], self.noise[:, kept], self.nearby[:, kept])

    def mapped(self, gain: Floats, offset: Floats) -> "Intensities":
        gain, offset = gain[:, None], offset[:, None]
        values, nearby = (part * gain + offset for part in (self.values, self.nearby))
        return Intensities(values, self.noise * gain, nearby)

    def normalised(self, normalisation: Normalisation) -> "Intensities":
        return self.mapped(*normalisation.as_mapping(len(self.values)))
