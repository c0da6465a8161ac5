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
from ..core.vectors import LANES, filled, get, load, put, scratch, store, totals, where

_RUN = 512  # the weights of so many pixels stay in the cache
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
        """`features` is (F, pixels), and `valid` is flat."""
        self.landmarks = landmarks
        features, valid = np.ascontiguousarray(features), np.ascontiguousarray(valid)
        self._arrays = features, valid, landmarks.features, landmarks.strengths
        # Tasks begin at whole runs, so that no vector reaches into another's pixels.
        runs = spans(-(-len(valid) // _RUN), _PIXELS_A_TASK // _RUN)
        self._tasks = [(first * _RUN, last * _RUN) for first, last in runs]

    def spread(self, heights: NDArray[Any], out: NDArray[Any]) -> None:
        """out[l, i] = Σ_m w_im heights[l, m]."""
        heights = np.ascontiguousarray(heights, out.dtype)
        parallel_map(
            lambda task: _spread(*self._arrays, heights, *task, self._run(), out), self._tasks
        )

    def squares(self, values: Singles, heights: Singles, out: Singles) -> None:
        """out[l, i] = Σ_m w_im (values[l, i] − heights[l, m])²."""
        arrays = *self._arrays, values, np.ascontiguousarray(heights)
        parallel_map(lambda task: _squares(*arrays, *task, self._run(), out), self._tasks)

    def moments(
        self, values: NDArray[Any], heights: NDArray[Any], factors: Singles | None = None
    ) -> Floats:
        """[n, l, m] = Σ_i w_im factors[l, i] (values[l, i] − heights[l, m])ⁿ, for n up to 2."""
        values = np.ascontiguousarray(values)
        arrays = *self._arrays, values, np.ascontiguousarray(heights, values.dtype), factors
        parts, zero = np.zeros((len(self._tasks), 3, *heights.shape)), values.dtype.type(0)
        parallel_map(
            lambda n: _moments(*arrays, zero, *self._tasks[n], self._run(), parts[n]),
            range(len(parts)),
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

    def _run(self) -> Singles:
        return scratch(len(self.landmarks.strengths), _RUN)


@inner_kernel
def _weights(
    features: Singles,
    valid: Flags,
    landmarks: Singles,
    strengths: Singles,
    start: int,
    out: Singles,
) -> None:
    """Each landmark's weights to a run of pixels. Two landmarks share each feature's load."""
    for x in range(0, _RUN, LANES):
        inside = load(valid, (start + x,))
        for m in range(0, len(landmarks), 2):
            n = min(m + 1, len(landmarks) - 1)
            to_m = to_n = filled(np.float32(1))
            for f in range(len(features)):
                here = load(features, (f, start + x))
                from_m, from_n = here - landmarks[m, f], here - landmarks[n, f]
                to_m += from_m * from_m
                to_n += from_n * from_n
            put(out, (m, x), where(inside == 0, 0, strengths[m] / to_m))
            put(out, (n, x), where(inside == 0, 0, strengths[n] / to_n))


@kernel
def _spread(
    features: Singles,
    valid: Flags,
    landmarks: Singles,
    strengths: Singles,
    heights: NDArray[Any],
    first: int,
    last: int,
    weights: Singles,
    out: NDArray[Any],
) -> None:
    for start in range(first, last, _RUN):
        _weights(features, valid, landmarks, strengths, start, weights)
        for row in range(len(heights)):
            for x in range(0, _RUN, 2 * LANES):
                pull = next_pull = filled(heights.dtype.type(0))
                for m in range(len(landmarks)):
                    height = filled(heights[row, m])
                    pull += get(weights, (m, x)) * height
                    next_pull += get(weights, (m, x + LANES)) * height
                store(out, (row, start + x), pull)
                store(out, (row, start + x + LANES), next_pull)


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
    weights: Singles,
    out: Singles,
) -> None:
    for start in range(first, last, _RUN):
        _weights(features, valid, landmarks, strengths, start, weights)
        for row in range(len(heights)):
            for x in range(0, _RUN, LANES):
                here, squares = load(values, (row, start + x)), filled(np.float32(0))
                for m in range(len(landmarks)):
                    step = here - heights[row, m]
                    squares += get(weights, (m, x)) * step * step
                store(out, (row, start + x), squares)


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
    weights: Singles,
    out: Floats,
) -> None:
    for start in range(first, last, _RUN):
        _weights(features, valid, landmarks, strengths, start, weights)
        for row in range(len(heights)):
            for m in range(len(landmarks)):
                degree = flow = energy = filled(zero)
                for x in range(0, _RUN, LANES):
                    weight = get(weights, (m, x))
                    if factors is not None:
                        weight = weight * load(factors, (row, start + x))
                    step = load(values, (row, start + x)) - heights[row, m]
                    degree += weight
                    flow += weight * step
                    energy += weight * step * step
                for power, part in enumerate(totals(degree, flow, energy)):
                    out[power, row, m] += part
