"""Rearrangement with a component for each object, which sets the borders between them.

Each ground state solves (L + α [outside]) u = h [inside] in a box around its object, where h is the
predicted height. L is the Laplacian of a lattice whose edges weigh h_i h_j, so valleys part it.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Floats, Indices, Singles
from ..core.progress import Fractions
from ..core.runtime import inner_kernel, kernel, parallel_map, spans
from .grid import Grid

Numbers = NDArray[np.int32]

_N_ROUNDS, _N_SWEEPS, _OMEGA = 3, 8, 1.5
_MARGIN = 2  # in the grid's pixels
_LEAST_WEIGHT = 0.05
_ALPHA = 0.1
_MASS = 0.03  # gives about the predicted heights, from which the sweeps start
_OBJECTS_A_TASK = 64


def rearranged(initial: Numbers, heights: Singles, grid: Grid) -> Fractions[Numbers]:
    """From objects on the grid to objects on its field, which reach a little beyond them."""
    weights = heights + np.float32(_LEAST_WEIGHT)
    reach = (grid.sides**-2).astype(np.float32)
    objects = initial
    for done in range(_N_ROUNDS):
        yield done / _N_ROUNDS
        numbers, boxes = _boxes(objects)
        starts = np.append(0, np.cumsum(np.prod(boxes[:, 1] - boxes[:, 0], axis=1)))
        states = np.zeros(starts[-1], np.float32)
        solve = partial(_solve, objects, weights, heights, reach, numbers, boxes, starts, states)
        parallel_map(solve, spans(len(numbers), _OBJECTS_A_TASK))
        is_last = done == _N_ROUNDS - 1
        shape = grid.field_shape if is_last else grid.shape
        objects = np.zeros(shape, np.int32)
        steps = np.divide(shape, grid.shape)
        _assign(numbers, boxes, starts, states, steps, np.zeros(shape, np.float32), objects)
        if not is_last:
            objects *= initial > 0
    return objects


def _boxes(objects: Numbers) -> tuple[Indices, Indices]:
    """The objects' numbers, and for each the first and the last corner of its box."""
    found = {n: box for n, box in enumerate(ndimage.find_objects(objects), start=1) if box}
    ends = [end for box in found.values() for side in box for end in (side.start, side.stop)]
    boxes = np.array(ends, int).reshape(-1, 3, 2).swapaxes(1, 2).copy()
    boxes[:, 0] -= _MARGIN
    boxes[:, 1] += _MARGIN
    return np.array(list(found), int), boxes.clip(0, objects.shape)


@kernel
def _solve(
    objects: Numbers,
    weights: Singles,
    heights: Singles,
    reach: Singles,
    numbers: Indices,
    boxes: Indices,
    starts: Indices,
    states: Singles,
    span: tuple[int, int],
) -> None:
    """Over-relax some ground states from their predicted heights, and give each the peak 1."""
    for n in range(span[0], span[1]):
        z0, y0, x0 = boxes[n, 0, 0], boxes[n, 0, 1], boxes[n, 0, 2]
        box = slice(z0, boxes[n, 1, 0]), slice(y0, boxes[n, 1, 1]), slice(x0, boxes[n, 1, 2])
        inside, w = objects[box] == numbers[n], weights[box]
        u = states[starts[n] : starts[n + 1]].reshape(inside.shape)
        _relax(u, inside, w, heights[box], reach)
        u /= max(u.max(), 1e-30)


@inner_kernel
def _relax(
    u: Singles,
    inside: NDArray[np.bool_],
    w: Singles,
    heights: Singles,
    reach: Singles,
) -> None:
    n_slices, height, width = u.shape
    for z, y, x in np.ndindex(u.shape):
        u[z, y, x] = heights[z, y, x] * inside[z, y, x]
    for _ in range(_N_SWEEPS):
        for z, y, x in np.ndindex(u.shape):
            total, degree = (_MASS * w[z, y, x], 0.0) if inside[z, y, x] else (0.0, _ALPHA)
            for axis in range(3):
                for step in (-1, 1):
                    a, b, c = z + step * (axis == 0), y + step * (axis == 1), x + step * (axis == 2)
                    if 0 <= a < n_slices and 0 <= b < height and 0 <= c < width:
                        weight = reach[axis] * w[z, y, x] * w[a, b, c]
                        total += weight * u[a, b, c]
                        degree += weight
            u[z, y, x] += _OMEGA * (total / (degree + 1e-30) - u[z, y, x])


@kernel
def _assign(
    numbers: Indices,
    boxes: Indices,
    starts: Indices,
    states: Singles,
    steps: Floats,
    best: Singles,
    objects: Numbers,
) -> None:
    """Give each pixel to the highest ground state. `steps` of these make a pixel of the grid."""
    for n in range(len(numbers)):
        first, last = boxes[n, 0], boxes[n, 1]
        shape = last[0] - first[0], last[1] - first[1], last[2] - first[2]
        u = states[starts[n] : starts[n + 1]].reshape(shape)
        for z in range(int(first[0] * steps[0] + 0.5), int(last[0] * steps[0] + 0.5)):
            z0, z1, dz = _between(z, steps[0], first[0], shape[0])
            for y in range(int(first[1] * steps[1] + 0.5), int(last[1] * steps[1] + 0.5)):
                y0, y1, dy = _between(y, steps[1], first[1], shape[1])
                for x in range(int(first[2] * steps[2] + 0.5), int(last[2] * steps[2] + 0.5)):
                    x0, x1, dx = _between(x, steps[2], first[2], shape[2])
                    value = _in_slice(u, z0, y0, y1, x0, x1, dy, dx)
                    if dz:
                        value += dz * (_in_slice(u, z1, y0, y1, x0, x1, dy, dx) - value)
                    if value > best[z, y, x]:
                        best[z, y, x] = value
                        objects[z, y, x] = numbers[n]


@inner_kernel
def _between(index: int, step: float, first: int, length: int) -> tuple[int, int, float]:
    """The two pixels of a box that a finer pixel lies between, and its share of the way."""
    place = min(max((index + 0.5) / step - 0.5 - first, 0.0), length - 1.0)
    before = int(place)
    return before, min(before + 1, length - 1), place - before


@inner_kernel
def _in_slice(
    u: Singles, z: int, y0: int, y1: int, x0: int, x1: int, dy: float, dx: float
) -> float:
    upper = u[z, y0, x0] + dx * (u[z, y0, x1] - u[z, y0, x0])
    lower = u[z, y1, x0] + dx * (u[z, y1, x1] - u[z, y1, x0])
    return float(upper + dy * (lower - upper))
