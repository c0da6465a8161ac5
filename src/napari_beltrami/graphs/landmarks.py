"""Nonlocal edges that join every pixel to the same few landmark pixels.

All neighbours meet the same partners, so the sample adds no speckle, and a product reads memory
in order. Weights are recomputed from the features each time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices, Singles
from ..core.runtime import inner_kernel, kernel, parallel_map, spans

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
        parallel_map(lambda task: _spread(*self._arrays, heights, *task, _run(), out), self._tasks)

    def squares(self, values: Singles, heights: Singles, out: Singles) -> None:
        """out[l, i] = Σ_m w_im (values[l, i] − heights[l, m])²."""
        arrays = *self._arrays, values, np.ascontiguousarray(heights)
        parallel_map(lambda task: _squares(*arrays, *task, _run(), out), self._tasks)

    def moments(
        self, values: NDArray[Any], heights: NDArray[Any], factors: Singles | None = None
    ) -> Floats:
        """[n, l, m] = Σ_i w_im factors[l, i] (values[l, i] − heights[l, m])ⁿ, for n up to 2."""
        arrays = *self._arrays, values, np.ascontiguousarray(heights, values.dtype), factors
        parts, zero = np.zeros((len(self._tasks), 3, *heights.shape)), values.dtype.type(0)
        parallel_map(
            lambda n: _moments(*arrays, zero, *self._tasks[n], _run(), parts[n]), range(len(parts))
        )
        return parts.sum(axis=0)

    def add_laplacian(self, values: Floats, out: Floats) -> None:
        pixels = self.landmarks.pixels
        heights = values[:, pixels]
        pulled = np.empty((len(values) + 1, values.shape[1]))
        self.spread(np.vstack([heights, np.ones(heights.shape[1])]), pulled)
        out += pulled[-1] * values - pulled[:-1]
        out[:, pixels] -= self.moments(values, heights)[1]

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


def _run() -> Singles:
    return np.empty(_RUN, np.float32)


@inner_kernel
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
    buffer: Singles,
    out: NDArray[Any],
) -> None:
    for start in range(first, last, _RUN):
        weights = buffer[: min(_RUN, last - start)]
        for m in range(len(landmarks)):
            _weights(features, valid, landmarks[m], strengths[m], start, weights)
            for row in range(len(heights)):
                target, height = out[row, start:], heights[row, m]
                for x in range(len(weights)):
                    target[x] = weights[x] * height + target[x] if m else weights[x] * height


@kernel
def _squares(
    features: Singles,
    valid: Flags,
    landmarks: Singles,
    strengths: Singles,
    values: Singles,
    heights: Singles,
    first: int,
    last: int,
    buffer: Singles,
    out: Singles,
) -> None:
    for start in range(first, last, _RUN):
        weights = buffer[: min(_RUN, last - start)]
        for m in range(len(landmarks)):
            _weights(features, valid, landmarks[m], strengths[m], start, weights)
            for row in range(len(heights)):
                source, target, height = values[row, start:], out[row, start:], heights[row, m]
                for x in range(len(weights)):
                    square = weights[x] * (source[x] - height) * (source[x] - height)
                    target[x] = square + target[x] if m else square


@kernel
def _moments(
    features: Singles,
    valid: Flags,
    landmarks: Singles,
    strengths: Singles,
    values: NDArray[Any],
    heights: NDArray[Any],
    factors: Singles | None,
    zero: Any,
    first: int,
    last: int,
    buffer: Singles,
    out: Floats,
) -> None:
    for start in range(first, last, _RUN):
        weights = buffer[: min(_RUN, last - start)]
        for m in range(len(landmarks)):
            _weights(features, valid, landmarks[m], strengths[m], start, weights)
            for row in range(len(heights)):
                source, height = values[row, start:], heights[row, m]
                own = weights if factors is None else factors[row, start:]
                degree, flow, energy = zero, zero, zero
                for x in range(len(weights)):
                    weight = weights[x] if factors is None else weights[x] * own[x]
                    step = source[x] - height
                    degree += weight
                    flow += weight * step
                    energy += weight * step * step
                out[0, row, m] += degree
                out[1, row, m] += flow
                out[2, row, m] += energy
