"""k-means on a few thousand points.

scikit-learn's takes three times as long (benchmarks/libraries.py), and holds no centre fixed.
"""

import numpy as np

from ..core.arrays import Indices, Singles
from .matrices import product


def squared_distances(centres: Singles, points: Singles) -> Singles:
    """(k, n) from (k, F) `centres` and (F, n) `points`."""
    cross = product(-2 * centres, points) + np.einsum("fn,fn->n", points, points)
    return np.maximum(cross + np.einsum("kf,kf->k", centres, centres)[:, None], 0)


def k_means(
    points: Singles,
    count: int,
    rng: np.random.Generator,
    n_rounds: int,
    fixed: Singles | None = None,
) -> tuple[Singles, Indices, float]:
    """The centres, each point's cluster and the summed squared distance, from a k-means++ start.

    `fixed` centres come first, count towards `count`, and stay where they are.
    """
    n_fixed = 0 if fixed is None else len(fixed)
    centres = points[:, rng.integers(points.shape[1], size=1)].T if fixed is None else fixed
    nearest = squared_distances(centres, points).min(axis=0)
    while len(centres) < count:
        odds = np.cumsum(nearest, dtype=np.float64)
        centre = points[:, np.searchsorted(odds, rng.random(1) * odds[-1])].T
        centres = np.concatenate([centres, centre])
        nearest = np.minimum(nearest, squared_distances(centre, points)[0])
    return refined(points, centres, n_rounds, n_fixed)


def refined(
    points: Singles, initial: Singles, n_rounds: int, n_fixed: int = 0
) -> tuple[Singles, Indices, float]:
    """What `k_means` gives, from these centres."""
    centres = initial.copy()
    count = len(centres)
    for _ in range(n_rounds):
        members = squared_distances(centres, points).argmin(axis=0) == np.arange(count)[:, None]
        sizes = members.sum(axis=1)
        moving = (sizes > 0) & (np.arange(count) >= n_fixed)
        sums = np.einsum("kn,fn->kf", members[moving].astype(np.float32), points)
        centres[moving] = sums / sizes[moving, None]
    distances = squared_distances(centres, points)
    return centres, distances.argmin(axis=0), float(distances.min(axis=0).sum())
