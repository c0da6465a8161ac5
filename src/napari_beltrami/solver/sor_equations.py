"""The linear equations that `sor` relaxes: those of a flat surface, or of a steep one."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices, Singles
from ..core.runtime import parallel_map, parallel_slices
from ..graphs.image_graph import ImageGraph, add_lattice_degrees
from ..graphs.landmarks import LandmarkEdges
from .sor_kernels import local_energies, steep_energies


class System(NamedTuple):
    """One component's equations on the lattice. `leak` sums the weights to the landmarks."""

    lattice: Singles
    leak: Singles
    diagonal: Singles
    source: Singles


class Energies(NamedTuple):
    """The energies of each row v, without the penalty."""

    forms: Floats  # vᵀLv, with the weights of the equations
    areas: Floats  # the true energy, in the same unit


class Equations(ABC):
    """The equations of `values`, which the solver changes in place.

    `heights` are v at the landmarks. The solver tells every change, and each kind of equations
    uses what it needs to keep its sums up to date.
    """

    cosines: Singles  # 1 / sqrt(1 + β²g), for each row and pixel
    landmark_cosines: Singles | None = None

    def __init__(self, graph: ImageGraph, values: Singles) -> None:
        assert isinstance(graph.nonlocal_edges, LandmarkEdges)
        self._graph = graph
        self._edges = graph.nonlocal_edges
        self._values = values
        self._pixels = self._edges.landmarks.pixels

    @abstractmethod
    def measure(self, heights: Singles, scales: Floats) -> Energies:
        """The energies of the present values, for ground states that are `scales` times those."""

    @abstractmethod
    def rescale(self, scales: Floats, shifts: Floats, will_move: bool) -> None:
        """Take note that v has become t·v + s, and whether the landmarks move next."""

    @abstractmethod
    def pulls(self, heights: Singles) -> Floats:
        """Σw and Σw·(v − height), over the edges that end at each landmark."""

    def move(self, old: Singles, new: Singles) -> None:  # noqa: B027
        """Take note of the landmarks' new heights: after `pulls`, and before their pixels change.

        Equations that make each `system` afresh need not.
        """

    @abstractmethod
    def system(self, row: int, heights: Singles) -> System:
        """The equations of one component."""

    def _diagonal(self, lattice: Singles, leak: Singles) -> Singles:
        """The diagonal, which is infinite at the pixels that keep their value."""
        diagonal = np.empty_like(leak)

        def add_up(part: slice) -> None:
            diagonal[part] = leak[part]
            add_lattice_degrees(lattice, self._graph.offsets, diagonal, part)

        parallel_slices(add_up, len(leak))
        if self._graph.n_vertices < len(diagonal):
            diagonal[~self._graph.valid.ravel()] = np.inf
        if self._pixels is not None:
            diagonal[self._pixels] = np.inf
        return diagonal


class FlatEquations(Equations):
    """The Dirichlet limit. Only moving the landmarks takes a pass over their edges.

    While they stay, those edges' energy is a constant plus Σ leak·(v − source / leak)².
    """

    def __init__(self, graph: ImageGraph, values: Singles, heights: Singles) -> None:
        super().__init__(graph, values)
        self.cosines = np.broadcast_to(np.float32(1), values.shape)
        # Each component's source, then the leak.
        self._pulls = np.empty((len(values) + 1, values.shape[1]), np.float32)
        parallel_map(lambda row: row.fill(0), self._pulls)
        self._shared: Singles | None = None
        self._moments: Floats | None = self._edges.moments(values, heights)
        self._constants = self._moments[2].sum(axis=1)
        if self._pixels is None:
            self.move(heights, heights)

    def measure(self, heights: Singles, scales: Floats) -> Energies:
        if self._shared is not None:
            self._moments = None
        forms = self._constants + self._local(self._graph.offsets).sum(axis=1)
        return Energies(forms, forms)

    def rescale(self, scales: Floats, shifts: Floats, will_move: bool) -> None:
        self._constants *= scales**2
        if self._moments is not None:
            self._moments *= scales[:, None] ** np.arange(3)[:, None, None]

        def apply(c: int) -> None:
            self._pulls[c] *= np.float32(scales[c])
            self._pulls[c] += np.float32(shifts[c]) * self._pulls[-1]

        parallel_map(apply, range(0 if will_move else len(scales)))

    def pulls(self, heights: Singles) -> Floats:
        if self._moments is None:
            self._moments = self._edges.moments(self._values, heights)
        return self._moments[:2]

    def move(self, old: Singles, new: Singles) -> None:
        assert self._moments is not None
        (degrees, flows, squares) = self._moments
        step = new.astype(float) - old
        if self._shared is None:
            self._edges.spread(np.vstack([new, np.ones(new.shape[1])]), self._pulls)
            self._shared = self._diagonal(self._graph.lattice, self._pulls[-1])
        else:
            self._edges.spread(new, self._pulls[:-1])
        energies = (squares - 2 * step * flows + step**2 * degrees).sum(axis=1)
        self._constants = energies - self._local(self._graph.offsets[:0])[:, 1]

    def system(self, row: int, heights: Singles) -> System:
        assert self._shared is not None
        return System(self._graph.lattice, self._pulls[-1], self._shared, self._pulls[row])

    def _local(self, offsets: Indices) -> Floats:
        fixed = self._graph.lattice, offsets, self._pulls[-1]
        rows = zip(self._pulls, self._values, strict=False)
        return np.array(parallel_map(lambda row: local_energies(*fixed, *row), rows))


class SteepEquations(Equations):
    """β above 0. With the cosines c frozen, the weights are w_ij (c_i + c_j) / 2.

    Their energy touches the area from above, so neither relaxing nor refreshing c raises it.
    """

    def __init__(
        self, graph: ImageGraph, values: Singles, beta: float, landmark_cosines: Singles | None
    ) -> None:
        super().__init__(graph, values)
        self._beta = beta
        self.cosines = np.empty_like(values)
        self.landmark_cosines = landmark_cosines

    def measure(self, heights: Singles, scales: Floats) -> Energies:
        """Also refreshes the cosines."""
        graph = self._graph
        slopes = self.cosines
        self._moments = self._edges.moments(self._values, heights)
        self._edges.squares(self._values, heights, slopes)
        if self._pixels is not None:
            slopes[:, self._pixels] += self._moments[2]

        def of_row(c: int) -> tuple[float, float]:
            steepness = np.float32((self._beta * scales[c]) ** 2)
            lattice = graph.lattice, graph.offsets
            return steep_energies(*lattice, self._values[c], steepness, slopes[c])

        energies = np.array(parallel_map(of_row, range(len(slopes)))).T
        if self._pixels is None:
            assert self.landmark_cosines is not None
            energies += (self.landmark_cosines * self._moments[2]).sum(axis=1) / 2
        else:
            self.landmark_cosines = self.cosines[:, self._pixels]
        return Energies(*energies)

    def rescale(self, scales: Floats, shifts: Floats, will_move: bool) -> None:
        self._moments[1] *= scales[:, None]

    def pulls(self, heights: Singles) -> Floats:
        assert self.landmark_cosines is not None
        weighted = self._edges.moments(self._values, heights, self.cosines)
        return (weighted[:2] + self.landmark_cosines * self._moments[:2]) / 2

    def system(self, row: int, heights: Singles) -> System:
        assert self.landmark_cosines is not None
        halves = self.cosines[row] / 2
        at_marks = self.landmark_cosines[row] / 2
        lattice = self._graph.lattice.copy()
        for offset, weights in zip(self._graph.offsets, lattice, strict=True):
            weights[:-offset] *= halves[:-offset] + halves[offset:]
        rows = np.array([np.ones(len(at_marks)), heights[row]])
        pulls = np.empty((4, len(halves)), np.float32)
        self._edges.spread(np.vstack([rows, rows * at_marks]), pulls)
        pulls[:2] *= halves
        pulls[:2] += pulls[2:]
        return System(lattice, pulls[0], self._diagonal(lattice, pulls[0]), pulls[1])
