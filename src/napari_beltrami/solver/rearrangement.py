"""The paper's outer loop (§3.5): solve each ground state, give each vertex to the highest."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import kernel
from ..graphs.protocol import Graph
from .energy import Energy, Flags, Floats
from .ground_states import SOLVERS, enclosed_pieces, plateaus

Labels = NDArray[np.int32]

_FIRST_TOLERANCE = 1e-2
# A round is solved to this share of what the round before it gained.
_ROUND_SHARE = 0.02
# Heights this close are tied, and a tie keeps the label.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Where rearrangement ended. Row ℓ − 1 of each array belongs to label ℓ."""

    labels: Labels
    ground_states: Floats
    energies: Floats  # of these ground states on these labels; they sum to objective[-1]
    objective: Floats  # after each round
    converged: bool
    emptied: Flags
    masses: Floats


@kernel
def _reassign(values: Floats, labels: Labels, fixed: Flags) -> Labels:
    result = labels.copy()
    for vertex in range(len(labels)):
        if labels[vertex] > 0 and not fixed[vertex]:
            highest = values[labels[vertex] - 1, vertex] * (1 + _TIE)
            for row in range(len(values)):
                if values[row, vertex] > highest:
                    highest, result[vertex] = values[row, vertex], row + 1
    return result


@kernel
def confidence(ground_states: Floats, labels: Labels) -> Floats:
    """(own − rival) / own, from a vertex's own ground state and the highest other; 0 to 1."""
    result = np.zeros(len(labels))
    for vertex in range(len(labels)):
        if labels[vertex] > 0:
            own, rival = ground_states[labels[vertex] - 1, vertex], 0.0
            for row in range(len(ground_states)):
                if row != labels[vertex] - 1:
                    rival = max(rival, ground_states[row, vertex])
            if own > rival:
                result[vertex] = min((own - rival) / own, 1.0)
    return result


def representatives(ground_states: Floats, labels: Labels) -> NDArray[np.intp]:
    """The vertex of each component where its ground state peaks; −1 for an empty one."""
    peaks = np.full(len(ground_states), -1, dtype=np.intp)
    for row, state in enumerate(ground_states):
        members = np.flatnonzero(labels == row + 1)
        if len(members):
            peaks[row] = members[state[members].argmax()]
    return peaks


def _outside(labels: Labels, n_components: int) -> Flags:
    return labels != np.arange(1, n_components + 1, dtype=np.int32)[:, None]


def _levelled(graph: Graph, values: Floats, held: Flags) -> Floats:
    """Replace the values on each held piece by their mean."""
    sizes = np.bincount(graph.pieces)
    means = np.array([np.bincount(graph.pieces, row) / sizes for row in values])
    return np.ascontiguousarray(np.where(held, means[:, graph.pieces], values))


def _at_equal_heights(values: Floats, outside: Flags) -> Floats:
    """Share out the total mass so that all rows have the same mean over their own vertices."""
    own = ~outside | outside.all(axis=1, keepdims=True)
    factors = 1 / values.mean(axis=1, where=own)
    masses = values.sum(axis=1)
    return values * (factors * masses.sum() / (factors @ masses))[:, None]


def rearrange(
    graph: Graph,
    start: NDArray[Any],
    fixed: Flags | None = None,
    *,
    alpha: float,
    beta: float = 1.0,
    q: int = 2,
    solver: str = "auto",
    max_iter: int = 100,
    n_components: int | None = None,
    masses: Floats | None = None,
    equal_heights: bool = False,
    tolerance: float | None = None,
    initial: Floats | None = None,
) -> Generator[Labels | None, None, Arrangement]:
    """Rearrange until no label changes. Yields None after each product and labels after each round.

    The arguments are taken as checked. The objective never rises, however loose the solves.

    A connected piece that lies wholly in one component keeps the mass it holds. Otherwise that
    ground state would move there entirely, at no cost, and give up the rest of the graph.

    Parameters
    ----------
    start : (n,) array of int
        Labels 1 to k. A vertex labelled 0 stays outside every component.
    fixed : (n,) array of bool, optional
        The vertices that keep their label.
    n_components : int, optional
        k, if it is more than the largest label in `start`.
    masses : (k,) array, optional
        The sum of each ground state; 1 by default.
    equal_heights : bool
        After the first solve, share out the total mass anew, so that all ground states have the
        same mean over their own component.
    tolerance : float, optional
        The relative excess energy allowed in the last solve. Earlier ones are looser.
    initial : (k, n) array, optional
        A guess at the ground states, at any scale, with some mass in each row.
    """
    labels = start.astype(np.int32)
    count = n_components or int(labels.max())
    fixed = np.zeros(len(labels), dtype=bool) if fixed is None else np.ascontiguousarray(fixed)
    energy = Energy(graph, float(alpha), float(beta), q)
    outside = _outside(labels, count)
    values = plateaus(~outside) if initial is None else np.array(initial, np.float64, order="C")
    values *= ((1 if masses is None else masses) / values.sum(axis=1))[:, None]
    method = SOLVERS[solver](energy, values)
    del values
    tolerance = tolerance or method.default_tolerance
    allowed = _FIRST_TOLERANCE
    objective: list[float] = []
    converged, held = False, None
    for iteration in range(max_iter):
        was_held, held = held, enclosed_pieces(graph, outside)
        if held is not None and (was_held is None or (held & ~was_held).any()):
            method.restart(_levelled(graph, method.values, held))
        if equal_heights and iteration == 0:
            yield from method.solve(outside, held, tolerance)
            method.restart(_at_equal_heights(method.values, outside))
        allowed = tolerance if iteration == max_iter - 1 else max(allowed, tolerance)
        while True:
            solved = yield from method.solve(outside, held, allowed)
            moved = _reassign(method.values, labels, fixed)
            settled = np.array_equal(moved, labels)
            if not settled or allowed == tolerance:
                break
            allowed = max(tolerance, allowed / 100)  # only a full solve can confirm a fixed point
        labels, outside = moved, _outside(moved, count)
        energies = method.areas + energy.penalties(method.values, outside)
        objective.append(float(energies.sum()))
        yield labels
        if settled:
            converged = solved
            break
        if iteration and objective[-1] > 0:
            allowed = min(_FIRST_TOLERANCE, _ROUND_SHARE * (objective[-2] / objective[-1] - 1))
    return Arrangement(
        labels=labels,
        ground_states=method.values,
        energies=energies,
        objective=np.array(objective),
        converged=converged,
        emptied=np.asarray(outside.all(axis=1)),
        masses=method.values.sum(axis=1),
    )
