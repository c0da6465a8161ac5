"""The image graph of equation (41): a lattice, and a sample of the nonlocal edges."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from ..core.arrays import Flags, Floats, Singles, Triple
from ..core.runtime import kernel, parallel_map, spans
from .landmarks import LandmarkEdges
from .shuffle import ShuffledEdges

_PIXELS_A_TASK = 1 << 16


class ImageGraph:
    """w_ij = p / (ε + λ‖I(i) − I(j)‖²) + (1 − p)·[i and j are lattice neighbours].

    The vertices are the valid pixels in C order. A lattice edge along an axis whose voxels are
    h times the shortest side is divided by h², and a sampled edge is multiplied by the share of
    the sample that it stands for. A pair that is both, or sampled twice, has the sum.
    """

    def __init__(
        self,
        features: Singles,
        valid: Flags,
        voxel: Triple,
        p: float,
        epsilon: float,
        nonlocal_edges: LandmarkEdges | ShuffledEdges | None,
    ) -> None:
        """`features` is (F, Z, Y, X), already multiplied by sqrt(λ / ε)."""
        self.valid = valid
        self.nonlocal_edges = nonlocal_edges
        depth, height, width = valid.shape
        # lattice[axis, i] joins pixel i to the next along that axis; a flat image has no Z plane.
        self.offsets = np.array([height * width, width, 1][depth == 1 :])
        self.lattice = np.empty((len(self.offsets), valid.size), np.float32)
        flat = features.reshape(len(features), -1), valid.ravel()
        for axis, weights in enumerate(self.lattice, start=depth == 1):
            offset, area = self.offsets[axis - 3], voxel[axis] ** 2
            terms = np.float32(p / epsilon / area), np.float32((1 - p) / area)
            parallel_map(
                lambda task: _lattice_weights(*flat, offset, *terms, *task, weights),  # noqa: B023
                spans(max(valid.size - offset, 0), _PIXELS_A_TASK),
            )
            np.moveaxis(weights.reshape(valid.shape), axis, 0)[-1] = 0

    @cached_property
    def n_vertices(self) -> int:
        return int(np.count_nonzero(self.valid))

    @cached_property
    def degrees(self) -> Floats:
        total = self.nonlocal_edges.degrees() if self.nonlocal_edges else np.zeros(self.valid.size)
        add_lattice_degrees(self.lattice, self.offsets, total)
        return total[self.valid.ravel()]

    @cached_property
    def pieces(self) -> NDArray[np.int32]:
        if isinstance(self.nonlocal_edges, LandmarkEdges) or ndimage.label(self.valid)[1] == 1:
            return np.zeros(self.n_vertices, np.int32)
        return sparse.csgraph.connected_components(self.to_sparse(), directed=False)[1]

    @cached_property
    def local(self) -> "ImageGraph | None":
        """The lattice alone, as a preconditioner, where its products are much the cheaper."""
        if not isinstance(self.nonlocal_edges, ShuffledEdges):
            return None
        lattice = copy(self)
        lattice.nonlocal_edges = None
        for cached in ("degrees", "pieces"):
            vars(lattice).pop(cached, None)
        return lattice

    def laplacian(self, values: Floats) -> Floats:
        """Σ_j w_ij (u_i − u_j) for each row u of a (k, n_vertices) array."""
        whole = self.n_vertices == self.valid.size
        if whole:
            padded = np.ascontiguousarray(values, np.float64)
        else:
            padded = np.zeros((len(values), self.valid.size))
            padded[:, self.valid.ravel()] = values
        out = np.zeros_like(padded)
        parallel_map(
            lambda row: _add_lattice_laplacian(self.lattice, self.offsets, padded[row], out[row]),
            range(len(padded)),
        )
        if self.nonlocal_edges:
            self.nonlocal_edges.add_laplacian(padded, out)
        return out if whole else out.compress(self.valid.ravel(), axis=1)

    def to_sparse(self) -> sparse.csr_array:
        """The symmetric adjacency matrix of the valid pixels, in C order."""
        groups = self.nonlocal_edges.pairs() if self.nonlocal_edges else []
        pixels = np.arange(self.valid.size)
        groups += [(pixels, pixels + o, w) for o, w in zip(self.offsets, self.lattice, strict=True)]
        first, second, weights = map(np.concatenate, zip(*groups, strict=True))
        vertex, kept = np.cumsum(self.valid) - 1, weights > 0
        half = sparse.csr_array(
            (weights[kept].astype(np.float64), (vertex[first[kept]], vertex[second[kept]])),
            shape=(self.n_vertices, self.n_vertices),
        )
        return half + half.T


def add_lattice_degrees(
    lattice: Singles, offsets: NDArray[Any], total: NDArray[Any], part: slice = slice(None)
) -> None:
    first, last, _ = part.indices(len(total))
    for offset, weights in zip(offsets, lattice, strict=True):
        total[part] += weights[part]
        total[max(first, offset) : last] += weights[max(first - offset, 0) : max(last - offset, 0)]


@kernel
def _lattice_weights(
    features: Singles,
    valid: Flags,
    offset: int,
    similar: np.float32,
    constant: np.float32,
    first: int,
    last: int,
    weights: Singles,
) -> None:
    out = weights[first:last]
    for x in range(len(out)):
        out[x] = 1
    for f in range(len(features)):
        a, b = features[f, first:], features[f, first + offset :]
        for x in range(len(out)):
            out[x] += (a[x] - b[x]) * (a[x] - b[x])
    here, there = valid[first:], valid[first + offset :]
    for x in range(len(out)):
        out[x] = similar / out[x] + constant if here[x] & there[x] else np.float32(0)


@kernel
def _add_lattice_laplacian(
    lattice: Singles, offsets: NDArray[Any], u: NDArray[Any], out: NDArray[Any]
) -> None:
    for axis in range(len(offsets)):
        weights, after, out_after = lattice[axis], u[offsets[axis] :], out[offsets[axis] :]
        for i in range(len(after)):
            out[i] += weights[i] * (u[i] - after[i])
        for i in range(len(after)):
            out_after[i] += weights[i] * (after[i] - u[i])
