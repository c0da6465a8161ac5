"""Ground states on a landmark graph, for q = 2, in a few passes over the image.

For small β the energy is β² uᵀAu with A = L + penalty·[outside], and the ground state is the
solution of A v = 1, scaled to its mass. A larger β only changes L's weights from pass to pass.
Each step below lowers ½ vᵀAv − Σv, so no energy ever rises.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Indices, Singles
from ..core.runtime import parallel_map, usable_cores
from ..graphs.image_graph import ImageGraph
from ..graphs.landmarks import LandmarkEdges
from .rearrangement import Labels, Rearrangement, members
from .sor_equations import Equations, FlatEquations, SteepEquations
from .sor_kernels import component_sums, relax

# With β above 0, a solve goes on while a pass gains this share, for at most so many passes.
_STEEP_GAIN, _STEEP_PASSES = 0.02, 10


class Schedule(NamedTuple):
    """The sweeps of a pass, and when a run is finished."""

    omega: float
    n_sweeps: int  # which the kernel does together, in one run through the memory
    first_passes: int  # the first solve fixes the masses, so it gets more than one
    moved: float  # a round moves at most this share of the pixels outside the largest component,
    gained: float  # and lowers the objective by at most this share
    landmark_rounds: int = 1  # they move in every so many rounds, which doubles those rounds' cost
    n_runs: int = 1  # of those sweeps, in each pass


@dataclass(frozen=True, eq=False)
class BoundaryValues:
    """What one image passes on to others: v at each landmark, and the factors from v to u."""

    heights: Singles
    scales: Floats
    cosines: Singles | None = None  # of the surface's slope at each landmark, if β is above 0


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
    part of that image's problem.
    """

    def __init__(
        self,
        graph: ImageGraph,
        penalty: float,
        beta: float,
        initial: Labels,
        count: int,
        boundary: BoundaryValues | None,
        schedule: Schedule,
    ) -> None:
        """`beta` counts for ground states whose mean height is 1."""
        assert isinstance(graph.nonlocal_edges, LandmarkEdges)
        self._graph = graph
        self._landmarks = graph.nonlocal_edges.landmarks
        self._penalty = penalty
        self._beta = beta
        self._schedule = schedule
        self._pixels = self._landmarks.pixels
        self.values = members(initial, count).astype(np.float32)
        if boundary is None:
            self.heights = self.values[:, self._pixels]
            self.scales = np.ones(count)
        else:
            self.heights = boundary.heights
            self.scales = boundary.scales
            self.values *= (1 / self.scales[:, None]).astype(np.float32)
        self._masses: Floats | None = None
        self._add_up(initial)
        self._equations: Equations = (
            SteepEquations(graph, self.values, beta, boundary.cosines if boundary else None)
            if beta
            else FlatEquations(graph, self.values, self.heights)
        )
        self._energies = self._equations.measure(self.heights, self.scales)

    @property
    def boundary(self) -> BoundaryValues:
        return BoundaryValues(self.heights, self.scales, self._equations.landmark_cosines)

    def solve(
        self, labels: Labels, free: Flags, objective: list[float], is_last: bool
    ) -> Generator[None, None, bool]:
        schedule = self._schedule
        if self._masses is not None:
            moves = len(objective) % schedule.landmark_rounds == 0
            yield from self._passes(labels, 1, moves)
            return True
        yield from self._passes(labels, schedule.first_passes, True)
        self._masses = self._equal_heights()
        if self._pixels is not None:
            self.scales = self._masses / self._totals
            if self._beta:  # the slopes have changed with the masses
                self._energies = self._equations.measure(self.heights, self.scales)
                yield from self._passes(labels, 1, True)
        return True

    def _passes(
        self, labels: Labels, least: int, moves_landmarks: bool
    ) -> Generator[None, None, None]:
        for done in range(1, (_STEEP_PASSES if self._beta else least) + 1):
            before = self._objective()
            yield from self._improve(labels, moves_landmarks)
            if done >= least and abs(before - self._objective()) <= _STEEP_GAIN * before:
                return

    def energies(self, labels: Labels) -> Floats:
        self._add_up(labels)
        return self._with_penalty(self._energies.areas) * self.scales**2

    def is_finished(self, n_moved: int, objective: list[float]) -> bool:
        sizes = self._sums.n_inside
        few_moved = n_moved <= self._schedule.moved * (sizes.sum() - sizes.max())
        gain = objective[-2] - objective[-1] if len(objective) > 1 else np.inf
        is_level = gain <= self._schedule.gained * objective[-1]
        return bool(few_moved and (is_level or not self._sums.n_outside.all()))

    def at_unit_mass(self, ended: Rearrangement) -> Rearrangement:
        """Turn v into ground states whose mean mass is 1, as in the paper. No round may follow."""
        unit = len(self.values) / max(float(self._totals @ self.scales), 1e-30)

        def scale(c: int) -> None:
            u = self.values[c]
            u *= np.float32(unit * self.scales[c])
            if self._graph.n_vertices < len(u):
                u *= self._graph.valid.ravel()
            np.maximum(u, 0, out=u)

        parallel_map(scale, range(len(self.values)))
        factor = max(self._beta, unit) ** 2
        energies = ended.energies * factor
        objective = ended.objective * factor
        return replace(ended, energies=energies, objective=objective, unit=unit)

    @property
    def _totals(self) -> Floats:
        return np.maximum(self._sums.sum_inside + self._sums.sum_outside, 1e-30)

    def _add_up(self, labels: Labels) -> None:
        sums = np.zeros((len(self.values), len(_Sums._fields)))
        parallel_map(
            lambda c: component_sums(labels, c + 1, self.values[c], sums[c]), range(len(sums))
        )
        self._sums = _Sums(*sums.T)

    def _with_penalty(self, energies: Floats) -> Floats:
        return energies + self._penalty * self._sums.squares_outside

    def _objective(self) -> float:
        return float(self._with_penalty(self._energies.areas) @ self.scales**2)

    def _improve(self, labels: Labels, moves_landmarks: bool) -> Generator[None, None, None]:
        if self._pixels is not None:
            scales, shifts = self._best_scales_and_shifts()
            self._rescale(scales, shifts, moves_landmarks)
            if moves_landmarks:
                self._move_landmarks(labels, self._pixels)
            self.values[:, self._pixels] = self.heights
            yield
        graph = self._graph

        def sweep(n_cores: int, c: int) -> None:
            lattice, leak, diagonal, source = self._equations.system(c, self.heights)
            grid = lattice, graph.offsets, graph.valid.shape[1]
            outside = c + 1, self._penalty
            sweeps = self._schedule.omega, self._schedule.n_sweeps
            u = self.values[c]
            for _ in range(self._schedule.n_runs):
                relax(*grid, leak, diagonal, labels, *outside, source, *sweeps, u, n_cores)

        n_cores = usable_cores()
        for first in range(0, len(self.values), n_cores):
            turn = range(len(self.values))[first : first + n_cores]
            parallel_map(partial(sweep, n_cores // len(turn)), turn)
            yield
        self._add_up(labels)
        if self._pixels is not None:
            masses = self._masses
            if masses is None:  # as in the exact solver, they start out equal
                masses = np.full(len(self.values), graph.n_vertices / len(self.values))
            self.scales = masses / self._totals
        self._energies = self._equations.measure(self.heights, self.scales)

    def _equal_heights(self) -> Floats:
        """The masses that give the ground states one mean over their components, and 1 over all."""
        own = np.maximum(self._sums.sum_inside, 1e-30) / np.maximum(self._sums.n_inside, 1)
        masses = np.where(self._sums.n_inside > 0, self._totals / own, 0)
        return masses * (self._graph.n_vertices / masses.sum())

    def _rescale(self, scales: Floats, shifts: Floats, moves_landmarks: bool) -> None:
        def apply(c: int) -> None:
            for values in (self.values[c], self.heights[c]):
                values *= np.float32(scales[c])
                values += np.float32(shifts[c])

        parallel_map(apply, range(len(scales)))
        self._equations.rescale(scales, shifts, moves_landmarks)

    def _best_scales_and_shifts(self) -> Floats:
        """The best of all t·v + s: sweeps alone would raise a whole ground state very slowly."""
        n_outside, sum_outside, _, n_inside, sum_inside = self._sums
        cross = self._penalty * sum_outside
        constant = self._penalty * n_outside
        forms = np.array([[self._with_penalty(self._energies.forms), cross], [cross, constant]])
        loads = np.array([sum_outside + sum_inside, n_outside + n_inside])
        best = np.array([np.ones(len(cross)), np.zeros(len(cross))])
        for c in np.flatnonzero(n_outside):
            form = forms[..., c]
            if n_inside[c] and np.linalg.det(form) > 1e-9 * form[0, 0] * form[1, 1]:
                best[:, c] = np.linalg.solve(form, loads[:, c])
            elif not n_inside[c]:
                best[:, c] = 0, 1 / self._penalty
        return best

    def _move_landmarks(self, labels: Labels, pixels: Indices) -> None:
        """One Jacobi step."""
        marks = self._landmarks
        cosines = self._equations.cosines
        degrees, flow = self._equations.pulls(self.heights)
        gaps = ((marks.features[:, None] - marks.features) ** 2).sum(axis=2)
        ends = [np.tile(pixels, (len(pixels), 1)).T]
        weights = [(marks.strengths / (1 + gaps)).T]
        for offset, along in zip(self._graph.offsets, self._graph.lattice, strict=True):
            # Past a border the index wraps onto an edge of weight zero.
            ends.append(np.array([pixels + offset, pixels - offset]) % len(along))
            weights.append(along[np.array([pixels, pixels - offset]) % len(along)])
        others = np.vstack(ends)
        pulls = np.vstack(weights) * (cosines[:, others] + cosines[:, None, pixels]) / 2
        flow = flow + (pulls * (self.values[:, others] - self.heights[:, None])).sum(axis=1)
        penalty = self._penalty * ~members(labels[pixels], len(self.values))
        step = (1 + flow - penalty * self.heights) / (degrees + pulls.sum(axis=1) + penalty)
        old = self.heights
        self.heights = (self.heights + step).astype(np.float32)
        self._equations.move(old, self.heights)
