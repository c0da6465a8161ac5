"""Graphs whose edges are held in a sparse matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Flags, Floats
from ..core.runtime import kernel, parallel_map, spans
from .protocol import Graph

_ROWS_PER_PASS = 4
_EDGES_WORTH_THREADS = 100_000
# Single-precision distances are symmetric only to about this share of the weight.
_SYMMETRY_TOLERANCE = 1e-5


@kernel
def _laplacian(
    starts: NDArray[Any],
    neighbours: NDArray[Any],
    weights: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Up to four rows, interleaved so that one cache line serves them all."""
    count, size = values.shape
    packed = np.zeros((size, _ROWS_PER_PASS))
    for vertex in range(size):
        for row in range(count):
            packed[vertex, row] = values[row, vertex]
    for vertex in range(size):
        own = packed[vertex, 0], packed[vertex, 1], packed[vertex, 2], packed[vertex, 3]
        first = second = third = fourth = 0.0
        for edge in range(starts[vertex], starts[vertex + 1]):
            weight, other = weights[edge], neighbours[edge]
            first += weight * (own[0] - packed[other, 0])
            second += weight * (own[1] - packed[other, 1])
            third += weight * (own[2] - packed[other, 2])
            fourth += weight * (own[3] - packed[other, 3])
        sums = first, second, third, fourth
        for row in range(count):
            out[row, vertex] = sums[row]


def edge_arrays(matrix: sparse.csr_array) -> tuple[NDArray[Any], NDArray[Any]]:
    """Row starts and neighbours, unsigned so that kernels skip the test for negative indices."""
    return matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)


class SparseGraph:
    """A `Graph` over a symmetric matrix with an empty diagonal; `as_graph` checks that."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix = matrix
        self._edges = (*edge_arrays(matrix), matrix.data)

    @property
    def n_vertices(self) -> int:
        return int(self._matrix.shape[0])

    @cached_property
    def degrees(self) -> Floats:
        return self._matrix.sum(axis=1)

    @cached_property
    def pieces(self) -> NDArray[np.int32]:
        return connected_components(self._matrix, directed=False)[1]

    def laplacian(self, values: Floats) -> Floats:
        values = np.ascontiguousarray(values, dtype=np.float64)
        out = np.empty_like(values)

        def multiply(span: tuple[int, int]) -> None:
            _laplacian(*self._edges, values[slice(*span)], out[slice(*span)])

        passes = spans(len(values), _ROWS_PER_PASS)
        if self._matrix.nnz >= _EDGES_WORTH_THREADS:
            parallel_map(multiply, passes)
        else:
            for span in passes:
                multiply(span)
        return out

    def to_sparse(self) -> sparse.csr_array:
        return self._matrix


def as_graph(adjacency: Any) -> Graph:
    """Check a sparse or dense adjacency matrix and wrap a copy of it; a `Graph` passes through."""
    if isinstance(adjacency, Graph):
        return adjacency
    if not sparse.issparse(adjacency):
        adjacency = np.asarray(adjacency)
    shape = adjacency.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(
            f"The adjacency matrix must be square and not empty, but its shape is {shape}. "
            "For a table of points, build a graph with knn_graph or gaussian_graph."
        )
    if adjacency.dtype.kind not in "biuf":
        raise ValueError(f"Edge weights must be real numbers, but they are {adjacency.dtype}.")
    matrix = sparse.csr_array(adjacency.astype(np.float64))
    matrix.sum_duplicates()
    _refuse(matrix, ~np.isfinite(matrix.data), "finite", "Remove those edges.")
    _refuse(matrix, matrix.data < 0, "non-negative", "Use similarities, such as exp(−distance²).")
    _check_symmetry(matrix)
    # Loops add nothing to a gradient, and stored zeros would join separate pieces.
    upper = sparse.triu(matrix / 2 + matrix.T / 2, k=1, format="csr")
    matrix = sparse.csr_array(upper + upper.T)
    matrix.eliminate_zeros()
    return SparseGraph(matrix)


def _refuse(matrix: sparse.csr_array, bad: Flags, rule: str, remedy: str) -> None:
    if bad.any():
        edge = int(bad.argmax())
        row = np.searchsorted(matrix.indptr, edge, side="right") - 1
        raise ValueError(
            f"Edge weights must be {rule}, but W[{row}, {matrix.indices[edge]}] is "
            f"{matrix.data[edge]:g}. {remedy}"
        )


def _check_symmetry(matrix: sparse.csr_array) -> None:
    excess = (abs(matrix - matrix.T) - _SYMMETRY_TOLERANCE * matrix.maximum(matrix.T)).tocoo()
    if excess.nnz and excess.data.max() > np.finfo(float).eps * matrix.data.max():
        worst = excess.data.argmax()
        row, column = excess.row[worst], excess.col[worst]
        raise ValueError(
            f"The adjacency matrix must be symmetric, but W[{row}, {column}] is "
            f"{matrix[row, column]:g} and W[{column}, {row}] is {matrix[column, row]:g}. "
            "Pass (W + W.T) / 2 or W.maximum(W.T)."
        )
