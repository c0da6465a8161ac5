"""Components that nobody painted."""

import numpy as np

from .committee import Classes, Views, one_hot
from .filters import Volume
from .kmeans import k_means
from .pyramid import Kind


def cluster(views: Views, sample: Volume, count: int, rng: np.random.Generator) -> Volume:
    """Class probabilities (count, n) for the `sample`, the largest class first."""
    points = sample[views.weights(range(1, 2), kinds=(Kind.VALUE,)) > 0]
    classes = min((k_means(points, count, rng, 10) for _ in range(4)), key=lambda r: r[2])[1]
    targets = one_hot(classes, count)
    return targets[np.argsort(-targets.sum(axis=1), kind="stable")]


def find_unpainted(
    views: Views,
    examples: Volume,
    classes: Classes,
    sample: Volume,
    count: int,
    rng: np.random.Generator,
) -> Classes:
    """For each pixel of the `sample`, which of `count` unpainted classes it is, or a negative."""
    weights = views.weights(range(1, 2), kinds=(Kind.VALUE,))
    points, painted = sample[weights > 0], examples[weights > 0]
    fixed = np.array([painted[:, classes == c].mean(axis=1) for c in np.unique(classes)])
    tries = (k_means(points, len(fixed) + count, rng, 10, fixed) for _ in range(4))
    return min(tries, key=lambda result: result[2])[1] - len(fixed)
