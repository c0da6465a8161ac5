"""Cells: blocks of voxels, half a token wide, between the tokens and the pixels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Flags, Indices, Singles, Triple
from ...core.runtime import kernel, parallel_map, spans
from ..filters import blur

_PIXELS_A_TASK = 1 << 16


@dataclass(frozen=True, eq=False)
class TokenGrid:
    """The cells of an image with these `valid` pixels. Four make a token, so some may be empty."""

    valid: Flags
    token_size: tuple[int, int, int]
    voxel: Triple

    @property
    def size(self) -> Indices:
        return np.array(self.token_size) // (1, 2, 2)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple((-(-np.array(self.valid.shape) // self.token_size) * (1, 2, 2)).tolist())

    @property
    def bands(self) -> list[tuple[int, int]]:
        """Spans of the cells' rows, counted through all slices, to work on side by side."""
        row = int(self.size.prod()) * self.shape[2]
        return spans(self.shape[0] * self.shape[1], _PIXELS_A_TASK // row)

    def sums(self, planes: NDArray[Any]) -> Singles:
        """The sums of (n, Z, Y, X) `planes`, over each cell's valid voxels."""
        out = np.zeros((len(planes), *self.shape), np.float32)
        parallel_map(lambda band: _add(planes, self.valid, self.size, *band, out), self.bands)
        return out

    def blurred(self, planes: Singles, width: float) -> Singles:
        """The planes, blurred by a Gaussian of `width` cells in a slice, and as far across."""
        sides = self.size * self.voxel
        sigmas = (width * sides[1:].min() / sides).tolist()
        return np.array(parallel_map(lambda plane: blur(plane, sigmas), planes))


@kernel
def _add(planes: Singles, valid: Flags, size: Indices, first: int, last: int, out: Singles) -> None:
    depth, height, width = valid.shape
    columns = np.empty(out.shape[3] * size[2], np.float32)
    for row in range(first, last):
        k, j = divmod(row, out.shape[2])
        for f in range(len(planes)):
            columns[:] = 0
            for z in range(k * size[0], min((k + 1) * size[0], depth)):
                for y in range(j * size[1], min((j + 1) * size[1], height)):
                    line, inside = planes[f, z, y], valid[z, y]
                    for x in range(width):
                        columns[x] += line[x] * np.float32(inside[x])
            for i in range(out.shape[3]):
                for x in range(i * size[2], (i + 1) * size[2]):
                    out[f, k, j, i] += columns[x]


@kernel
def column_places(n_cells: int, size: int, width: int) -> tuple[NDArray[np.uint32], Singles]:
    """For `cell_row`: the cell to the left of each pixel's centre, and the next one's share."""
    places = np.minimum(np.maximum((np.arange(width) + 0.5) / size - 0.5, 0), n_cells - 1)
    left = places.astype(np.uint32)
    return left, (places - left).astype(np.float32)


@kernel
def cell_row(
    planes: Singles,
    size: Indices,
    z: int,
    y: int,
    left: NDArray[np.uint32],
    shares: Singles,
    out: Singles,
) -> None:
    """Interpolate planes on the cells along one row of pixels."""
    depth, height, width = planes.shape[1:]
    k = min(max((z + 0.5) / size[0] - 0.5, 0.0), depth - 1.0)
    j = min(max((y + 0.5) / size[1] - 0.5, 0.0), height - 1.0)
    k0, j0 = int(k), int(j)
    k1, j1 = min(k0 + 1, depth - 1), min(j0 + 1, height - 1)
    s, t, one = np.float32(k - k0), np.float32(j - j0), np.uint32(1)
    line = np.zeros(width + 1, np.float32)
    for f in range(len(planes)):
        a, b, c, d = planes[f, k0, j0], planes[f, k0, j1], planes[f, k1, j0], planes[f, k1, j1]
        for x in range(width):
            near, far = a[x] + t * (b[x] - a[x]), c[x] + t * (d[x] - c[x])
            line[x] = near + s * (far - near)
        target = out[f]
        for x in range(len(left)):
            low = line[left[x]]
            target[x] = low + shares[x] * (line[left[x] + one] - low)
