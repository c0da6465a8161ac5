"""Ground states on a landmark graph, for q = 2 and small β, in a few passes over the image.

There the energy is β² uᵀAu with A = L + penalty·[outside], and the ground state is the solution
of A v = 1, scaled to its mass. Each step below lowers ½ vᵀAv − Σv, so no energy ever rises.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Singles
from ..core.runtime import core_count, parallel_map, spans
from ..graphs.image_graph import ImageGraph
from ..graphs.landmarks import LandmarkEdges
from .rearrangement import Labels, Rearrangement, members
from .sor_kernels import component_sums, lattice_energy, relax

# Strong over-relaxation: smooth errors inside a component are the slow ones.
_OMEGA, _SWEEPS = 1.82, 9
# The masses are fixed by the first solve, so it gets more than one pass.
_FIRST_PASSES = 2
# Finished: a round moves at most this share of the pixels outside the largest component,
_MOVED_SHARE = 0.006
# and lowers the objective by at most this share.
_GAINED_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class BoundaryValues:
    """What one image passes on to others: v at each landmark, and the factors from v to u."""

    heights: Singles
    scales: Floats


class _Sums(NamedTuple):
    """Sums of v over the rest and over each component, one entry a component."""

    n_outside: Floats
    sum_outside: Floats
    squares_outside: Floats
    n_inside: Floats
    sum_inside: Floats


class SorSolver:
    """A `RoundSolver` by successive over-relaxation. The rows of `values` approach v, in place.

    Landmarks from another image are held at its `boundary` values, which makes this image a
    window on that image's problem.
    """

    def __init__(
        self,
        graph: ImageGraph,
        penalty: float,
        start: Labels,
        count: int,
        boundary: BoundaryValues | None,
    ) -> None:
        assert isinstance(graph.nonlocal_edges, LandmarkEdges)
        self._graph, self._edges, self._penalty = graph, graph.nonlocal_edges, penalty
        self._pixels = self._edges.landmarks.pixels
        self.values = members(start, count).astype(np.float32)
        self._sources = np.empty_like(self.values)
        n_landmarks = len(self._edges.landmarks.strengths)
        leak = np.empty((1, len(start)), np.float32)
        self._edges.spread(np.ones((1, n_landmarks)), leak)
        self._leak, self._diagonal = leak[0], leak[0].copy()
        graph.add_lattice_degrees(self._diagonal)
        self._diagonal[~graph.valid.ravel()] = np.inf
        if boundary is not None:
            self.heights, self.scales = boundary.heights, boundary.scales
            self.values *= (1 / self.scales[:, None]).astype(np.float32)
            self._edges.spread(self.heights, self._sources)
        else:
            self.heights = self.values[:, self._pixels]
            own = self._edges.moments(np.ones_like(leak), np.zeros((1, n_landmarks)))[0, 0]
            self._landmark_degrees = own + self._diagonal[self._pixels]
            self._diagonal[self._pixels] = np.inf
        self._measure()
        self._add_up(start)

    def solve(
        self, labels: Labels, free: Flags, objective: list[float], is_last: bool
    ) -> Generator[None, None, bool]:
        for _ in range(1 if objective else _FIRST_PASSES):
            yield from self._improve(labels)
            self._add_up(labels)
        sums = self._sums
        self._totals = np.maximum(sums.sum_inside + sums.sum_outside, 1e-30)
        if not objective:  # equal heights: each ground state has the mean 1 over its component
            own = np.maximum(sums.sum_inside, 1e-30) / np.maximum(sums.n_inside, 1)
            self._masses = np.where(sums.n_inside > 0, self._totals / own, 0)
        if self._pixels is not None:
            self.scales = self._masses / self._totals
        return True

    def energies(self, labels: Labels) -> Floats:
        self._add_up(labels)
        return self._quadratic_form() * self.scales**2

    def is_finished(self, n_moved: int, objective: list[float]) -> bool:
        sizes = self._sums.n_inside
        few_moved = n_moved <= _MOVED_SHARE * (sizes.sum() - sizes.max())
        gain = objective[-2] - objective[-1] if len(objective) > 1 else np.inf
        is_level = gain <= _GAINED_SHARE * objective[-1]
        return bool(few_moved and (is_level or not self._sums.n_outside.all()))

    def at_unit_mass(self, ended: Rearrangement) -> Rearrangement:
        """Turn v into ground states whose mean mass is 1, as in the paper. No round may follow."""
        unit = len(self.values) / max(float(self._totals @ self.scales), 1e-30)
        self.values *= (unit * self.scales[:, None]).astype(np.float32)
        self.values *= self._graph.valid.ravel()
        np.maximum(self.values, 0, out=self.values)
        energies, objective = ended.energies * unit**2, ended.objective * unit**2
        return replace(ended, energies=energies, objective=objective, unit=unit)

    def _measure(self) -> None:
        self._flow, spread = self._edges.moments(self.values, self.heights)
        lattice = self._graph.lattice, self._graph.offsets
        local = parallel_map(lambda u: lattice_energy(*lattice, u), self.values)
        self._dirichlet = spread.sum(axis=1) + local

    def _add_up(self, labels: Labels) -> None:
        components = range(len(self.values))
        rows = parallel_map(lambda c: component_sums(labels, c + 1, self.values[c]), components)
        self._sums = _Sums(*np.array(rows).T)

    def _quadratic_form(self) -> Floats:
        """vᵀAv for each component."""
        return self._dirichlet + self._penalty * self._sums.squares_outside

    def _improve(self, labels: Labels) -> Generator[None, None, None]:
        scales, shifts = np.ones(len(self.values)), np.zeros(len(self.values))
        if self._pixels is not None:
            scales, shifts = self._best_scales_and_shifts()
            self._move_landmarks(labels, scales, shifts)
            self._edges.spread(self.heights, self._sources)
            yield
        graph, penalty, omega = self._graph, np.float32(self._penalty), np.float32(_OMEGA)
        system = graph.lattice, graph.offsets, graph.valid.shape[1], self._leak, self._diagonal

        def sweep(c: int) -> None:
            u = self.values[c]
            if self._pixels is not None:
                u *= np.float32(scales[c])
                u += np.float32(shifts[c])
                u[self._pixels] = self.heights[c]
            relax(*system, labels, c + 1, penalty, self._sources[c], omega, _SWEEPS, u)

        for first, last in spans(len(self.values), 2 * core_count()):
            parallel_map(sweep, range(first, last))
            yield
        self._measure()

    def _best_scales_and_shifts(self) -> Floats:
        """The best of all t·v + s: sweeps alone would raise a whole ground state very slowly."""
        n_outside, sum_outside, _, n_inside, sum_inside = self._sums
        cross, constant = self._penalty * sum_outside, self._penalty * n_outside
        forms = np.array([[self._quadratic_form(), cross], [cross, constant]])
        loads = np.array([sum_outside + sum_inside, n_outside + n_inside])
        best = np.array([np.ones(len(cross)), np.zeros(len(cross))])
        for c in np.flatnonzero(n_outside):
            form = forms[..., c]
            if n_inside[c] and np.linalg.det(form) > 1e-9 * form[0, 0] * form[1, 1]:
                best[:, c] = np.linalg.solve(form, loads[:, c])
            elif not n_inside[c]:
                best[:, c] = 0, 1 / self._penalty
        return best

    def _move_landmarks(self, labels: Labels, scales: Floats, shifts: Floats) -> None:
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
        penalty = self._penalty * ~members(labels[pixels], len(scales))
        residual = 1 + scales[:, None] * pull - penalty * heights
        self.heights = (heights + residual / (self._landmark_degrees + penalty)).astype(np.float32)
