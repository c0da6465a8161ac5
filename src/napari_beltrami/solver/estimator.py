"""`partition` as a scikit-learn clusterer."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_non_negative, validate_data

from ..core.checks import check_choice, check_count, vertex_array
from ..graphs.points import gaussian_graph, knn_graph
from .partitions import partition

_PASSED_ON = ("alpha", "beta", "q", "solver", "init", "n_init", "max_iter")


class BeltramiClustering(ClusterMixin, BaseEstimator):
    """Cluster points, or the vertices of a graph, by minimal-surface partitioning.

    Labels follow scikit-learn: clusters are numbered from 0, and −1 marks an unlabelled sample.

    Parameters
    ----------
    n_clusters : int
    affinity : {"nearest_neighbors", "gaussian", "precomputed"}
        Build `knn_graph` or `gaussian_graph` from X, or take X as the adjacency matrix.
    n_neighbors : int
        For "nearest_neighbors".
    sigma : float
        For "gaussian".
    alpha, beta, q, solver, init, n_init, max_iter
        As in `partition`; `init` is a name.
    random_state : int, RandomState or None

    Attributes
    ----------
    labels_ : (n_samples,) ndarray of int
    ground_states_ : (n_samples, n_clusters) ndarray
    confidence_ : (n_samples,) ndarray
    representatives_ : (n_clusters,) ndarray of int
        The index of each cluster's most typical sample; −1 if the cluster emptied.
    objective_ : float
    alpha_ : float
    n_iter_ : int

    References
    ----------
    .. [1] D. Zosso and B. Osting, "A minimal surface criterion for graph partitioning", Inverse
       Problems and Imaging 10(4), 1149–1180, 2016. :DOI:`10.3934/ipi.2016036`

    Examples
    --------
    >>> points = [[0], [1], [2], [10], [11], [12]]
    >>> model = BeltramiClustering(2, n_neighbors=2)
    >>> model.fit_predict(points, seeds=[1, -1, -1, -1, -1, 0])
    array([1, 1, 1, 0, 0, 0])
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        sigma: float = 1.0,
        alpha: float | None = None,
        beta: float = 1.0,
        q: int = 2,
        solver: str = "auto",
        init: str = "auto",
        n_init: int = 1,
        max_iter: int = 300,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.sigma = sigma
        self.alpha = alpha
        self.beta = beta
        self.q = q
        self.solver = solver
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, *, seeds: ArrayLike | None = None) -> Self:
        """Cluster X. `seeds` fixes the cluster of some samples, with −1 for the rest.

        `y` is ignored, as in every scikit-learn clusterer.

        Returns
        -------
        self
        """
        check_choice("affinity", self.affinity, ("nearest_neighbors", "gaussian", "precomputed"))
        count = check_count("n_clusters", self.n_clusters)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64)
        if X.shape[0] < count:
            raise ValueError(f"n_samples={X.shape[0]} is less than n_clusters={count}; lower that.")
        if self.affinity == "precomputed":
            check_non_negative(X, "BeltramiClustering")
            adjacency = X
        elif self.affinity == "gaussian":
            adjacency = gaussian_graph(X, sigma=self.sigma)
        else:
            adjacency = knn_graph(X, self.n_neighbors)
        if seeds is not None:
            known = vertex_array("seeds", seeds, X.shape[0])
            valid = np.isin(known, np.arange(-1, count))
            if not valid.all():
                raise ValueError(
                    f"seeds must be cluster numbers from 0 to {count - 1}, or −1 for none, but "
                    f"one is {known[~valid][0]}."
                )
            seeds = known.astype(np.intp) + 1
        options = {name: getattr(self, name) for name in _PASSED_ON}
        number = check_random_state(self.random_state).randint(2**31 - 1)
        result = partition(adjacency, count, seeds=seeds, random_state=number, **options)
        if not result.converged:
            message = f"Labels were still changing after max_iter={self.max_iter}; raise it."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        elif emptied := int((result.representatives < 0).sum()):
            message = f"{emptied} of {count} clusters emptied; lower n_clusters or raise alpha."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        order = np.argsort(result.label_values)
        self.labels_ = result.labels.astype(np.intp) - 1
        self.ground_states_ = result.ground_states[order].T
        self.confidence_ = result.confidence
        self.representatives_ = result.representatives[order]
        self.objective_ = float(result.objective[-1])
        self.alpha_ = result.alpha
        self.n_iter_ = len(result.objective)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags
