"""Nonlocal edges that join every pixel to the same few landmark pixels.

All neighbours meet the same partners, so the sample adds no speckle, and a product reads memory
in order. Weights are recomputed from the features each time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices, Singles
from ..core.runtime import kernel, parallel_map, spans

_RUN = 1024
_PIXELS_A_TASK = 1 << 16


@dataclass(frozen=True)
class Landmarks:
    """Pixel i and landmark m are joined by `strengths[m]` / (1 + ‖I(i) − `features[m]`‖²).

    `pixels` are the landmarks' distinct flat indices, or None if they lie in another image.
    """

    features: Singles
    strengths: Singles
    pixels: Indices | None


class LandmarkEdges:
    def __init__(self, features: Singles, valid: Flags, landmarks: Landmarks) -> None:
        """`features` is (F, pixels) with F ≥ 2, and `valid` is flat."""
        assert len(features) >= 2
        self.landmarks = landmarks
        self._arrays = features, valid, landmarks.features, landmarks.strengths
        self._tasks = spans(len(valid), _PIXELS_A_TASK)

    def spread(self, heights: NDArray[Any], out: NDArray[Any]) -> None:
        """out[l, i] = Σ_m w_im heights[l, m]."""
        heights = np.ascontiguousarray(heights, out.dtype)
        parallel_map(lambda task: _spread(*self._arrays, heights, *task, out), self._tasks)

    def moments(self, values: NDArray[Any], heights: NDArray[Any]) -> Floats:
        """[n, l, m] = Σ_i w_im (values[l, i] − heights[l, m])ⁿ⁺¹, for n = 0 and 1."""
        heights = np.ascontiguousarray(heights, values.dtype)
        parts = parallel_map(
            lambda task: _moments(*self._arrays, values, heights, *task), self._tasks
        )
        return np.sum(parts, axis=0)

    def add_laplacian(self, values: Floats, out: Floats) -> None:
        pixels = self.landmarks.pixels
        heights = values[:, pixels]
        pulled = np.empty((len(values) + 1, values.shape[1]))
        self.spread(np.vstack([heights, np.ones(heights.shape[1])]), pulled)
        out += pulled[-1] * values - pulled[:-1]
        out[:, pixels] -= self.moments(values, heights)[0]

    def pairs(self) -> list[tuple[Indices, Indices, NDArray[Any]]]:
        """The two ends and the weight of every edge, in groups."""
        assert self.landmarks.pixels is not None
        everyone = np.arange(len(self._arrays[1]))
        weights = np.empty((len(self.landmarks.pixels), len(everyone)))
        self.spread(np.eye(len(weights)), weights)
        return [
            (everyone, np.full_like(everyone, pixel), row * (everyone != pixel))
            for pixel, row in zip(self.landmarks.pixels, weights, strict=True)
        ]

    def degrees(self) -> Floats:
        assert self.landmarks.pixels is not None
        count, size = len(self.landmarks.pixels), len(self._arrays[1])
        out = np.empty((1, size))
        self.spread(np.ones((1, count)), out)
        own = self.moments(np.ones((1, size)), np.zeros((1, count)))[0, 0]
        # Both sums count a landmark's edge to itself, which is none.
        out[0, self.landmarks.pixels] += own - 2.0 * self.landmarks.strengths
        return out[0]


@kernel
def _weights(
    features: Singles,
    valid: Flags,
    landmark: Singles,
    strength: np.float32,
    start: int,
    out: Singles,
) -> None:
    """Two features a pass; the last pass also divides."""
    count, inside = len(landmark), valid[start:]
    one, zero = np.float32(1), np.float32(0)
    if count % 2:
        a, at_a = features[0, start:], landmark[0]
        for x in range(len(out)):
            out[x] = one + (a[x] - at_a) * (a[x] - at_a)
    for f in range(count % 2, count, 2):
        a, b = features[f, start:], features[f + 1, start:]
        at_a, at_b = landmark[f], landmark[f + 1]
        if f + 2 < count:
            for x in range(len(out)):
                total = (a[x] - at_a) * (a[x] - at_a) + (b[x] - at_b) * (b[x] - at_b)
                out[x] = total + (out[x] if f else one)
        else:
            for x in range(len(out)):
                total = (a[x] - at_a) * (a[x] - at_a) + (b[x] - at_b) * (b[x] - at_b)
                out[x] = strength / (total + (out[x] if f else one)) if inside[x] else zero


@kernel
def _spread(
    features: Singles,
    valid: Flags,
    landmarks: Singles,
    strengths: Singles,
    heights: NDArray[Any],
    first: int,
    last: int,
    out: NDArray[Any],
) -> None:
    buffer = np.empty(_RUN, np.float32)
    for start in range(first, last, _RUN):
        weights = buffer[: min(_RUN, last - start)]
        for row in range(len(heights)):
            out[row, start : start + len(weights)] = 0
        for m in range(len(landmarks)):
            _weights(features, valid, landmarks[m], strengths[m], start, weights)
            for row in range(len(heights)):
                target, height = out[row, start:], heights[row, m]
                for x in range(len(weights)):
                    target[x] += weights[x] * height


@kernel
def _moments(
    features: Singles,
    valid: Flags,
    landmarks: Singles,
    strengths: Singles,
    values: NDArray[Any],
    heights: NDArray[Any],
    first: int,
    last: int,
) -> Floats:
    out = np.zeros((2, len(heights), len(landmarks)))
    zero = np.zeros(1, values.dtype)[0]
    buffer = np.empty(_RUN, np.float32)
    for start in range(first, last, _RUN):
        weights = buffer[: min(_RUN, last - start)]
        for m in range(len(landmarks)):
            _weights(features, valid, landmarks[m], strengths[m], start, weights)
            for row in range(len(heights)):
                source, height = values[row, start:], heights[row, m]
                flow, energy = zero, zero
                for x in range(len(weights)):
                    step = source[x] - height
                    flow += weights[x] * step
                    energy += weights[x] * step * step
                out[0, row, m] += flow
                out[1, row, m] += energy
    return out
