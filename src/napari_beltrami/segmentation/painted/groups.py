"""Many painted objects in few solves.

A ground state dies away just outside its component, so objects that lie apart can share one
solve as a group. The groups are a colouring of the graph of touching Voronoi cells, and each
group is divided again by the nearest seed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...classify.seeds import Seeds
from ...core.arrays import Indices
from ...core.progress import Fractions
from ...core.runtime import parallel_slices
from ...features.extraction import ImageFeatures
from ...solver.rearrangement import Labels, in_own_row
from ..geodesic import FAR
from .distances import cost_map_of

# With more painted objects than this, those that lie apart share a solve.
MOST_GROUPS = 8
_USUAL_GROUPS = 5


@dataclass(frozen=True, eq=False)
class Groups:
    """Rearrangement's labels are groups, from 1. Usually each component is its own group."""

    of: Indices  # the group of each component
    # For each group and pixel, the nearest of its components; None if none shares a group.
    cells: NDArray[np.int32] | None

    @classmethod
    def divided(cls, group_of: Indices, nearest: NDArray[np.int32] | None) -> "Groups":
        if nearest is None or len(nearest) == len(group_of):
            return cls(group_of, None)
        cells = nearest.reshape(len(nearest), -1)
        for group, owners in enumerate(cells):
            owners[owners < 0] = np.argmax(group_of == group)
        return cls(group_of, cells)

    @property
    def count(self) -> int:
        return int(self.of.max()) + 1

    def components(self, labels: Labels) -> Labels:
        """Each pixel's component, from 1."""
        return labels if self.cells is None else in_own_row(self.cells, labels) + (labels > 0)

    def label_image(self, labels: Labels, label_values: NDArray[Any], shape: Any) -> NDArray[Any]:
        values = np.insert(label_values, 0, 0)
        components = self.components(labels)
        image = np.empty(len(components), values.dtype)
        parallel_slices(
            lambda part: np.copyto(image[part], values.take(components[part])), len(image)
        )
        return image.reshape(shape)


def colour_objects(image: ImageFeatures, seeds: Seeds, count: int) -> Fractions[Indices]:
    """The group of each of `count` classes. An unpainted class has a group of its own."""
    n_painted = int(seeds.values.max()) + 1
    if n_painted <= MOST_GROUPS:
        return np.arange(count)
    shape = (1, *image.valid.shape)
    distances, owners = np.full(shape, FAR), np.full(shape, -1, np.int32)
    distances.flat[seeds.pixels], owners.flat[seeds.pixels] = 0, seeds.values
    yield from cost_map_of(image).spread(distances, owners)
    painted = _colour(_neighbours(owners[0], n_painted), np.bincount(seeds.values))
    return np.append(painted, painted.max() + 1 + np.arange(count - n_painted))


def _neighbours(cells: NDArray[np.int32], count: int) -> list[set[int]]:
    """Labels whose Voronoi cells touch."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for axis in range(3):
        along = np.moveaxis(cells, axis, 0)
        border = along[1:] != along[:-1]
        first, second = along[1:][border].astype(np.int64), along[:-1][border]
        reached = (first >= 0) & (second >= 0)
        for pair in np.unique(first[reached] * count + second[reached]):
            a, b = divmod(int(pair), count)
            neighbours[a].add(b)
            neighbours[b].add(a)
    return neighbours


def _colour(neighbours: list[set[int]], painted_sizes: Indices) -> Indices:
    """Greedy colouring. The label with the most neighbours, a background, is alone on group 0."""
    order = np.lexsort((-painted_sizes, -np.array([len(others) for others in neighbours])))
    groups = np.full(len(neighbours), -1)
    groups[order[0]] = 0
    load = np.zeros(MOST_GROUPS)
    for label in order[1:]:
        taken = groups[list(neighbours[label])]
        clashes = np.bincount(taken[taken >= 0], minlength=MOST_GROUPS)
        # Even loads make the groups look alike, so that distance decides between them.
        extra = np.maximum(np.arange(MOST_GROUPS) - _USUAL_GROUPS + 1, 0)
        groups[label] = 1 + np.lexsort((load[1:], extra[1:], clashes[1:]))[0]
        load[groups[label]] += 1
    return np.unique(groups, return_inverse=True)[1]
