"""Many painted objects in few solves.

A ground state dies away just outside its component, so objects that lie apart can share one
solve, a sheet. Labels are dealt to sheets as a map is coloured, and each sheet is divided again
by the nearest stroke.
"""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from .geodesic import FAR
from .learning import Part
from .memory import MOST_SHEETS
from .painted import terrain_of

_USUAL_SHEETS = 5


def deal_sheets(part: Part, count: int) -> Generator[float, None, NDArray[np.int64]]:
    """The sheet of each of `count` classes. An unpainted class has a sheet of its own."""
    n_painted = int(part.classes.max()) + 1
    if n_painted <= MOST_SHEETS:
        return np.arange(count)
    shape = (1, *part.scene.valid.shape)
    distances, owners = np.full(shape, FAR), np.full(shape, -1, np.int32)
    distances.flat[part.pixels], owners.flat[part.pixels] = 0, part.classes
    yield from terrain_of(part.scene).spread(distances, owners)
    painted = _colour(_neighbours(owners[0], part), np.bincount(part.classes))
    return np.append(painted, painted.max() + 1 + np.arange(count - n_painted))


def _neighbours(territories: NDArray[np.int32], part: Part) -> list[set[int]]:
    """Labels whose territories touch."""
    count = int(part.classes.max()) + 1
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for axis in range(3):
        along = np.moveaxis(territories, axis, 0)
        border = along[1:] != along[:-1]
        first, second = along[1:][border].astype(np.int64), along[:-1][border]
        reached = (first >= 0) & (second >= 0)
        for pair in np.unique(first[reached] * count + second[reached]):
            a, b = divmod(int(pair), count)
            neighbours[a].add(b)
            neighbours[b].add(a)
    return neighbours


def _colour(neighbours: list[set[int]], painted_sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Greedy colouring. The label with the most neighbours, a background, is alone on sheet 0."""
    order = np.lexsort((-painted_sizes, -np.array([len(others) for others in neighbours])))
    sheets = np.full(len(neighbours), -1)
    sheets[order[0]] = 0
    load = np.zeros(MOST_SHEETS)
    for label in order[1:]:
        taken = sheets[list(neighbours[label])]
        clashes = np.bincount(taken[taken >= 0], minlength=MOST_SHEETS)
        # Even loads make the sheets look alike, so that distance decides between them.
        extra = np.maximum(np.arange(MOST_SHEETS) - _USUAL_SHEETS + 1, 0)
        sheets[label] = 1 + np.lexsort((load[1:], extra[1:], clashes[1:]))[0]
        load[sheets[label]] += 1
    return np.unique(sheets, return_inverse=True)[1]
