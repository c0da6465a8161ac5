"""What the solver needs of a graph."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..core.arrays import Floats


@runtime_checkable
class Graph(Protocol):
    """An undirected graph with non-negative weights, which need not store its edges.

    It may also have `local`: a Graph of some of its edges, whose products are far cheaper. The
    solver preconditions with it.
    """

    @property
    def n_vertices(self) -> int: ...

    @property
    def degrees(self) -> Floats:
        """Σ_j w_ij for each vertex."""

    @property
    def pieces(self) -> NDArray[np.int32]:
        """The connected piece of each vertex, numbered from 0."""

    def laplacian(self, values: Floats) -> Floats:
        """Σ_j w_ij (u_i − u_j) for each row u of a (k, n_vertices) array."""

    def to_sparse(self) -> sparse.csr_array:
        """The symmetric adjacency matrix."""
