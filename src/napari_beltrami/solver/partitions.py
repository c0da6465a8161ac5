"""Partition a graph: check the input, choose α and a start, rearrange, keep the best run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Flags, Floats, Indices
from ..core.checks import check_choice, check_count, check_positive, vertex_flags, vertex_labels
from ..core.progress import finish
from ..graphs.protocol import Graph
from ..graphs.sparse_graph import as_graph
from . import starts
from .energy import Energy
from .exact import ExactSolver
from .ground_states import METHODS
from .rearrangement import (
    Labels,
    Rearrangement,
    confidence,
    in_own_row,
    members,
    rearrange,
    representatives,
)
from .spectrum import Spectrum, default_alpha, slowest_modes

_STARTS = ("auto", "spread", "spectral", "voronoi", "random")
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Partition:
    """The result of `partition`. Arrays of length k are in the order of `label_values`.

    Attributes
    ----------
    labels : (n,) ndarray of int
        Each vertex's label; 0 at Dirichlet vertices.
    label_values : (k,) ndarray of int
        The seeds' values in rising order, then the lowest unused ones.
    ground_states : (k, n) ndarray
        Each component's ground state, with sum 1.
    confidence : (n,) ndarray
        The lead of a vertex's own ground state over the next, as a share of it: 0 to 1.
    representatives : (k,) ndarray of int
        The vertex of each component where its ground state peaks; −1 if the component emptied.
    energies : (k,) ndarray
        Each component's energy.
    objective : ndarray
        The sum of the energies after each rearrangement. It never rises.
    converged : bool
        Whether the labels stopped changing within `max_iter`.
    alpha : float
        The penalty used.
    """

    labels: NDArray[Any]
    label_values: NDArray[Any]
    ground_states: Floats
    confidence: Floats
    representatives: Indices
    energies: Floats
    objective: Floats
    converged: bool
    alpha: float


def partition(
    adjacency: Any,
    n_components: int | None = None,
    *,
    seeds: ArrayLike | None = None,
    dirichlet: ArrayLike | None = None,
    alpha: float | None = None,
    beta: float = 1.0,
    q: int = 2,
    solver: str = "auto",
    init: str | ArrayLike = "auto",
    n_init: int = 1,
    max_iter: int = 300,
    random_state: int | np.random.Generator | None = 0,
) -> Partition:
    """Split a graph into the components whose ground states have the least total energy.

    Solves each component's `ground_state`, gives each vertex to the highest, and repeats. This
    ends in a local minimum.

    Parameters
    ----------
    adjacency : (n, n) sparse matrix or array
        Symmetric, non-negative edge weights.
    n_components : int, optional
        By default, the number of labels in `seeds` and `init`. More finds the rest unaided.
    seeds : (n,) array of int, optional
        Labels that stay fixed; 0 for none.
    dirichlet : (n,) array of bool, optional
        Vertices that stay outside every component.
    alpha : float, optional
        The penalty on mass outside a component. By default it follows from the graph's spectrum.
    beta, q, solver
        As in `ground_state`.
    init : {"auto", "spread", "spectral", "voronoi", "random"} or (n,) array of int
        The first partition. "auto" spreads the seeds if every component has some, and is
        "spectral" otherwise. An array gives the labels; they are spread to where it is 0.
    n_init : int
        The number of starts. The run with the lowest objective is returned.
    max_iter : int
        The most rearrangements in a run.
    random_state : int, Generator or None
        The same number gives the same result.

    Returns
    -------
    Partition

    References
    ----------
    .. [1] D. Zosso and B. Osting, "A minimal surface criterion for graph partitioning", Inverse
       Problems and Imaging 10(4), 1149–1180, 2016. :DOI:`10.3934/ipi.2016036`

    Examples
    --------
    >>> import numpy as np
    >>> path = np.eye(6, k=1) + np.eye(6, k=-1)
    >>> partition(path, seeds=[7, 0, 0, 0, 0, 3]).labels
    array([7, 7, 7, 3, 3, 3])
    """
    graph = as_graph(adjacency)
    size = graph.n_vertices
    check_choice("q", q, (1, 2))
    check_choice("solver", solver, METHODS)
    beta = check_positive("beta", beta)
    alpha = None if alpha is None else check_positive("alpha", alpha)
    n_init, max_iter = check_count("n_init", n_init), check_count("max_iter", max_iter)
    domain = ~vertex_flags("dirichlet", np.zeros(size) if dirichlet is None else dirichlet, size)
    painted = np.zeros(size, np.int32) if seeds is None else vertex_labels("seeds", seeds, size)
    fixed = painted > 0
    if (fixed & ~domain).any():
        raise ValueError(
            f"Vertex {(fixed & ~domain).argmax()} is both a seed and a Dirichlet vertex; "
            "make it one or the other."
        )
    if isinstance(init, str):
        check_choice("init", init, _STARTS)
        kind = init
    else:
        kind, given = "spread", vertex_labels("init", init, size) * domain
        painted = given if seeds is None else _overlay(painted, given)
    label_values, marks = _number_labels(painted, n_components, domain)
    count = len(label_values)
    all_marked = bool(marks.max() == count)
    if kind == "auto":
        kind = "spread" if all_marked else "spectral"

    random = np.random.default_rng(random_state)
    spectrum = None
    if alpha is None or kind == "spectral":
        spectrum = slowest_modes(graph, domain, count)
        alpha = alpha or default_alpha(spectrum, beta, q)
    energy = Energy(graph, alpha, beta, int(q))
    best: Rearrangement | None = None
    for _ in range(1 if all_marked and kind in ("spread", "voronoi") else n_init):
        initial = _start(kind, graph, marks, domain, count, spectrum, random)
        rounds = ExactSolver(energy, members(initial, count), solver, _TOLERANCE, False)
        run = finish(rearrange(rounds, initial, domain & ~fixed, max_iter))
        if best is None or run.objective[-1] < best.objective[-1]:
            best = run
    assert best is not None
    heights = in_own_row(best.ground_states, best.labels)
    # A vertex that no edge or seed ties to its label has it by chance.
    informed = (graph.degrees > 0) | fixed
    if all_marked:
        informed &= np.isin(graph.pieces, graph.pieces[marks > 0])
    return Partition(
        labels=np.insert(label_values, 0, 0)[best.labels],
        label_values=label_values,
        ground_states=best.ground_states,
        confidence=confidence(best.ground_states, best.labels) * informed,
        representatives=representatives(heights, best.labels, count),
        energies=best.energies,
        objective=best.objective,
        converged=best.converged,
        alpha=alpha,
    )


def _overlay(top: NDArray[Any], bottom: NDArray[Any]) -> NDArray[Any]:
    # NumPy would promote a mix of signed and unsigned 64-bit labels to floats.
    dtype = np.uint64 if np.uint64 in (top.dtype, bottom.dtype) else np.result_type(top, bottom)
    return np.where(top > 0, top.astype(dtype), bottom.astype(dtype))


def _number_labels(
    painted: NDArray[Any], n_components: int | None, domain: Flags
) -> tuple[NDArray[Any], Labels]:
    """The value of each component, and `painted` with those values numbered from 1."""
    values = np.unique(painted[painted > 0])
    if n_components is None and len(values) == 0:
        raise ValueError("Give n_components, or seeds with some labels above 0.")
    count = len(values) if n_components is None else check_count("n_components", n_components)
    if count < len(values):
        raise ValueError(
            f"n_components is {count}, but there are {len(values)} different labels; "
            "raise it or leave it out."
        )
    extra, free = count - len(values), int((domain & (painted == 0)).sum())
    if extra > free:
        raise ValueError(
            f"n_components is {count}, but only {free} vertices are free for the {extra} "
            "components without a label; lower it."
        )
    marks = (np.searchsorted(values, painted) + 1) * (painted > 0)
    unused = np.setdiff1d(np.arange(1, count + 1), values)[:extra]
    dtype = values.dtype if count <= np.iinfo(values.dtype).max else np.int32
    return np.concatenate([values.astype(dtype), unused.astype(dtype)]), marks.astype(np.int32)


def _start(
    kind: str,
    graph: Graph,
    marks: Labels,
    domain: Flags,
    count: int,
    spectrum: Spectrum | None,
    random: np.random.Generator,
) -> Labels:
    if kind == "random":
        return starts.random_start(marks, domain, count, random)
    if kind == "spectral" and spectrum is not None:
        return starts.spectral_start(spectrum, marks, domain, random)
    generators = starts.with_generators(marks, domain, count, graph, random)
    if kind == "voronoi":
        return starts.voronoi_start(graph, generators, domain)
    return starts.spread_start(graph, generators, domain, count)
