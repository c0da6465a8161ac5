"""The paper's outer loop (§3.5): solve each ground state, give each vertex to the highest."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Indices
from ..core.runtime import kernel, parallel_map, spans

Labels = NDArray[np.integer[Any]]  # flat: 1 to k, and 0 for a vertex outside every component

_RUN = 1024
_VERTICES_A_TASK = 1 << 17
# A vertex's own height counts as height × factor + floor, so that a tie keeps the label. Single
# precision, whose ties are mere chance, rounds both away.
_TIE_FACTOR, _TIE_FLOOR = 1 + 1e-9, 1e-300


class RoundSolver(Protocol):
    """All ground states of a partition, from round to round. No method may raise the objective."""

    scales: Floats  # the factor from each row of `values` to its ground state

    @property
    def values(self) -> NDArray[Any]: ...

    def solve(
        self, labels: Labels, free: Flags, objective: list[float], is_last: bool
    ) -> Generator[None, None, bool]:
        """Lower the energies for these labels, and say whether that met its tolerance."""

    def energies(self, labels: Labels) -> Floats: ...

    def is_finished(self, n_moved: int, objective: list[float]) -> bool: ...


@dataclass(frozen=True, eq=False)
class Rearrangement:
    """Where rearrangement ended. Row ℓ − 1 of each array belongs to label ℓ."""

    labels: Labels
    ground_states: NDArray[Any]
    energies: Floats  # of these ground states on these labels; they sum to objective[-1]
    objective: Floats  # after each round
    converged: bool
    n_moved: int = 0  # in the last round
    unit: float = 1.0  # the factor that brought the ground states to the mean mass 1


def rearrange(
    solver: RoundSolver, initial: Labels, free: Flags, max_iter: int
) -> Generator[Labels | None, None, Rearrangement]:
    """Only `free` vertices move. Yields None often, and the labels after each round."""
    labels = initial.copy()
    is_finished = False
    n_moved = 0
    objective: list[float] = []
    while len(objective) < max_iter and not is_finished:
        is_solved = yield from solver.solve(labels, free, objective, len(objective) == max_iter - 1)
        n_moved = reassign(solver.values, free, labels, solver.scales)
        energies = solver.energies(labels)
        objective.append(float(energies.sum()))
        yield labels.copy()
        is_finished = solver.is_finished(n_moved, objective)
    converged = is_finished and is_solved
    return Rearrangement(labels, solver.values, energies, np.array(objective), converged, n_moved)


def reassign(values: NDArray[Any], free: Flags, labels: Labels, scales: Any = 1) -> int:
    """Give each free vertex to its highest scaled value, in place, and count those that moved."""
    factors = np.full(len(values), scales, values.dtype)
    arrays = values, factors, np.array([_TIE_FACTOR, _TIE_FLOOR], values.dtype), free
    tasks = spans(len(labels), _VERTICES_A_TASK)

    def within(task: tuple[int, int]) -> int:
        return _reassign(
            *arrays, *task, np.empty(_RUN, values.dtype), np.ones(_RUN, np.int32), labels
        )

    return sum(parallel_map(within, tasks))


@kernel
def _reassign(
    values: NDArray[Any],
    scales: NDArray[Any],
    tie: NDArray[Any],
    free: Flags,
    first: int,
    last: int,
    best: NDArray[Any],
    winner: NDArray[np.int32],
    labels: Labels,
) -> int:
    moved, factor, floor = 0, tie[0], tie[1]
    for start in range(first, last, _RUN):
        count, owner, movable = min(_RUN, last - start), labels[start:], free[start:]
        for x in range(count):
            best[x] = -np.inf
        for row in range(len(values)):
            u, scale, label = values[row, start:], scales[row], np.int32(row + 1)
            for x in range(count):
                value, top, leader = u[x] * scale, best[x], winner[x]
                value = value * factor + floor if owner[x] == label else value
                winner[x] = label if value > top else leader
                best[x] = value if value > top else top
        for x in range(count):
            old, offered = np.int32(owner[x]), winner[x]
            new = offered if movable[x] else old
            moved += new != old
            owner[x] = new
    return moved


def members(labels: Labels, count: int) -> Flags:
    """A row for each component, true at its vertices."""
    return labels == np.arange(1, count + 1, dtype=labels.dtype)[:, None]


def in_own_row(values: NDArray[Any], labels: Labels) -> NDArray[Any]:
    """Each vertex's value in the row of its own component; 0 if it has none."""
    rows = np.maximum(labels, 1)[None] - 1
    return np.take_along_axis(values, rows, axis=0)[0] * (labels > 0)


def confidence(ground_states: NDArray[Any], labels: Labels) -> NDArray[Any]:
    """(own − rival) / own, from a vertex's own ground state and the highest other; 0 to 1."""
    own, rival = in_own_row(ground_states, labels), np.zeros_like(ground_states[0])
    for label, state in enumerate(ground_states, start=1):
        np.maximum(rival, state, out=rival, where=labels != label)
    return np.divide(own - rival, own, out=np.zeros_like(own), where=own > rival)


def representatives(heights: NDArray[Any], labels: Labels, count: int) -> Indices:
    """The highest vertex of each component; −1 for an empty one."""
    peaks = np.zeros(count + 1, heights.dtype)
    np.maximum.at(peaks, labels, heights)
    at_peak = np.flatnonzero((heights == peaks[labels]) & (labels > 0))
    found, first = np.unique(labels[at_peak], return_index=True)
    vertices = np.full(count, -1)
    vertices[found - 1] = at_peak[first]
    return vertices
