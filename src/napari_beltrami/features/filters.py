"""Filters on float32 volumes (Z, Y, X). A flat image is a volume of one slice.

SciPy's Gaussian takes three times as long (benchmarks/libraries.py), and cannot subsample.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..core.arrays import Singles
from ..core.runtime import inner_kernel, kernel

# Narrower than this many voxels, a Gaussian changes nothing.
_SMALLEST_SIGMA = 0.25


@inner_kernel
def _mirrored(index: int, length: int) -> int:
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@kernel
def _correlate_rows(source: Singles, taps: Singles, step: int, out: Singles) -> None:
    """Along the middle axis, keeping every `step`-th result."""
    radius = len(taps) // 2
    for outer in range(out.shape[0]):
        for row in range(out.shape[1]):
            target = out[outer, row]
            for tap in range(len(taps)):
                line = source[outer, _mirrored(row * step + tap - radius, source.shape[1])]
                weight = taps[tap]
                for x in range(len(target)):
                    target[x] = target[x] + weight * line[x] if tap else weight * line[x]


@kernel
def _correlate_columns(
    source: Singles, taps: Singles, step: int, lines: Singles, out: Singles
) -> None:
    """Along the last axis, keeping every `step`-th result."""
    radius, width = len(taps) // 2, source.shape[2]
    padded, total = lines[0], lines[1]
    for outer in range(out.shape[0]):
        for row in range(out.shape[1]):
            line, middle, target = source[outer, row], padded[radius:], out[outer, row]
            for x in range(width):
                middle[x] = line[x]
            for x in range(radius + 1):
                padded[radius - x] = line[_mirrored(-x, width)]
                middle[width + x] = line[_mirrored(width + x, width)]
            for tap in range(len(taps)):
                shifted, weight = padded[tap:], taps[tap]
                for x in range(width + 1):
                    total[x] = total[x] + weight * shifted[x] if tap else weight * shifted[x]
            for x in range(len(target)):
                target[x] = total[x * step]


def blur(volume: Singles, sigmas: Iterable[float], steps: Sequence[int] = (1, 1, 1)) -> Singles:
    """A Gaussian of `sigmas` voxels, mirrored at the border.

    Along an axis whose step is 2, result j lies on voxel 2j, and the last reaches the far border.
    """
    for axis, (sigma, step) in enumerate(zip(sigmas, steps, strict=True)):
        length = volume.shape[axis]
        if length == 1 or (sigma < _SMALLEST_SIGMA and step == 1):
            continue
        radius = int(3 * sigma + 0.5)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
        taps = (taps / taps.sum()).astype(np.float32)
        shape = list(volume.shape)
        shape[axis] = length if step == 1 else length // 2 + 1
        out = np.empty(shape, np.float32)
        if axis == 0:
            flat = volume.reshape(1, length, -1)
            _correlate_rows(flat, taps, step, out.reshape(1, shape[0], -1))
        elif axis == 1:
            _correlate_rows(volume, taps, step, out)
        else:
            lines = np.empty((2, length + len(taps)), np.float32)
            _correlate_columns(volume, taps, step, lines, out)
        volume = out
    return volume


def add_derivatives(
    volume: Singles, reach: Singles, first: int, last: int, slope: Singles, bend: Singles
) -> None:
    """Add the squared gradient to `slope`, and the Hessian's squared anisotropy to `bend`.

    `reach` is the scale in voxels along each axis, which makes the derivatives dimensionless.
    Only the rows from `first` to `last` of each slice are done.
    """
    lines = np.empty((3, 3, volume.shape[2] + 2), np.float32)
    _add_derivatives(volume, reach, first, last, lines, slope, bend)


@kernel
def _add_derivatives(
    volume: Singles,
    reach: Singles,
    first: int,
    last: int,
    lines: Singles,
    slope: Singles,
    bend: Singles,
) -> None:
    depth, height, width = volume.shape
    rz, ry, rx = reach[0], reach[1], reach[2]
    half, two = np.float32(0.5), np.float32(2)
    # A coarsely sampled axis shows no curvature, so it must not count as a flat direction.
    weight_z = min(np.float32(1), (rz / max(ry, rx)) ** 2) if depth > 1 else np.float32(0)
    for z in range(depth):
        for y in range(first, last):
            for n in range(3 * len(lines)):
                dz, dy = n // 3, n % 3
                line = volume[
                    min(max(z + dz - 1, 0), depth - 1), min(max(y + dy - 1, 0), height - 1)
                ]
                padded = lines[dz, dy]
                padded[0], padded[width + 1] = line[0], line[width - 1]
                for x in range(width):
                    padded[x + 1] = line[x]
            here, up, down = lines[1, 1], lines[1, 0], lines[1, 2]
            front, back = lines[0, 1], lines[2, 1]
            slope_row, bend_row = slope[z, y], bend[z, y]
            for x in range(width):
                gz = (back[x + 1] - front[x + 1]) * rz
                gy = (down[x + 1] - up[x + 1]) * ry
                gx = (here[x + 2] - here[x]) * rx
                slope_row[x] += gz * gz + gy * gy + gx * gx
            for x in range(width):
                centre = two * here[x + 1]
                zz = (front[x + 1] + back[x + 1] - centre) * rz * rz
                yy = (up[x + 1] + down[x + 1] - centre) * ry * ry
                xx = (here[x] + here[x + 2] - centre) * rx * rx
                yx = (down[x + 2] - down[x] - up[x + 2] + up[x]) * ry * rx * half
                zx = (back[x + 2] - back[x] - front[x + 2] + front[x]) * rz * rx * half
                zy = lines[2, 2, x + 1] - lines[2, 0, x + 1] - lines[0, 2, x + 1]
                zy = (zy + lines[0, 0, x + 1]) * rz * ry * half
                across = (zz - yy) ** 2 + (zz - xx) ** 2
                bend_row[x] += (yy - xx) ** 2 + yx * yx + weight_z * across + zx * zx + zy * zy
