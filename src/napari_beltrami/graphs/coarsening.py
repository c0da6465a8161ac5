"""A flat image's graph on every second row and column, and values brought back from there."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Singles
from ..core.runtime import kernel, parallel_map
from .image_graph import ImageGraph
from .landmarks import LandmarkEdges

_LEAST_SIDE = 16
_TINY = np.float32(1e-20)  # so that a pixel without edges divides by no zero


def can_coarsen(graph: ImageGraph) -> bool:
    """Whether it is flat, and about a quarter of its vertices stay. A mask may leave none."""
    depth, *sides = graph.valid.shape
    if depth > 1 or min(sides) < _LEAST_SIDE:
        return False
    return 5 * int(np.count_nonzero(graph.valid[:, ::2, ::2])) >= graph.n_vertices


def misses_line(labels: NDArray[Any], length: int) -> bool:
    """Whether a line one pixel wide runs so far between two coarse rows, or two columns."""
    for plane in (labels[0], labels[0].T):
        differs = plane[1:] != plane[:-1]
        alone = differs[:-1:2] & differs[1::2]
        reach = 1
        while reach < length and alone.any():
            step = min(reach, length - reach)
            alone = alone[:, :-step] & alone[:, step:]
            reach += step
        if alone.any():
            return True
    return False


def thinned(values: NDArray[Any], graph: ImageGraph) -> NDArray[Any]:
    """Of values for each pixel, along the last axis, those of the coarse graph's pixels."""
    planes = values.reshape(-1, *graph.valid.shape[1:])[:, ::2, ::2]
    out = np.empty(planes.shape, values.dtype)
    parallel_map(lambda n: np.copyto(out[n], planes[n]), range(len(out)))
    return out.reshape(*values.shape[:-1], -1)


def coarsened(graph: ImageGraph) -> ImageGraph:
    """Its Laplacian does to smooth values what the fine one does. It has the same landmarks.

    Two fine edges act in series, so a border between two coarse pixels still parts them.
    """
    edges = graph.nonlocal_edges
    assert isinstance(edges, LandmarkEdges) and len(graph.valid) == 1
    valid = graph.valid[:, ::2, ::2].copy()
    shape = valid.shape[1:]
    landmarks = edges.landmarks
    if landmarks.pixels is not None:
        rows, columns = np.divmod(landmarks.pixels, graph.valid.shape[2])
        landmarks = replace(landmarks, pixels=rows // 2 * shape[1] + columns // 2)
    lattice = np.empty((2, *shape), np.float32)
    parallel_map(lambda axis: _in_series(_planes(graph)[axis], axis, lattice[axis]), range(2))
    coarse_edges = LandmarkEdges(thinned(edges.features, graph), valid.ravel(), landmarks)
    return ImageGraph.with_edges(valid, lattice.reshape(2, -1), coarse_edges)


def enlarged(values: Singles, graph: ImageGraph) -> Singles:
    """Rows of values on the coarse graph, for every pixel. They follow the stronger edges."""
    height, width = graph.valid.shape[1:]
    coarse = values.reshape(len(values), (height + 1) // 2, -1)
    out = np.empty((len(values), height, width), np.float32)
    parallel_map(lambda c: _interpolate(coarse[c], _planes(graph), out[c]), range(len(out)))
    return out.reshape(len(out), -1)


def _planes(graph: ImageGraph) -> Singles:
    return graph.lattice.reshape(2, *graph.valid.shape[1:])


@kernel
def _in_series(fine: Singles, axis: int, out: Singles) -> None:
    """The weights along one axis. They are halved once more, since the step has doubled."""
    half = np.float32(0.5)
    height, width = out.shape
    for y in range(height):
        # The last edges along the axis lead nowhere.
        count = width - 1 if axis else width * (y < height - 1)
        first, row = fine[2 * y], out[y]
        second = first[1:] if axis or not count else fine[2 * y + 1]
        for x in range(count):
            a, b = first[2 * x], second[2 * x]
            row[x] = half * a * b / (a + b + _TINY)
        for x in range(count, width):
            row[x] = 0


@kernel
def _interpolate(coarse: Singles, lattice: Singles, out: Singles) -> None:
    """A pixel between two known ones gets their mean, weighted by its edges to them."""
    height, width = out.shape
    for y in range(len(coarse)):
        known, along, row = coarse[y], lattice[1, 2 * y], out[2 * y]
        last = len(known) - 1
        for x in range(last):
            a, b = along[2 * x], along[2 * x + 1]
            row[2 * x] = known[x]
            row[2 * x + 1] = (a * known[x] + b * known[x + 1]) / (a + b + _TINY)
        row[2 * last] = row[width - 1] = known[last]
    for y in range(1, height, 2):
        up, down, row = lattice[0, y - 1], lattice[0, y], out[y]
        above, below = out[y - 1], out[y + 1 if y + 1 < height else y - 1]
        for x in range(width):
            row[x] = (up[x] * above[x] + down[x] * below[x]) / (up[x] + down[x] + _TINY)
