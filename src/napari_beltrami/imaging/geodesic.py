"""Shortest paths from strokes, by raster scans."""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from .._runtime import kernel, parallel_map
from .filters import Volume

# (dz, dy, dx) to the neighbours that a forward scan has already passed.
_BEHIND = np.array([(0, 0, -1), (0, -1, 0), (0, -1, -1), (0, -1, 1), (-1, 0, 0)])
FAR = np.float32(1e30)


class Terrain:
    """A step costs the change of `features` along it, plus its length times the local toll."""

    def __init__(
        self, features: Volume, valid: NDArray[np.bool_], voxel: tuple[float, float, float]
    ) -> None:
        self.shape = valid.shape
        behind = _BEHIND[: 4 + (len(valid) > 1)]
        self._lengths = np.linalg.norm(behind * voxel, axis=1).astype(np.float32)
        self._climbs = np.empty((len(behind), *valid.shape), np.float32)
        parallel_map(
            lambda n: _climb(features, valid, behind[n], self._climbs[n]), range(len(behind))
        )

    def spread(
        self, distances: Volume, owners: NDArray[np.int32], tolls: Volume, n_rounds: int = 2
    ) -> Generator[float, None, None]:
        """Lower each volume of `distances` in place, carrying the `owners` of the sources along."""
        for scan in range(2 * n_rounds):
            terrain = self._climbs, self._lengths, 1 - 2 * (scan % 2)
            parallel_map(
                lambda n: _scan(*terrain, tolls[n], distances[n], owners[n]),  # noqa: B023
                range(len(distances)),
            )
            yield (scan + 1) / (2 * n_rounds)


@kernel
def _climb(
    features: Volume, valid: NDArray[np.bool_], step: NDArray[np.int64], out: Volume
) -> None:
    depth, height, width = valid.shape
    dz, dy, dx = step[0], step[1], step[2]
    first, last = max(-dx, 0), width - max(dx, 0)
    out[:] = FAR
    for z in range(-dz, depth):
        for y in range(-dy, height):
            row = out[z, y, first:last]
            row[:] = 0
            for f in range(len(features)):
                here, there = features[f, z, y, first:], features[f, z + dz, y + dy, first + dx :]
                for x in range(len(row)):
                    row[x] += (here[x] - there[x]) * (here[x] - there[x])
            inside, beside = valid[z, y, first:], valid[z + dz, y + dy, first + dx :]
            for x in range(len(row)):
                row[x] = np.sqrt(row[x]) if inside[x] & beside[x] else FAR


@kernel
def _scan(
    climbs: Volume,
    lengths: Volume,
    direction: int,
    toll: Volume,
    distance: Volume,
    owner: NDArray[np.int32],
) -> None:
    depth, height, width = distance.shape
    for z in range(depth):
        z = z if direction > 0 else depth - 1 - z
        for y in range(height):
            y = y if direction > 0 else height - 1 - y
            for n in range(1, len(lengths)):
                nz, ny = z + direction * _BEHIND[n, 0], y + direction * _BEHIND[n, 1]
                if not (0 <= nz < depth and 0 <= ny < height):
                    continue
                dx, length = direction * _BEHIND[n, 2], lengths[n]
                first, last = max(-dx, 0), width - max(dx, 0)
                # A step's climb is stored at its later end.
                climb = (
                    climbs[n, z, y, first:] if direction > 0 else climbs[n, nz, ny, first + dx :]
                )
                here, there = distance[z, y, first:last], distance[nz, ny, first + dx :]
                mine, theirs, fee = (
                    owner[z, y, first:],
                    owner[nz, ny, first + dx :],
                    toll[z, y, first:],
                )
                for x in range(len(here)):
                    offer = there[x] + climb[x] + length * fee[x]
                    if offer < here[x]:
                        here[x], mine[x] = offer, theirs[x]
            here, mine, fee, climb = distance[z, y], owner[z, y], toll[z, y], climbs[0, z, y]
            for x in range(1, width):
                offer = here[x - 1] + (climb[x] + lengths[0] * fee[x])
                if offer < here[x]:
                    here[x], mine[x] = offer, mine[x - 1]
            for x in range(width - 2, -1, -1):
                offer = here[x + 1] + (climb[x + 1] + lengths[0] * fee[x])
                if offer < here[x]:
                    here[x], mine[x] = offer, mine[x + 1]
