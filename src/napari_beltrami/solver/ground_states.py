"""The ground state of one vertex set: the paper's inner problem (12)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Flags, Floats
from ..core.checks import check_choice, check_positive, vertex_flags
from ..core.progress import finish
from ..graphs.protocol import Graph
from ..graphs.sparse_graph import as_graph
from .energy import Energy
from .newton import Newton
from .primal_dual import PrimalDual

METHODS: dict[str, type[Newton] | type[PrimalDual]] = {"auto": Newton, "primal-dual": PrimalDual}


@dataclass(frozen=True, eq=False)
class GroundState:
    """The result of `ground_state`.

    Attributes
    ----------
    values : (n_vertices,) ndarray
        The minimiser: non-negative, with sum 1.
    energy : float
        Its energy, penalty included.
    converged : bool
        Whether the solver met its tolerance.
    """

    values: Floats
    energy: float
    converged: bool


def enclosed_pieces(graph: Graph, outside: Flags) -> Flags | None:
    """For each row, the vertices of the connected pieces with none outside; None if none has."""
    pieces = graph.pieces
    count = int(pieces.max()) + 1
    if count == 1 and np.all(outside.any(axis=1)):
        return None
    whole = np.array([np.bincount(pieces[row], minlength=count) == 0 for row in outside])
    return np.ascontiguousarray(whole[:, pieces]) if whole.any() else None


def plateaus(support: Flags) -> Floats:
    """Unit mass spread evenly over each row's support, or over all vertices if that is empty."""
    values = (support | ~support.any(axis=1, keepdims=True)).astype(np.float64)
    values /= values.sum(axis=1, keepdims=True)
    return values


def ground_state(
    adjacency: Any,
    inside: ArrayLike,
    *,
    alpha: float,
    beta: float = 1.0,
    q: int = 2,
    solver: str = "auto",
) -> GroundState:
    """Find the surface of unit mass and least area over a set of vertices.

    Minimises, over u ≥ 0 with Σu = 1,

        Σ_i (sqrt(1 + β² Σ_j w_ij (u_i − u_j)²) − 1) + (α/q) Σ_{i not inside} u_i^q.

    Parameters
    ----------
    adjacency : (n, n) sparse matrix or array
        Symmetric, non-negative edge weights.
    inside : (n,) array of bool
        The vertex set.
    alpha : float
        The penalty on mass outside the set.
    beta : float
        Small values give the Dirichlet energy, large ones total variation.
    q : {1, 2}
        The power in the penalty.
    solver : {"auto", "primal-dual"}
        The fast method, or the paper's. Both reach the same minimum.

    Returns
    -------
    GroundState

    References
    ----------
    .. [1] D. Zosso and B. Osting, "A minimal surface criterion for graph partitioning", Inverse
       Problems and Imaging 10(4), 1149–1180, 2016. :DOI:`10.3934/ipi.2016036`

    Examples
    --------
    >>> import numpy as np
    >>> path = np.eye(4, k=1) + np.eye(4, k=-1)
    >>> ground_state(path, [True, True, False, False], alpha=10).values.round(2)
    array([0.52, 0.37, 0.08, 0.04])
    """
    graph = as_graph(adjacency)
    outside = ~vertex_flags("inside", inside, graph.n_vertices)[None]
    check_choice("q", q, (1, 2))
    check_choice("solver", solver, METHODS)
    energy = Energy(graph, check_positive("alpha", alpha), check_positive("beta", beta), int(q))
    enclosed = enclosed_pieces(graph, outside)
    if enclosed is not None:  # a constant on a whole piece costs nothing
        return GroundState(plateaus(enclosed)[0], 0.0, True)
    method = METHODS[solver](energy, plateaus(~outside))
    converged = finish(method.solve(outside, None, method.default_tolerance))
    total = method.areas + energy.penalties(method.values, outside)
    return GroundState(method.values[0], float(total[0]), converged)
