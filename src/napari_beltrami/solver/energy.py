"""The energies of functions on a graph, from Laplacian products alone.

Throughout, g_i = Σ_j w_ij (u_i − u_j)² is the squared slope at vertex i.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Flags, Floats
from ..core.checks import check_positive, vertex_array
from ..core.runtime import kernel
from ..graphs.protocol import Graph
from ..graphs.sparse_graph import as_graph


@dataclass(frozen=True)
class Energy:
    """E(u) = Σ_i (sqrt(1 + β² g_i) − 1) + (α/q) Σ_{i outside} u_i^q, the paper's (12)."""

    graph: Graph
    alpha: float
    beta: float
    q: int

    def penalties(self, values: Floats, outside: Flags) -> Floats:
        """The second term, for each row."""
        return self.alpha / self.q * _outside_sums(values, outside, self.q == 2)


@kernel
def _outside_sums(values: Floats, outside: Flags, squared: bool) -> Floats:
    sums = np.zeros(len(values))
    for row in range(len(values)):
        total = 0.0
        for vertex in range(values.shape[1]):
            value = values[row, vertex] * outside[row, vertex]
            total += value * value if squared else value
        sums[row] = total
    return sums


def row_dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)


def squared_slopes(graph: Graph, values: Floats, laplacian: Floats) -> Floats:
    """g = 2u·Lu − L(u²) for each row u, given Lu."""
    slopes = 2 * values * laplacian
    slopes -= graph.laplacian(values * values)
    return np.maximum(slopes, 0, out=slopes)


def excess_areas(steepness: Floats) -> Floats:
    """Σ (sqrt(1 + x) − 1) along each row, in a form that survives x near 1e-16."""
    return (steepness / (1 + np.sqrt(1 + steepness))).sum(axis=-1)


def _slopes_of(adjacency: Any, values: ArrayLike) -> Floats:
    graph = as_graph(adjacency)
    row = vertex_array("values", values, graph.n_vertices).astype(np.float64)[None]
    if not np.isfinite(row).all():
        raise ValueError("values must be finite, but some are NaN or infinite.")
    row -= np.median(row)  # an offset would only add rounding error
    return squared_slopes(graph, row, graph.laplacian(row))[0]


def beltrami_energy(adjacency: Any, values: ArrayLike, *, beta: float = 1.0) -> float:
    """Σ_i (sqrt(1 + β² g_i) − 1): the paper's (6), less the number of vertices.

    It tends to β² times `dirichlet_energy` for small β and to β times `total_variation` for
    large β. Here g_i = Σ_j w_ij (u_i − u_j)².

    Parameters
    ----------
    adjacency : (n, n) sparse matrix or array
        Symmetric, non-negative edge weights.
    values : (n,) array
        The function u on the vertices.
    beta : float

    Returns
    -------
    float

    References
    ----------
    .. [1] D. Zosso and B. Osting, "A minimal surface criterion for graph partitioning", Inverse
       Problems and Imaging 10(4), 1149–1180, 2016. :DOI:`10.3934/ipi.2016036`
    """
    return float(excess_areas(check_positive("beta", beta) ** 2 * _slopes_of(adjacency, values)))


def dirichlet_energy(adjacency: Any, values: ArrayLike) -> float:
    """½ Σ_i g_i, which is uᵀLu. The arguments are those of `beltrami_energy`.

    Returns
    -------
    float
    """
    return float(_slopes_of(adjacency, values).sum() / 2)


def total_variation(adjacency: Any, values: ArrayLike) -> float:
    """Σ_i sqrt(g_i), the isotropic total variation. The arguments are those of `beltrami_energy`.

    Returns
    -------
    float
    """
    return float(np.sqrt(_slopes_of(adjacency, values)).sum())
