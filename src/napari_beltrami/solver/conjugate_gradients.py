"""Preconditioned conjugate gradients among the steps that keep the mass.

The constraint Σd = 0 excludes the mode that only raises or lowers a whole ground state. That is
the slowest mode, so it needs no separate deflation.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._runtime import kernel, parallel_map, spans
from .energy import Flags, Floats

Rows = NDArray[np.intp]

_VALUES_PER_TASK = 150_000
_SHORTEST_WINDOW = 3
# Exact arithmetic would end within one iteration a vertex.
_ITERATIONS_PER_VERTEX = 10
_ROUNDING = 1e-28


@dataclass(frozen=True)
class System:
    """For each row, the matrix A = scale·product + diag(ridge + penalty·outside)."""

    product: Callable[[Floats, Rows], Floats]
    scale: float
    ridge: Floats
    penalty: float
    outside: Flags
    inverse_diagonal: Floats  # 0 holds a vertex still


@dataclass(frozen=True)
class Stop:
    """A row ends once recent ≤ share·total, or recent ≤ gain and rᵀ diag(A)⁻¹ r ≤ residual.

    `total` is the fall of the quadratic so far and `recent` its fall over the last quarter of the
    iterations, which estimates what remains.
    """

    share: float
    gain: Floats
    residual: Floats


@kernel
def _redirect(
    direction: Floats, residual: Floats, inverse: Floats, level: float, keep: float
) -> None:
    for vertex in range(len(direction)):
        residual[vertex] -= level
        direction[vertex] = inverse[vertex] * residual[vertex] + keep * direction[vertex]


@kernel
def _advance(
    step: Floats,
    direction: Floats,
    image: Floats,
    residual: Floats,
    inverse: Floats,
    outside: Flags,
    scale: float,
    ridge: float,
    penalty: float,
    norm: float,
    inverse_sum: float,
) -> tuple[float, float]:
    """One iteration on one row; returns the fall of the quadratic and the new residual norm."""
    curvature = 0.0
    for vertex in range(len(step)):
        diagonal = ridge + penalty * outside[vertex]
        image[vertex] = scale * image[vertex] + diagonal * direction[vertex]
        curvature += image[vertex] * direction[vertex]
    if not curvature > 0:
        return 0.0, 0.0
    length = norm / curvature
    first = second = 0.0
    for vertex in range(len(step)):
        step[vertex] += length * direction[vertex]
        residual[vertex] -= length * image[vertex]
        first += inverse[vertex] * residual[vertex]
    level = first / inverse_sum
    for vertex in range(len(step)):
        second += inverse[vertex] * (residual[vertex] - level) ** 2
    _redirect(direction, residual, inverse, level, second / norm)
    return length * norm / 2, second


def minimise_quadratic(
    system: System, residual: Floats, stop: Stop
) -> Generator[None, None, tuple[Floats, Floats, Flags]]:
    """Minimise ½ dᵀAd − rᵀd over Σd = 0, for all rows in one product. Overwrites `residual`.

    Returns the steps d, the fall of each quadratic, and which rows met `stop`.
    """
    count, size = residual.shape
    inverse = system.inverse_diagonal
    inverse_sums = inverse.sum(axis=1)
    rows = np.flatnonzero(inverse_sums > 0)
    steps, directions = np.zeros((count, size)), np.zeros((len(rows), size))
    norms, floors = np.zeros(count), np.zeros(count)
    for direction, row in zip(directions, rows, strict=True):
        level = np.einsum("i,i", inverse[row], residual[row]) / inverse_sums[row]
        _redirect(direction, residual[row], inverse[row], level, 0.0)
        norms[row] = np.einsum("i,i", direction, residual[row])
        floors[row] = _ROUNDING * (norms[row] + level**2 * inverse_sums[row])
    totals = [np.zeros(count)]

    def advance(span: tuple[int, int]) -> None:
        for slot in range(*span):
            row = rows[slot]
            gain, norms[row] = _advance(
                steps[row],
                directions[slot],
                images[slot],
                residual[row],
                inverse[row],
                system.outside[row],
                system.scale,
                system.ridge[row],
                system.penalty,
                norms[row],
                inverse_sums[row],
            )
            totals[-1][row] += gain

    for iteration in range(100 + _ITERATIONS_PER_VERTEX * size):
        done = norms <= floors
        if iteration >= _SHORTEST_WINDOW:
            recent = totals[-1] - totals[-1 - max(_SHORTEST_WINDOW, iteration // 4)]
            done |= recent < stop.share * totals[-1]
            done |= (recent <= stop.gain) & (norms <= stop.residual)
        if done[rows].any():
            rows, directions = rows[~done[rows]], directions[~done[rows]]
        if not len(rows):
            break
        images = np.ascontiguousarray(system.product(directions, rows), dtype=np.float64)
        totals.append(totals[-1].copy())
        parallel_map(advance, spans(len(rows), _VALUES_PER_TASK // size))
        images = np.empty((0, 0))  # frees the memory before the next product
        yield
    return steps, totals[-1], ~np.isin(np.arange(count), rows)
