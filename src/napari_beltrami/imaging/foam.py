"""Rearrangement on an image graph. Labels are flat: 1 to k, and 0 for a pixel left out."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._runtime import parallel_map, spans
from ..graphs.image import ImageGraph
from ..solver.rearrangement import rearrange
from .bubbles import Bubbles
from .progress import relayed
from .relaxation import Plane, reassign
from .settings import Settings

Labels = NDArray[np.uint8]
# Settled: a round moves at most this share of the pixels outside the largest component,
_SETTLED_SHARE = 0.006
# and lowers the objective by at most this share.
_SETTLED_GAIN = 0.02
# The masses are fixed by the first solve, so it gets more than one pass.
_FIRST_PASSES = 2
_ENERGY_TOLERANCE = 1e-3
_PIXELS_A_TASK = 1 << 17


@dataclass(frozen=True, eq=False)
class Pressure:
    """What a foam passes on to other images: v at each landmark, and the factors from v to u."""

    heights: Plane
    scales: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Foam:
    labels: Labels
    states: Plane
    energies: NDArray[np.float64]
    objective: NDArray[np.float64]
    converged: bool
    pressure: Pressure | None = None


def winners(values: Plane, free: NDArray[np.bool_], labels: Labels, scales: Plane) -> int:
    """Give each free pixel to its highest scaled value, in place, and count those that moved."""
    tasks = spans(len(labels), _PIXELS_A_TASK)
    return sum(parallel_map(lambda task: reassign(values, scales, free, *task, labels), tasks))


def settle(
    graph: ImageGraph,
    start: Labels,
    free: NDArray[np.bool_],
    count: int,
    settings: Settings,
    pressure: Pressure | None = None,
) -> Generator[Labels | None, None, Foam]:
    """Yields None often, and the labels after each round."""
    if settings.is_linear_with_landmarks:
        return _settle_linear(graph, start, free, count, settings, pressure)
    return _settle_general(graph, start, free, count, settings)


def _settle_linear(
    graph: ImageGraph,
    start: Labels,
    free: NDArray[np.bool_],
    count: int,
    settings: Settings,
    pressure: Pressure | None,
) -> Generator[Labels | None, None, Foam]:
    assert settings.alpha is not None and settings.max_iter is not None
    labels = start.copy()
    values = (labels == np.arange(1, count + 1, dtype=np.uint8)[:, None]).astype(np.float32)
    penalty = settings.alpha / 2 / settings.smoothness
    if pressure is not None:
        values *= (1 / pressure.scales[:, None]).astype(np.float32)
    bubbles = Bubbles(graph, penalty, values, pressure.heights if pressure else None)
    yield None
    tallies = bubbles.tally(labels)
    masses, objective, converged = None, [], False
    for turn in range(1 - _FIRST_PASSES, settings.max_iter):
        yield from bubbles.improve(labels, tallies)
        tallies = bubbles.tally(labels)
        if turn < 0:
            continue
        totals = np.maximum(tallies.sum_inside + tallies.sum_outside, 1e-30)
        if masses is None:
            # Equal heights: each ground state has the mean 1 over its own component.
            own = np.maximum(tallies.sum_inside, 1e-30) / np.maximum(tallies.n_inside, 1)
            masses = np.where(tallies.n_inside > 0, totals / own, 0)
        scales = masses / totals if pressure is None else pressure.scales
        moved = winners(values, free, labels, scales.astype(np.float32))
        tallies = bubbles.tally(labels)
        energies = bubbles.quadratic_form(tallies) * scales**2
        objective.append(energies.sum())
        yield labels
        few_moved = moved <= _SETTLED_SHARE * (tallies.n_inside.sum() - tallies.n_inside.max())
        level = turn > 0 and objective[-2] - objective[-1] <= _SETTLED_GAIN * objective[-1]
        if converged := bool(few_moved and (level or not tallies.n_outside.all())):
            break
    # Reported with a total mass of 1 a component, as in the paper.
    unit = count / max(float(totals @ scales), 1e-30)
    values *= (unit * scales[:, None]).astype(np.float32)
    values *= graph.valid.ravel()
    np.maximum(values, 0, out=values)
    passed_on = Pressure(bubbles.heights, scales)
    return Foam(
        labels, values, energies * unit**2, np.array(objective) * unit**2, converged, passed_on
    )


def _settle_general(
    graph: ImageGraph, start: Labels, free: NDArray[np.bool_], count: int, settings: Settings
) -> Generator[Labels | None, None, Foam]:
    assert settings.alpha is not None and settings.beta is not None and settings.max_iter
    valid = graph.valid.ravel()
    height = count / graph.n_vertices
    beta = max(settings.beta / height, 1.0)
    # The penalty keeps pace with the surface energy: β² while it is flat, β once it is steep.
    alpha = settings.alpha / settings.smoothness * beta**2 / np.hypot(1, settings.beta)
    if settings.q == 1:
        alpha *= height / 2

    def as_image(labels: NDArray[np.int32]) -> Labels:
        image = np.zeros_like(start)
        image[valid] = labels
        return image

    steps = rearrange(
        graph,
        start[valid],
        ~free[valid],
        alpha=alpha,
        beta=beta,
        q=settings.q,
        solver=settings.solver,
        max_iter=settings.max_iter,
        n_components=count,
        equal_heights=settings.preset == "auto",
        tolerance=_ENERGY_TOLERANCE,
    )
    result = yield from relayed(steps, lambda labels: None if labels is None else as_image(labels))
    states = np.zeros((count, len(start)), np.float32)
    states[:, valid] = result.ground_states
    return Foam(
        as_image(result.labels), states, result.energies, result.objective, result.converged
    )
