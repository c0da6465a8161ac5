"""Bringing any image's values to one range."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Indices, Singles
from ..core.notes import Note
from ..core.runtime import kernel

_PERCENTILES = (0.1, 99.9)
_SAMPLE_SIZE = 200_000
# Rounding to these steps makes one image in several number types one input.
_STEPS = 4095.0
# Values past the percentiles grow logarithmically, and at most by this much: rare bright
# objects stay distinct, and a hot pixel stays harmless.
_OVERSHOOT = 1.0
# Lightness, red against green and yellow against blue, in about the proportions of Lab.
_OPPONENT_COLOURS = np.array([[0.3, 0.55, 0.15], [0.8, -1.0, 0.2], [0.2, 0.55, -0.75]], np.float32)


@dataclass(frozen=True)
class Normalisation:
    """The value of each channel that becomes 0, and the one that becomes 1."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    def as_mapping(self, n_channels: int) -> tuple[Floats, Floats]:
        """The gain and the offset of each channel."""
        low, high = np.array(self.low[:n_channels]), np.array(self.high[:n_channels])
        gain = 1 / np.where(high > low, high - low, 1.0)
        return gain, -low * gain

    def after(self, gain: Floats, offset: Floats) -> "Normalisation":
        """Followed by this mapping of each channel. The user's own features stay as they are."""
        if (gain == 1).all() and not offset.any():
            return self
        count, (own_gain, _) = len(gain), self.as_mapping(len(gain))
        low = self.low[:count] - offset / (own_gain * gain)
        high = low + 1 / (own_gain * gain)
        return Normalisation(
            (*low.tolist(), *self.low[count:]), (*high.tolist(), *self.high[count:])
        )

    @classmethod
    def of(cls, samples: Sequence[NDArray[Any]]) -> "Normalisation":
        """The normalisation for (channels, n) samples of the values."""
        pixels = np.concatenate(samples, axis=1, dtype=float)
        if not pixels.size:
            cause = "No pixel is left: all are NaN, infinite or outside the area to segment."
            raise ValueError(Note("no_pixels", cause))
        limits = []
        for values in pixels:
            low, high = np.percentile(values, _PERCENTILES, method="nearest")
            limits.append((low, high) if low < high else (values.min(), values.max()))
        return cls(*(tuple(map(float, side)) for side in zip(*limits, strict=True)))


def extremes(values: NDArray[Any]) -> NDArray[Any]:
    """Those of (channels, n) pixels that hold a channel's least or greatest value."""
    if not values.size:
        return values
    return values[:, np.concatenate([values.argmin(axis=1), values.argmax(axis=1)])]


def draw_for_percentiles(count: int) -> Indices:
    """Which of `count` pixels are looked at."""
    if count <= _SAMPLE_SIZE:
        return np.arange(count)
    return np.random.default_rng(0).integers(count, size=_SAMPLE_SIZE)


def sample_values(values: NDArray[Any]) -> NDArray[Any]:
    if values.shape[1] <= _SAMPLE_SIZE:
        return values
    return np.hstack([values.take(draw_for_percentiles(values.shape[1]), 1), extremes(values)])


@kernel
def _compress(values: Floats, out: Singles) -> None:
    for i in range(len(values)):
        value = values[i]
        if value > 1:
            value = 1 + min(np.log(value), _OVERSHOOT)
        elif value < 0:
            value = -min(np.log(1 - value), _OVERSHOOT)
        out[i] = np.floor(value * _STEPS + 0.4871) / _STEPS  # no simple ratio ties at .4871


def normalised(plane: NDArray[Any], low: float, high: float) -> Singles:
    values = plane.astype(np.float64, order="C").ravel()
    with np.errstate(over="ignore", invalid="ignore"):
        values -= low
        values /= high - low or 1.0
    out = np.empty(plane.shape, np.float32)
    _compress(values, out.ravel())
    return out


def decorrelated(channels: Singles) -> Singles:
    """Three channels become lightness and two colour differences; others stay."""
    if len(channels) != 3:
        return channels
    return np.einsum("ab,b...->a...", _OPPONENT_COLOURS, channels)
