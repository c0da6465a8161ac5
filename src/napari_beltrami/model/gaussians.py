"""A rough classifier that needs no features, and so can be asked again for every gain."""

import numpy as np
from scipy.linalg import solve_triangular

from ..core.arrays import Floats, Indices

_TINY = 1e-9


def _without_outliers(values: Floats) -> Floats:
    """Clipped to Tukey's fences: a few very bright objects would set a class's spread."""
    low, high = np.quantile(values, (0.25, 0.75), axis=1)[..., None]
    return values.clip(low - 1.5 * (high - low), high + 1.5 * (high - low))


class RoughClassifier:
    """A Gaussian for each class, on the values alone."""

    def __init__(self, values: Floats, classes: Indices, *, prior: bool = True) -> None:
        self._present, counts = np.unique(classes, return_counts=True)
        groups = [_without_outliers(values[:, classes == c]) for c in self._present]
        self._means = np.array([group.mean(axis=1, keepdims=True) for group in groups])
        spreads = [np.atleast_2d(np.cov(group, bias=True)) for group in groups]
        scale = np.hstack(groups).var(axis=1)
        scale = np.where(scale > _TINY * scale.max(), scale, scale.max() or 1)
        within = np.mean(spreads, axis=0)
        # Stains shift colours in every direction, so no direction is trusted to be narrow.
        ridge = 0.3 * within.diagonal() + 0.001 * scale
        roots = [np.linalg.cholesky(0.8 * own + 0.2 * within + np.diag(ridge)) for own in spreads]
        unit = np.eye(len(values))
        self._whiteners = np.array([solve_triangular(r, unit, lower=True) for r in roots])
        self._biases = prior * np.log(counts) - [np.log(root.diagonal()).sum() for root in roots]

    def __call__(self, values: Floats) -> Indices:
        whitened = np.einsum("kab,kbn->kan", self._whiteners, values - self._means)
        costs = np.einsum("kan,kan->kn", whitened, whitened) / 2 - self._biases[:, None]
        return self._present[costs.argmin(axis=0)]
