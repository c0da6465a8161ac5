"""Curves, from their control points to paths of short straight pieces, as (n, 2) of X and Y."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from ...core.arrays import Floats

# The steps of a path in Java's PathIterator, and how many points follow each.
_MOVE, _CLOSE = 0, 4
_N_POINTS = {_MOVE: 1, 1: 1, 2: 2, 3: 3, _CLOSE: 0}
_MOST_PIECES = 10**4


def rounded_box(low: Floats, high: Floats, diameter: float) -> Floats:
    """A rectangle with round corners. With a large enough diameter, it is an ellipse."""
    radii = np.minimum(diameter, high - low) / 2
    turn = np.linspace(0, np.pi / 2, 256)
    arc = radii * np.column_stack([np.cos(turn), np.sin(turn)])
    quarter = (high - low) / 2 - radii + arc
    half = np.concatenate([quarter, quarter[::-1] * (-1, 1)])
    return (low + high) / 2 + np.concatenate([half, -half])


def spline(points: Floats, is_closed: bool) -> Floats:
    """ImageJ's Fit Spline: a cubic spline whose parameter grows by the root of each distance."""
    if is_closed:
        points = np.concatenate([points, points[:1]])
    distances = np.linalg.norm(np.diff(points, axis=0), axis=1)
    knots = np.append(0, np.sqrt(distances).clip(0.001).cumsum())
    curve = CubicSpline(knots, points, bc_type="periodic" if is_closed else "natural")
    count = int(np.clip(distances.sum() / 2, 100, _MOST_PIECES))
    return curve(np.linspace(0, knots[-1], count))


def lengthened(path: Floats, extra: float) -> Floats:
    """A path that goes on straight at both ends."""
    if len(path) < 2:
        return path
    outward = path[[0, -1]] - path[[1, -2]]
    longer = path.copy()
    longer[[0, -1]] += extra * outward / np.linalg.norm(outward, axis=1, keepdims=True).clip(1e-9)
    return longer


def flattened(steps: Floats) -> list[Floats]:
    """The rings of a composite ROI, which is a list of steps, each followed by its points."""
    rings: list[list[Floats]] = []
    at = 0
    while at < len(steps):
        step = int(steps[at])
        if step not in _N_POINTS or (step != _MOVE and not rings):
            raise ValueError("its outline has a step of an unknown kind")
        end = at + 1 + 2 * _N_POINTS[step]
        points = np.array(steps[at + 1 : end], float).reshape(_N_POINTS[step], 2)
        if step == _MOVE:
            rings.append([points])
        elif step == _CLOSE:
            rings[-1].append(rings[-1][0])
        elif len(points) == 1:
            rings[-1].append(points)
        else:
            rings[-1].append(_bezier(np.concatenate([rings[-1][-1][-1:], points])))
        at = end
    return [np.concatenate(ring) for ring in rings]


def _bezier(controls: Floats) -> Floats:
    degree = len(controls) - 1
    along = np.linspace(0, 1, 65)[1:]
    weights = [
        math.comb(degree, n) * along**n * (1 - along) ** (degree - n) for n in range(degree + 1)
    ]
    return np.column_stack(weights) @ controls
