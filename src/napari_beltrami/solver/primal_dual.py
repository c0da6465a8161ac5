"""The paper's primal-dual ground-state solver (§4), corrected to reach the minimum of (12)."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats
from ..core.runtime import kernel, parallel_map
from ..graphs.sparse_graph import edge_arrays
from .energy import Energy, excess_areas

# Row starts, neighbours and √w of the directed edges.
Edges = tuple[NDArray[Any], NDArray[Any], Floats]

_MAX_ITERATIONS = 500_000
_EDGE_VISITS_PER_YIELD = 10_000_000
_CHECK_EVERY = 20
# sqrt(r₁/r₂) is this multiple of ‖φ‖/‖u‖, which damps the slowest mode about critically.
_BALANCE = 2.0


@kernel
def add_gradient(edges: Edges, vertex: int, values: Floats, factor: float, dual: Floats) -> float:
    """Add factor·√w_ij (u_i − u_j) to the edges that leave a vertex; returns their squared norm."""
    starts, neighbours, roots = edges
    own, norm = values[vertex], 0.0
    for edge in range(starts[vertex], starts[vertex + 1]):
        dual[edge] += factor * roots[edge] * (own - values[neighbours[edge]])
        norm += dual[edge] ** 2
    return norm


@kernel
def add_divergence(edges: Edges, vertex: int, dual: Floats, factor: float, out: Floats) -> None:
    """Scale the edges that leave a vertex, and add their part of Σ_j √w_ij (φ_ij − φ_ji)."""
    starts, neighbours, roots = edges
    total = 0.0
    for edge in range(starts[vertex], starts[vertex + 1]):
        dual[edge] *= factor
        flow = roots[edge] * dual[edge]
        total += flow
        out[neighbours[edge]] -= flow
    out[vertex] += total


@kernel
def _dual_slope(length: float, beta: float, step: float) -> float:
    """Solve β t / sqrt(1 + t²) + (r₁/β) t = length, which is (27) for t = |φ|/ε.

    The left side is concave, so Newton's method rises to the root from this lower bound.
    """
    linear = step / beta
    slope = max(length / (beta + linear), (length - beta) / linear)
    for _ in range(100):
        cosine = 1 / math.sqrt(1 + slope * slope)
        change = (length - slope * (beta * cosine + linear)) / (beta * cosine**3 + linear)
        slope += change
        if change <= 1e-8 * slope:
            break
    return slope


@kernel
def _threshold(points: Floats, shares: Floats, mass: float, guess: float) -> float:
    """The τ with Σ share·max(point − τ, 0) = mass, by Newton's method on that convex sum."""
    level, previous = guess, -1
    for _ in range(len(points) + 3):
        total, weight, count = 0.0, 0.0, 0
        for vertex in range(len(points)):
            if points[vertex] > level and shares[vertex] > 0:
                total += shares[vertex] * points[vertex]
                weight += shares[vertex]
                count += 1
        if count == previous:
            break
        level, previous = ((total - mass) / weight, count) if count else (-np.inf, -1)
    return level


@kernel
def _iterate(
    edges: Edges,
    values: Floats,
    leading: Floats,
    dual: Floats,
    divergence: Floats,
    shares: Floats,
    prices: Floats,
    mass: float,
    beta: float,
    dual_step: float,
    primal_step: float,
    count: int,
) -> float:
    """Run (23) `count` times; returns the dual's term Σ (sqrt(1 − |φ|²/β²) − 1)."""
    level = dual_area = 0.0
    for _ in range(count):
        divergence[:] = 0
        dual_area = 0.0
        for vertex in range(len(values)):
            length = math.sqrt(add_gradient(edges, vertex, leading, dual_step, dual))
            if length > 0:
                slope = _dual_slope(length, beta, dual_step)
                secant = math.sqrt(1 + slope * slope)
                dual_area -= slope * slope / (secant * (1 + secant))
                add_divergence(edges, vertex, dual, beta * slope / (secant * length), divergence)
        for vertex in range(len(values)):
            leading[vertex] = values[vertex] - primal_step * (divergence[vertex] + prices[vertex])
        level = _threshold(leading, shares, mass, level)
        for vertex in range(len(values)):
            new = values[vertex]
            if shares[vertex] > 0:
                new = shares[vertex] * max(leading[vertex] - level, 0.0)
            leading[vertex] = 2 * new - values[vertex]
            values[vertex] = new
    return dual_area


@kernel
def _squared_slopes(edges: Edges, values: Floats) -> Floats:
    starts, neighbours, roots = edges
    slopes = np.empty(len(values))
    for vertex in range(len(values)):
        total = 0.0
        for edge in range(starts[vertex], starts[vertex + 1]):
            total += (roots[edge] * (values[vertex] - values[neighbours[edge]])) ** 2
        slopes[vertex] = total
    return slopes


class PrimalDual:
    """Lowers the energy of each row of `values`, keeping its sum. Stores φ for every edge."""

    default_tolerance = 1e-5

    def __init__(self, energy: Energy, values: Floats) -> None:
        matrix = energy.graph.to_sparse()
        self._energy = energy
        self._edges = (*edge_arrays(matrix), np.sqrt(matrix.data, dtype=np.float64))
        self._duals = np.zeros((len(values), matrix.nnz))
        self._divergences = np.zeros_like(values)
        # ‖K‖² = 2ρ(L), and ρ(L) ≤ max_i (d_i + the mean degree of i's neighbours).
        degrees = energy.graph.degrees
        around = np.divide(matrix @ degrees, degrees, out=np.zeros(len(degrees)), where=degrees > 0)
        self._norm = math.sqrt(2 * (degrees + around).max()) or 1.0
        self.restart(values)

    def restart(self, values: Floats) -> None:
        self.values = values
        self.areas = np.array([self._measure(row)[0] for row in values])

    def solve(
        self, outside: Flags, held: Flags | None, tolerance: float
    ) -> Generator[None, None, bool]:
        """Iterate until energy − dual bound ≤ tolerance·energy, keeping the best iterate."""
        held = np.zeros_like(outside) if held is None else held
        runs = [
            self._solve_row(row, outside[row], held[row], tolerance) for row in range(len(outside))
        ]
        for _ in range(_MAX_ITERATIONS // self._burst):
            going = parallel_map(lambda run: next(run, False), runs)
            runs = [run for run, unfinished in zip(runs, going, strict=True) if unfinished]
            if not runs:
                break
            yield
        return not runs

    @property
    def _burst(self) -> int:
        return int(np.clip(_EDGE_VISITS_PER_YIELD // (1 + self._duals.size), 1, _CHECK_EVERY))

    def _measure(self, values: Floats) -> tuple[float, float]:
        """The Beltrami energy, and the norm of the φ that attains it."""
        beta = self._energy.beta
        steepness = beta**2 * _squared_slopes(self._edges, values)
        return float(excess_areas(steepness)), beta * math.sqrt((steepness / (1 + steepness)).sum())

    def _solve_row(
        self, row: int, outside: Flags, held: Flags, tolerance: float
    ) -> Generator[bool, None, None]:
        energy, edges = self._energy, self._edges
        values, leading = self.values[row].copy(), self.values[row].copy()
        dual, divergence = self._duals[row], self._divergences[row]
        if held.any():
            dual[np.repeat(held, np.diff(edges[0]).astype(np.intp))] = 0
        mass = values[~held].sum()
        prices = np.where(outside, energy.alpha if energy.q == 1 else 0.0, 0.0)
        stiffness = np.where(outside, energy.alpha if energy.q == 2 else 0.0, 0.0)
        best, bound = math.inf, 0.0
        checks = next_balancing = 0
        while mass > 0:
            area, dual_norm = self._measure(values)
            total = area + energy.penalties(values[None], outside[None])[0]
            if total < best:
                best, self.values[row], self.areas[row] = total, values, area
            if best - bound <= tolerance * best:
                return
            if checks == next_balancing:  # ever more rarely, so that the steps converge
                next_balancing += 1 + checks // 2
                size = math.sqrt(np.square(values[~held]).sum())
                balance = _BALANCE * max(dual_norm, total / (size * self._norm)) / size
                steps = balance / self._norm, 1 / (balance * self._norm)
                shares = ~held / (1 + steps[1] * stiffness)
            checks += 1
            for _ in range(_CHECK_EVERY // self._burst):
                dual_area = _iterate(
                    edges, values, leading, dual, divergence, shares, prices, mass, energy.beta,
                    *steps, self._burst,
                )  # fmt: skip
                yield True
            linear = _least_cost((divergence + prices)[~held], stiffness[~held], mass)
            bound = max(bound, dual_area + linear)


def _least_cost(prices: Floats, stiffness: Floats, mass: float) -> float:
    """The minimum of Σ (price·u + stiffness·u²/2) over u ≥ 0 with Σu = mass."""
    stiff = stiffness > 0
    level = prices[~stiff].min(initial=math.inf)
    if stiff.any():
        level = min(level, -_threshold(-prices[stiff], 1 / stiffness[stiff], mass, -math.inf))
    return level * mass - (np.maximum(level - prices[stiff], 0) ** 2 / stiffness[stiff]).sum() / 2
