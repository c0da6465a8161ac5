"""Ground states on a landmark graph, for q = 2 and small β, in a few passes over the image.

There the energy is β² uᵀAu with A = L + penalty·[outside], and the ground state is the solution
of A v = 1, scaled to its mass. Each step below lowers ½ vᵀAv − Σv, so no energy ever rises.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._runtime import core_count, parallel_map, spans
from ..graphs.image import ImageGraph
from ..graphs.image_landmarks import LandmarkEdges
from .relaxation import Plane, lattice_energy, relax, tally

# Strong over-relaxation: smooth errors inside a bubble are the slow ones.
_OVERSHOOT, _SWEEPS = 1.82, 9


class Tallies(NamedTuple):
    """Sums of v over each component and over the rest, one entry a component."""

    n_outside: NDArray[np.float64]
    sum_outside: NDArray[np.float64]
    squares_outside: NDArray[np.float64]
    n_inside: NDArray[np.float64]
    sum_inside: NDArray[np.float64]


class Bubbles:
    """The rows of `values` approach the solutions v, in place.

    Landmarks from another image are held at `heights`, which makes this image a window on that
    image's problem.
    """

    def __init__(
        self, graph: ImageGraph, penalty: float, values: Plane, heights: Plane | None = None
    ) -> None:
        assert isinstance(graph.nonlocal_edges, LandmarkEdges)
        self._graph, self._edges, self._penalty = graph, graph.nonlocal_edges, penalty
        self._pixels = self._edges.landmarks.pixels
        self.values = values
        self.heights = values[:, self._pixels] if heights is None else heights
        self._sources = np.empty_like(values)
        count = self.heights.shape[1]
        leak = np.empty((1, values.shape[1]), np.float32)
        self._edges.spread(np.ones((1, count)), leak)
        self._leak, self._diagonal = leak[0], leak[0].copy()
        for offset, weights in zip(graph.offsets, graph.lattice, strict=True):
            self._diagonal += weights
            self._diagonal[offset:] += weights[:-offset]
        self._diagonal[~graph.valid.ravel()] = np.inf
        if self._pixels is None:
            self._edges.spread(self.heights, self._sources)
        else:
            own = self._edges.moments(np.ones_like(leak), np.zeros((1, count)))[0, 0]
            self._landmark_degrees = own + self._diagonal[self._pixels]
            self._diagonal[self._pixels] = np.inf
        self._measure()

    def _measure(self) -> None:
        self._flow, spread = self._edges.moments(self.values, self.heights)
        lattice = self._graph.lattice, self._graph.offsets
        local = parallel_map(lambda u: lattice_energy(*lattice, u), self.values)
        self._dirichlet = spread.sum(axis=1) + local

    def tally(self, labels: NDArray[np.uint8]) -> Tallies:
        rows = parallel_map(lambda c: tally(labels, c + 1, self.values[c]), range(len(self.values)))
        return Tallies(*np.array(rows).T)

    def quadratic_form(self, tallies: Tallies) -> NDArray[np.float64]:
        """vᵀAv for each component."""
        return self._dirichlet + self._penalty * tallies.squares_outside

    def improve(self, labels: NDArray[np.uint8], tallies: Tallies) -> Generator[None, None, None]:
        scales, shifts = np.ones(len(self.values)), np.zeros(len(self.values))
        if self._pixels is not None:
            scales, shifts = self._best_scales_and_shifts(tallies)
            self._move_landmarks(labels, scales, shifts)
            self._edges.spread(self.heights, self._sources)
            yield
        graph, penalty = self._graph, np.float32(self._penalty)
        system = graph.lattice, graph.offsets, graph.valid.shape[1], self._leak, self._diagonal

        def sweep(c: int) -> None:
            u = self.values[c]
            if self._pixels is not None:
                u *= np.float32(scales[c])
                u += np.float32(shifts[c])
                u[self._pixels] = self.heights[c]
            relax(
                *system,
                labels,
                c + 1,
                penalty,
                self._sources[c],
                np.float32(_OVERSHOOT),
                _SWEEPS,
                u,
            )

        for first, last in spans(len(self.values), 2 * core_count()):
            parallel_map(sweep, range(first, last))
            yield
        self._measure()

    def _best_scales_and_shifts(self, tallies: Tallies) -> NDArray[np.float64]:
        """The best of all t·v + s: sweeps alone would inflate a bubble very slowly."""
        n_outside, sum_outside, _, n_inside, sum_inside = tallies
        cross, constant = self._penalty * sum_outside, self._penalty * n_outside
        forms = np.array([[self.quadratic_form(tallies), cross], [cross, constant]])
        loads = np.array([sum_outside + sum_inside, n_outside + n_inside])
        best = np.array([np.ones(len(cross)), np.zeros(len(cross))])
        for c in np.flatnonzero(n_outside):
            form = forms[..., c]
            if n_inside[c] and np.linalg.det(form) > 1e-9 * form[0, 0] * form[1, 1]:
                best[:, c] = np.linalg.solve(form, loads[:, c])
            elif not n_inside[c]:
                best[:, c] = 0, 1 / self._penalty
        return best

    def _move_landmarks(
        self, labels: NDArray[np.uint8], scales: NDArray[np.float64], shifts: NDArray[np.float64]
    ) -> None:
        """One Jacobi step on the landmarks, after the scaling and shifting."""
        pixels, graph = self._pixels, self._graph
        assert pixels is not None
        pull = self._flow.copy()
        marks = self._edges.landmarks
        gaps = ((marks.features[:, None] - marks.features) ** 2).sum(axis=2)
        mutual = marks.strengths / (1 + gaps)
        pull += self.heights @ mutual.T - self.heights * mutual.sum(axis=1)
        for offset, weights in zip(graph.offsets, graph.lattice, strict=True):
            for edge, neighbour in ((pixels, pixels + offset), (pixels - offset,) * 2):
                # Past a border the index wraps onto an edge of weight zero.
                step = self.values.take(neighbour, axis=1, mode="wrap") - self.heights
                pull += weights.take(edge, mode="wrap") * step
        heights = scales[:, None] * self.heights + shifts[:, None]
        penalty = self._penalty * (labels[pixels] != np.arange(1, len(scales) + 1)[:, None])
        residual = 1 + scales[:, None] * pull - penalty * heights
        self.heights = (heights + residual / (self._landmark_degrees + penalty)).astype(np.float32)
