"""Similarity graphs over point clouds."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors

from ..core.checks import check_count, check_positive

# Gaussian weights below this are dropped.
_NEGLIGIBLE = 1e-8
# A neighbour at the distance of the last one weighs exp(−_FALL).
_FALL = 2.0


def _checked(points: Any) -> Any:
    """A float copy of dense or sparse points."""
    array = sparse.csr_array(points) if sparse.issparse(points) else np.asarray(points)
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(
            f"points must have one row a point, but their shape is {array.shape}; "
            "use points.reshape(len(points), -1)."
        )
    if array.dtype.kind not in "biuf":
        raise ValueError(f"points must be real numbers, but they are {array.dtype}.")
    array = array.astype(np.float64)
    with np.errstate(invalid="ignore"):
        finite = np.isfinite(array.sum(axis=1))
    if not finite.all():
        raise ValueError(f"Point {finite.argmin()} holds NaN or infinity; drop it or fill it in.")
    # Distances are computed from dot products, which a large offset would swamp.
    return array if sparse.issparse(array) else array - array.mean(axis=0)


def gaussian_graph(points: Any, *, sigma: float = 1.0) -> sparse.csr_array:
    """Join points with the weight exp(−distance² / sigma²), wherever that is at least 1e-8.

    Parameters
    ----------
    points : (n, n_features) array or sparse matrix
    sigma : float
        The kernel's width, in the units of the points. A wide kernel joins all n² pairs; for
        many points use `knn_graph`.

    Returns
    -------
    (n, n) sparse array
        The adjacency matrix.
    """
    scaled = _checked(points) / check_positive("sigma", sigma)
    search = NearestNeighbors(radius=math.sqrt(-math.log(_NEGLIGIBLE))).fit(scaled)
    weights = sparse.csr_array(search.radius_neighbors_graph(mode="distance"))
    weights.data = np.exp(-(weights.data**2))
    return weights.maximum(weights.T)


def knn_graph(points: Any, n_neighbors: int = 10) -> sparse.csr_array:
    """Join each point to its nearest neighbours, with weights that follow the local density.

    Point i gives neighbour j the weight exp(−2 d_ij² / r_i²), where r_i is the distance to its last
    neighbour. An edge has the larger of its two weights. The search is exact.

    Parameters
    ----------
    points : (n, n_features) array or sparse matrix
    n_neighbors : int
        With fewer other points than this, all are joined.

    Returns
    -------
    (n, n) sparse array
        The adjacency matrix.
    """
    array = _checked(points)
    size = array.shape[0]
    count = min(check_count("n_neighbors", n_neighbors), size - 1)
    if count == 0:
        return sparse.csr_array((1, 1))
    array /= abs(array).max() or 1
    distances, neighbours = NearestNeighbors(n_neighbors=count).fit(array).kneighbors()
    reach = distances[:, -1:]
    relative = np.divide(distances, reach, out=np.zeros_like(distances), where=reach > 0)
    pairs = np.repeat(np.arange(size), count), neighbours.ravel()
    weights = sparse.csr_array((np.exp(-_FALL * relative.ravel() ** 2), pairs), shape=(size, size))
    return weights.maximum(weights.T)
