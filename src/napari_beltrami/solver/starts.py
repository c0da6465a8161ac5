"""First partitions for rearrangement.

Seeds are 1 to k, or 0 for none. A start agrees with them and labels the whole domain, and no more.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra

from ..core.arrays import Flags, Floats
from ..core.progress import finish
from ..graphs.protocol import Graph
from .conjugate_gradients import Stop, System, minimise_quadratic
from .rearrangement import Labels, members
from .spectrum import Spectrum

_SPREAD_SHARE = 1e-3
_KMEANS_TRIES = 5
_KMEANS_ROUNDS = 30


def with_generators(
    seeds: Labels, domain: Flags, count: int, graph: Graph, random: np.random.Generator
) -> Labels:
    """Give each component that lacks seeds a random vertex, if possible one with edges."""
    missing = np.setdiff1d(np.arange(1, count + 1), seeds)
    free = random.permutation(np.flatnonzero(domain & (seeds == 0)))
    generators = seeds.copy()
    generators[free[np.argsort(graph.degrees[free] == 0, kind="stable")][: len(missing)]] = missing
    return generators


def random_start(seeds: Labels, domain: Flags, count: int, random: np.random.Generator) -> Labels:
    """Deal the labels out evenly, in a random order."""
    initial = seeds.copy()
    free = random.permutation(np.flatnonzero(domain & (seeds == 0)))
    rarest_first = np.argsort(np.bincount(seeds, minlength=count + 1)[1:], kind="stable") + 1
    initial[free] = np.resize(rarest_first, len(free))
    return initial


def voronoi_start(graph: Graph, seeds: Labels, domain: Flags) -> Labels:
    """Give each vertex the label of the nearest seed, along edges of length 1/√w in the domain."""
    lengths = graph.to_sparse()[domain][:, domain].power(-0.5)
    inner = seeds[domain]
    nearest = dijkstra(
        lengths, indices=np.flatnonzero(inner), min_only=True, return_predecessors=True
    )[2]
    initial = seeds.copy()
    initial[domain] = np.where(nearest >= 0, inner[np.maximum(nearest, 0)], 0)
    return _completed(initial, domain)


def spread_start(graph: Graph, seeds: Labels, domain: Flags, count: int) -> Labels:
    """Poisson learning: let a unit of heat flow out of each label's seeds; the warmest wins."""
    pieces, sizes = graph.pieces, np.bincount(graph.pieces)
    sources = members(seeds, count).astype(np.float64)
    totals = np.array([np.bincount(pieces, row) for row in sources])[:, pieces]
    present = totals > 0
    # Within each piece, the heat drains evenly from all vertices.
    sources = np.ascontiguousarray(sources / np.maximum(totals, 1) - present / sizes[pieces])
    inverse = 1 / np.maximum(graph.degrees, 1e-3 * graph.degrees.mean() or 1.0)
    nothing = np.zeros(count)
    system = System(
        product=lambda directions, rows: graph.laplacian(directions),
        scale=1.0,
        ridge=nothing + graph.degrees.mean() / graph.n_vertices**2,
        penalty=0.0,
        outside=np.zeros(sources.shape, dtype=bool),
        inverse_diagonal=np.tile(inverse, (count, 1)),
    )
    heat = finish(
        minimise_quadratic(system, sources, Stop(_SPREAD_SHARE, nothing, nothing, nothing))
    )[0]
    warmest = np.where(present, heat, -np.inf).argmax(axis=0) + 1
    initial = np.where(seeds > 0, seeds, warmest * (domain & present.any(axis=0)))
    return _completed(initial.astype(np.int32), domain)


def spectral_start(
    spectrum: Spectrum, seeds: Labels, domain: Flags, random: np.random.Generator
) -> Labels:
    """Cluster the directions of the slowest modes, and name the clusters after the seeds."""
    count = len(spectrum.modes)
    points = spectrum.modes[:, spectrum.support].T
    points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), np.finfo(float).tiny)
    tries = [_cluster(points, count, random) for _ in range(_KMEANS_TRIES)]
    clusters = max(tries, key=lambda attempt: attempt[1])[0]
    votes = np.zeros((count, count + 1))
    np.add.at(votes, (clusters, seeds[spectrum.support]), 1)
    names = linear_sum_assignment(votes[:, 1:], maximize=True)[1] + 1
    initial = np.zeros_like(seeds)
    initial[spectrum.support] = names[clusters]
    return _completed(np.where(seeds > 0, seeds, initial), domain)


def _cluster(points: Floats, count: int, random: np.random.Generator) -> tuple[Labels, float]:
    """k-means on the unit sphere; returns the clusters and how well they fit.

    The modes are orthogonal, so clusters lie at about right angles: each new centre is the point
    least like those before it. scikit-learn's k-means is no more accurate on MNIST, and would
    renumber the components that a `random_state` gives.
    """
    centres = [points[random.integers(len(points))]]
    likeness = points @ centres[0]
    while len(centres) < count:
        centres.append(points[likeness.argmin()])
        likeness = np.maximum(likeness, points @ centres[-1])
    means, fit = np.array(centres), -np.inf
    for _ in range(_KMEANS_ROUNDS):
        clusters = (points @ means.T).argmax(axis=1).astype(np.int32)
        sums = np.stack([np.bincount(clusters, axis, count) for axis in points.T], axis=1)
        lengths = np.linalg.norm(sums, axis=1, keepdims=True)
        np.divide(sums, lengths, out=means, where=lengths > 0)
        fit, previous = float(lengths.sum()), fit
        if fit - previous <= 1e-6 * fit:
            break
    return clusters, fit


def _completed(initial: Labels, domain: Flags) -> Labels:
    """Vertices that nothing reached join the largest component."""
    initial[domain & (initial == 0)] = np.bincount(initial)[1:].argmax() + 1
    return initial
