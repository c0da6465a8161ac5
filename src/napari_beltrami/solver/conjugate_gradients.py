"""Preconditioned conjugate gradients among the steps that keep the mass.

The constraint Σd = 0 excludes the mode that only raises or lowers a whole ground state. That is
the slowest mode, so it needs no separate deflation.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Flags, Floats, Indices
from ..core.runtime import kernel, parallel_map, spans
from ..graphs.protocol import Graph
from .preconditioner import smooth

_VALUES_PER_TASK = 150_000
_SHORTEST_WINDOW = 3
# Exact arithmetic would end within one iteration a vertex.
_ITERATIONS_PER_VERTEX = 10
_ROUNDING = 1e-28


@dataclass(frozen=True)
class System:
    """For each row, the matrix A = scale·product + diag(ridge + penalty·outside)."""

    product: Callable[[Floats, Indices], Floats]
    scale: float
    ridge: Floats
    penalty: float
    outside: Flags
    inverse_diagonal: Floats  # 0 holds a vertex still
    local: Graph | None = None  # some of the product's edges, to precondition with


@dataclass(frozen=True)
class Stop:
    """When a row ends, with `total` the fall of its quadratic so far and B the preconditioner.

    `recent`, the fall over the last quarter of the iterations, estimates what remains. A row ends
    once recent < share·total, or recent ≤ tolerance·(energy − total) and rᵀBr ≤ residual·1ᵀB1.
    """

    share: float
    tolerance: Floats
    energies: Floats
    residual: Floats


@kernel
def _advance(
    rows: Indices,
    directions: Floats,
    images: Floats,
    steps: Floats,
    residuals: Floats,
    inverses: Floats,
    outside: Flags,
    scale: float,
    ridges: Floats,
    penalty: float,
    norms: Floats,
    totals: Floats,
) -> None:
    """Go to the minimum along each direction, and leave diag(A)⁻¹ r in `images`."""
    for slot, row in enumerate(rows):
        direction, image, residual = directions[slot], images[slot], residuals[row]
        step, inverse, penalised, ridge = steps[row], inverses[row], outside[row], ridges[row]
        curvature = 0.0
        for vertex in range(len(step)):
            diagonal = ridge + penalty * penalised[vertex]
            image[vertex] = scale * image[vertex] + diagonal * direction[vertex]
            curvature += image[vertex] * direction[vertex]
        length = norms[row] / curvature if curvature > 0 else 0.0
        for vertex in range(len(step)):
            step[vertex] += length * direction[vertex]
            residual[vertex] -= length * image[vertex]
            image[vertex] = inverse[vertex] * residual[vertex]
        totals[row] += length * norms[row] / 2


@kernel
def _redirect(
    rows: Indices,
    directions: Floats,
    smoothed: Floats,
    residuals: Floats,
    units: Floats,
    unit_sums: Floats,
    norms: Floats,
) -> None:
    """From Br and B1, find the next conjugate direction with sum 0, and the new rᵀBr."""
    for slot, row in enumerate(rows):
        direction, guess = directions[slot], smoothed[slot]
        residual, unit = residuals[row], units[row]
        level = norm = 0.0
        for vertex in range(len(guess)):
            level += guess[vertex]
        level /= unit_sums[row]
        for vertex in range(len(guess)):
            residual[vertex] -= level
            guess[vertex] -= level * unit[vertex]
            norm += residual[vertex] * guess[vertex]
        keep, norms[row] = norm / norms[row], norm
        for vertex in range(len(guess)):
            direction[vertex] = guess[vertex] + keep * direction[vertex]


def _on_all_cores(work: Callable[..., None], by_slot: tuple[Any, ...], *shared: Any) -> None:
    count, size = by_slot[1].shape
    parallel_map(
        lambda span: work(*(array[span[0] : span[1]] for array in by_slot), *shared),
        spans(count, _VALUES_PER_TASK // size),
    )


def minimise_quadratic(
    system: System, residual: Floats, stop: Stop
) -> Generator[None, None, tuple[Floats, Floats, Flags]]:
    """Minimise ½ dᵀAd − rᵀd over Σd = 0, for all rows in one product. Overwrites `residual`.

    Returns the steps d, the fall of each quadratic, and which rows met `stop`.
    """
    count, size = residual.shape
    inverse, local = system.inverse_diagonal, system.local
    rows = np.flatnonzero(inverse.any(axis=1))
    units = yield from smooth(local, system.scale, inverse, np.arange(count), inverse)
    unit_sums = units.sum(axis=1)
    steps, directions = np.zeros((count, size)), np.zeros((len(rows), size))
    norms, totals = np.ones(count), [np.zeros(count)]
    images = (inverse * residual)[rows]
    floors = _ROUNDING * np.einsum("ij,ij,ij->i", inverse, residual, residual)
    shortest = _SHORTEST_WINDOW if local is None else 1
    for iteration in range(100 + _ITERATIONS_PER_VERTEX * size):
        images = yield from smooth(local, system.scale, inverse, rows, images)
        _on_all_cores(_redirect, (rows, directions, images), residual, units, unit_sums, norms)
        del images
        done = ~(norms > floors)
        if iteration >= shortest:
            recent = totals[-1] - totals[-1 - max(shortest, iteration // 4)]
            done |= (recent == 0) | (recent < stop.share * totals[-1])
            small = recent <= stop.tolerance * abs(stop.energies - totals[-1])
            done |= small & (norms <= stop.residual * unit_sums)
        if done[rows].any():
            rows, directions = rows[~done[rows]], directions[~done[rows]]
        if not len(rows):
            break
        images = np.ascontiguousarray(system.product(directions, rows), dtype=np.float64)
        totals.append(totals[-1].copy())
        _on_all_cores(
            _advance, (rows, directions, images), steps, residual, inverse, system.outside,
            system.scale, system.ridge, system.penalty, norms, totals[-1],
        )  # fmt: skip
        yield
    return steps, totals[-1], ~np.isin(np.arange(count), rows)
