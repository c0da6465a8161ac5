"""Rearrangement on an image graph, by the solver that suits the settings."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Indices
from ..core.progress import relayed
from ..graphs.image_graph import ImageGraph
from ..model.constants import MOST_FIRMNESS, Constants
from ..model.settings import Settings
from ..solver.energy import Energy
from ..solver.exact import ExactSolver
from ..solver.rearrangement import Labels, Rearrangement, members, rearrange
from ..solver.sor import BoundaryValues, Schedule, SorSolver
from .firmness import needed_firmness

_ENERGY_TOLERANCE = 1e-3
# Strong over-relaxation: smooth errors inside a component are the slow ones. Fewer sweeps or passes
# hardly change the IoU, but leave specks that are then counted as objects.
_SIMILAR = Schedule(1.82, 9, first_passes=3, moved=0.035, gained=0.15, landmark_rounds=3)
# In the painted scope the landmarks pull half as hard, so they take longer to settle.
_FLAT = {"similar": _SIMILAR, "painted": _SIMILAR._replace(landmark_rounds=1)}
# Fresh weights cost much more than sweeps, so each set of them gets more of those.
_STEEP = Schedule(1.9, 9, first_passes=2, moved=0.05, gained=0.004, n_runs=2)
_FIRM_PASSES = 1


class Partitioned(NamedTuple):
    ended: Rearrangement
    boundary: BoundaryValues | None
    firmness: float = 1.0


_Partitioning = Generator[Labels | None, None, Partitioned]


def partition_image(
    graph: ImageGraph,
    initial: Labels,
    free: Flags,
    count: int,
    settings: Settings,
    boundary: BoundaryValues | None,
    constants: Constants,
    found: Indices,
    least_firmness: float,
) -> _Partitioning:
    """The labels and ground states of all pixels, and what other images need of them.

    Of the seeds that were `found`, the ground states should keep nearly all.
    """
    assert settings.alpha is not None and settings.beta is not None and settings.max_iter
    # The penalty keeps pace with the surface energy: β² while it is flat, β once it is steep.
    penalty = settings.alpha / settings.smoothness / math.hypot(1, settings.beta)
    if constants.relaxes(settings):
        schedule = constants.schedule or (_STEEP if settings.beta else _FLAT[settings.scope])
        steepness = settings.beta
        n_rounds = settings.max_iter

        def relaxed(firmness: float) -> _Partitioning:
            own = firmness * penalty / 2
            # A large α holds the ground states down outside, so they settle sooner.
            plan = schedule._replace(first_passes=_FIRM_PASSES) if firmness > 1 else schedule
            sor = SorSolver(graph, own, steepness, initial, count, boundary, plan)
            yield None
            ended = yield from rearrange(sor, initial, free, n_rounds)
            return Partitioned(sor.at_unit_mass(ended), sor.boundary, firmness)

        if not (constants.keeps_paint and settings.has_preset_alpha):
            return (yield from relaxed(1.0))
        first = yield from relaxed(least_firmness)
        if boundary is not None or least_firmness == MOST_FIRMNESS:
            return first
        labels = initial.reshape(graph.valid.shape)
        factor = needed_firmness(labels, free, found, first.ended.ground_states)
        if factor == 1:
            return first
        del first  # its ground states are large
        return (yield from relaxed(min(least_firmness * factor, MOST_FIRMNESS)))

    valid = graph.valid.ravel()
    height = count / graph.n_vertices
    beta = max(settings.beta / height, 1.0)
    alpha = penalty * beta**2
    energy = Energy(graph, alpha if settings.q == 2 else alpha * (height / 2), beta, settings.q)

    def on_pixels(values: NDArray[Any], dtype: type = np.uint8) -> NDArray[Any]:
        pixels: NDArray[Any] = np.zeros((*values.shape[:-1], len(valid)), dtype)
        pixels[..., valid] = values
        return pixels

    inside = members(initial[valid], count)
    equal_heights = settings.preset == "auto"
    exact = ExactSolver(energy, inside, settings.solver, _ENERGY_TOLERANCE, equal_heights)
    steps = rearrange(exact, initial[valid], free[valid], settings.max_iter)
    ended = yield from relayed(steps, lambda labels: None if labels is None else on_pixels(labels))
    states = on_pixels(ended.ground_states, np.float32)
    return Partitioned(replace(ended, labels=on_pixels(ended.labels), ground_states=states), None)
