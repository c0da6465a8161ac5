"""Rounds of rearrangement that end in exact ground states, on any graph, for any β and q."""

from collections.abc import Generator

import numpy as np

from ..core.arrays import Flags, Floats
from ..graphs.protocol import Graph
from .energy import Energy
from .ground_states import METHODS, enclosed_pieces, plateaus
from .rearrangement import Labels, members, reassign

_FIRST_TOLERANCE = 1e-2
# A round is solved to this share of what the round before it gained.
_ROUND_SHARE = 0.02


class ExactSolver:
    """A `RoundSolver` over one of `METHODS`. It is finished when a full solve moves no vertex.

    A connected piece that lies wholly in one component keeps the mass it holds. Otherwise that
    ground state would move there entirely, at no cost, and give up the rest of the graph.
    """

    def __init__(
        self, energy: Energy, inside: Flags, method: str, tolerance: float, equal_heights: bool
    ) -> None:
        """`inside` has a row for each component of the start. Each gets the mass 1.

        `tolerance` is the relative excess energy allowed in the last solve. With `equal_heights`,
        the first solve is followed by sharing out the total mass anew, so that all ground states
        have the same mean over their own component.
        """
        self._energy, self._method = energy, METHODS[method](energy, plateaus(inside))
        self._tolerance, self._allowed = tolerance, _FIRST_TOLERANCE
        self._equal_heights = equal_heights
        self._held: Flags | None = None
        self.scales = np.ones(len(inside))

    @property
    def values(self) -> Floats:
        return self._method.values

    def solve(
        self, labels: Labels, free: Flags, objective: list[float], is_last: bool
    ) -> Generator[None, None, bool]:
        graph, method, tolerance = self._energy.graph, self._method, self._tolerance
        outside = ~members(labels, len(self.values))
        was_held, held = self._held, enclosed_pieces(graph, outside)
        self._held = held
        if held is not None and (was_held is None or (held & ~was_held).any()):
            method.restart(_levelled(graph, method.values, held))
        if self._equal_heights and not objective:
            yield from method.solve(outside, held, tolerance)
            method.restart(_at_equal_heights(method.values, outside))
        if len(objective) > 1 and objective[-1] > 0:
            gain = objective[-2] / objective[-1] - 1
            self._allowed = min(_FIRST_TOLERANCE, _ROUND_SHARE * gain)
        self._allowed = tolerance if is_last else max(self._allowed, tolerance)
        while True:
            is_solved = yield from method.solve(outside, held, self._allowed)
            if self._allowed == tolerance or reassign(self.values, free, labels.copy()):
                return is_solved
            # Only a full solve can confirm a fixed point.
            self._allowed = max(tolerance, self._allowed / 100)

    def energies(self, labels: Labels) -> Floats:
        outside = ~members(labels, len(self.values))
        return self._method.areas + self._energy.penalties(self.values, outside)

    def is_finished(self, n_moved: int, objective: list[float]) -> bool:
        return not n_moved


def _levelled(graph: Graph, values: Floats, held: Flags) -> Floats:
    """Replace the values on each held piece by their mean."""
    sizes = np.bincount(graph.pieces)
    means = np.array([np.bincount(graph.pieces, row) / sizes for row in values])
    return np.ascontiguousarray(np.where(held, means[:, graph.pieces], values))


def _at_equal_heights(values: Floats, outside: Flags) -> Floats:
    own = ~outside | outside.all(axis=1, keepdims=True)
    factors = 1 / values.mean(axis=1, where=own)
    masses = values.sum(axis=1)
    return values * (factors * masses.sum() / (factors @ masses))[:, None]
