"""Rearrangement on an image graph, by the solver that suits the settings."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags
from ..core.progress import relayed
from ..graphs.image_graph import ImageGraph
from ..solver.energy import Energy
from ..solver.exact import ExactSolver
from ..solver.rearrangement import Labels, Rearrangement, members, rearrange
from ..solver.sor import BoundaryValues, SorSolver
from .settings import Settings

_ENERGY_TOLERANCE = 1e-3


def partition_image(
    graph: ImageGraph,
    start: Labels,
    free: Flags,
    count: int,
    settings: Settings,
    boundary: BoundaryValues | None,
) -> Generator[Labels | None, None, tuple[Rearrangement, BoundaryValues | None]]:
    """Labels and ground states cover all pixels. Also gives what other images need of them."""
    assert settings.alpha is not None and settings.beta is not None and settings.max_iter
    if settings.is_linear_with_landmarks:
        sor = SorSolver(graph, settings.alpha / 2 / settings.smoothness, start, count, boundary)
        yield None
        ended = yield from rearrange(sor, start, free, settings.max_iter)
        return sor.at_unit_mass(ended), BoundaryValues(sor.heights, sor.scales)

    valid, height = graph.valid.ravel(), count / graph.n_vertices
    beta = max(settings.beta / height, 1.0)
    # The penalty keeps pace with the surface energy: β² while it is flat, β once it is steep.
    alpha = settings.alpha / settings.smoothness * beta**2 / np.hypot(1, settings.beta)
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
