"""Rearrangement on an image graph, by the solver that suits the settings."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags
from ..core.progress import relayed
from ..graphs.image_graph import ImageGraph
from ..model.settings import Settings
from ..solver.energy import Energy
from ..solver.exact import ExactSolver
from ..solver.rearrangement import Labels, Rearrangement, members, rearrange
from ..solver.sor import BoundaryValues, Schedule, SorSolver

_ENERGY_TOLERANCE = 1e-3
# Strong over-relaxation: smooth errors inside a component are the slow ones. Fewer sweeps or passes
# hardly change the IoU, but leave specks that are then counted as objects.
_SWEEPS = ((1.82, 9),)
_FLAT = {
    "similar": Schedule(_SWEEPS, first_passes=3, moved=0.035, gained=0.15, landmark_rounds=3),
    # Here the landmarks pull half as hard, so they take longer to settle.
    "painted": Schedule(_SWEEPS, first_passes=3, moved=0.035, gained=0.15),
}
# Fresh weights cost much more than sweeps, so each set of them gets more of those.
_STEEP = Schedule(((1.9, 9),) * 2, first_passes=2, moved=0.05, gained=0.004)
# A model of version 1 keeps its labels: by this schedule, and for β above 0 by the exact solver.
_VERSION_1 = Schedule(_SWEEPS, first_passes=2, moved=0.006, gained=0.02)


def partition_image(
    graph: ImageGraph,
    start: Labels,
    free: Flags,
    count: int,
    settings: Settings,
    boundary: BoundaryValues | None = None,
    *,
    is_version_1: bool = False,
) -> Generator[Labels | None, None, tuple[Rearrangement, BoundaryValues | None]]:
    """Labels and ground states cover all pixels. Also gives what other images need of them."""
    assert settings.alpha is not None and settings.beta is not None and settings.max_iter
    # The penalty keeps pace with the surface energy: β² while it is flat, β once it is steep.
    penalty = settings.alpha / settings.smoothness / math.hypot(1, settings.beta)
    if settings.suits_sor and not (is_version_1 and settings.beta):
        schedule = (
            _VERSION_1 if is_version_1 else _STEEP if settings.beta else _FLAT[settings.scope]
        )
        sor = SorSolver(graph, penalty / 2, settings.beta, start, count, boundary, schedule)
        yield None
        ended = yield from rearrange(sor, start, free, settings.max_iter)
        return sor.at_unit_mass(ended), sor.boundary

    valid, height = graph.valid.ravel(), count / graph.n_vertices
    beta = max(settings.beta / height, 1.0)
    alpha = penalty * beta**2
    energy = Energy(graph, alpha if settings.q == 2 else alpha * (height / 2), beta, settings.q)

    def on_pixels(values: NDArray[Any], dtype: type = np.uint8) -> NDArray[Any]:
        pixels: NDArray[Any] = np.zeros((*values.shape[:-1], len(valid)), dtype)
        pixels[..., valid] = values
        return pixels

    inside, equal_heights = members(start[valid], count), settings.preset == "auto"
    exact = ExactSolver(energy, inside, settings.solver, _ENERGY_TOLERANCE, equal_heights)
    steps = rearrange(exact, start[valid], free[valid], settings.max_iter)
    ended = yield from relayed(steps, lambda labels: None if labels is None else on_pixels(labels))
    states = on_pixels(ended.ground_states, np.float32)
    return replace(ended, labels=on_pixels(ended.labels), ground_states=states), None
