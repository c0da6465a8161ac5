"""Bringing any image's values to one range."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import kernel
from .layout import Layout

_PERCENTILES = (0.1, 99.9)
_SAMPLE_SIZE = 200_000
# Rounding to these steps makes one picture in several number types one input.
_STEPS = 4095.0
# Values past the percentiles grow logarithmically, and at most by this much: rare bright
# objects stay distinct, and a hot pixel stays harmless.
_OVERSHOOT = 1.0
# Lightness, red against green and yellow against blue, in about the proportions of Lab.
_OPPONENT_COLOURS = np.array([[0.3, 0.55, 0.15], [0.8, -1.0, 0.2], [0.2, 0.55, -0.75]], np.float32)


@dataclass(frozen=True)
class Calibration:
    """The value of each channel that becomes 0, and the one that becomes 1."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @property
    def is_constant(self) -> bool:
        return self.low == self.high


def sample_pixels(planes: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> NDArray[Any]:
    """Finite pixels of (C, Z, Y, X) `planes` as (C, n), with each channel's extremes."""
    usable = np.isfinite(planes).all(axis=0) if valid is None else valid
    indices = np.flatnonzero(usable)
    if len(indices) > _SAMPLE_SIZE:
        chosen = np.random.default_rng(0).integers(len(indices), size=_SAMPLE_SIZE)
        values = [plane[usable] for plane in planes]
        extremes = [index for v in values for index in (v.argmin(), v.argmax())]
        indices = indices[np.concatenate([np.sort(chosen), extremes])]
    where = np.unravel_index(indices, usable.shape)
    return np.array([plane[where] for plane in planes], np.float64)


def calibrate(
    samples: Sequence[Any], *, channel_axis: int | None = None, spacing: Any = None
) -> Calibration:
    """One calibration for several frames or crops."""
    layouts = [(s, Layout.of(s, channel_axis, spacing)) for s in samples]
    return calibrate_pixels([sample_pixels(layout.planes(s)) for s, layout in layouts])


def calibrate_pixels(samples: Sequence[NDArray[Any]]) -> Calibration:
    """From (C, n) samples."""
    pixels = np.concatenate(samples, axis=1)
    if not pixels.size:
        raise ValueError(
            "No pixel is left to segment: all are NaN, infinite or outside the mask. "
            "Choose another image or widen the mask."
        )
    limits = []
    for values in pixels:
        low, high = np.percentile(values, _PERCENTILES, method="nearest")
        limits.append((low, high) if low < high else (values.min(), values.max()))
    return Calibration(*(tuple(map(float, side)) for side in zip(*limits, strict=True)))


@kernel
def _compress(values: NDArray[np.float64], out: NDArray[np.float32]) -> None:
    for i in range(len(values)):
        value = values[i]
        if value > 1:
            value = 1 + min(np.log(value), _OVERSHOOT)
        elif value < 0:
            value = -min(np.log(1 - value), _OVERSHOOT)
        out[i] = np.floor(value * _STEPS + 0.4871) / _STEPS  # no simple ratio ties at .4871


def normalised(plane: NDArray[Any], low: float, high: float) -> NDArray[np.float32]:
    values = plane.astype(np.float64, order="C").ravel()
    with np.errstate(over="ignore", invalid="ignore"):
        values -= low
        values /= high - low or 1.0
    out = np.empty(plane.shape, np.float32)
    _compress(values, out.ravel())
    return out


def decorrelated(channels: NDArray[np.float32]) -> NDArray[np.float32]:
    """Three channels become lightness and two colour differences; others stay."""
    if len(channels) != 3:
        return channels
    return np.einsum("ab,b...->a...", _OPPONENT_COLOURS, channels)
