"""Kernels for `bubbles`. Arrays are flat, and lattice weights are zero past a border."""

import numpy as np
from numpy.typing import NDArray

from .._runtime import kernel

Plane = NDArray[np.float32]
_RUN = 1024


@kernel
def _add_pull(weights: Plane, u: Plane, offset: int, start: int, pull: Plane) -> None:
    """Add Σ w (u_j − u_i) over the two neighbours `offset` away, for the run at `start`."""
    count = min(len(pull), len(u) - offset - start)
    w, here, there = weights[start:], u[start:], u[start + offset :]
    for x in range(count):
        pull[x] += w[x] * (there[x] - here[x])
    skip = max(offset - start, 0)
    w, there = weights[start + skip - offset :], u[start + skip - offset :]
    here, target = u[start + skip :], pull[skip:]
    for x in range(len(target)):
        target[x] += w[x] * (there[x] - here[x])


@kernel
def relax(
    lattice: Plane,
    offsets: NDArray[np.int64],
    height: int,
    leak: Plane,
    diagonal: Plane,
    labels: NDArray[np.uint8],
    label: int,
    penalty: np.float32,
    source: Plane,
    overshoot: np.float32,
    sweeps: int,
    u: Plane,
) -> None:
    """Red-black over-relaxation of (L + leak + penalty·[outside]) u = 1 + source, on the lattice.

    A pixel whose `diagonal` is infinite keeps its value. Each half sweep trails the one before
    by a row (a slice, in a volume), so all of them work on the same cached rows.
    """
    width = offsets[-2]
    n_rows, lag = len(u) // width, offsets[0] // width
    colours = np.zeros(width + 1, np.float32)
    colours[::2] = overshoot
    pull = np.empty(width, np.float32)
    for front in range(n_rows + (2 * sweeps - 1) * lag):
        for half in range(2 * sweeps):
            row = front - half * lag
            if not 0 <= row < n_rows:
                continue
            start = row * width
            here, drain, fed, owner = u[start:], leak[start:], source[start:], labels[start:]
            for x in range(width):
                outside = penalty if owner[x] != label else np.float32(0)
                pull[x] = np.float32(1) + fed[x] - (drain[x] + outside) * here[x]
            for axis in range(len(offsets)):
                _add_pull(lattice[axis], u, offsets[axis], start, pull)
            active, total = colours[(row // height + row % height + half) % 2 :], diagonal[start:]
            for x in range(width):
                outside = penalty if owner[x] != label else np.float32(0)
                here[x] += active[x] * pull[x] / (total[x] + outside)


@kernel
def lattice_energy(lattice: Plane, offsets: NDArray[np.int64], u: Plane) -> float:
    """Σ w_ij (u_i − u_j)², each lattice edge once."""
    energy = 0.0
    for start in range(0, len(u), _RUN):
        for axis in range(len(offsets)):
            w, here, there = lattice[axis, start:], u[start:], u[start + offsets[axis] :]
            part = np.float32(0)
            for x in range(min(_RUN, len(there))):
                part += w[x] * (here[x] - there[x]) * (here[x] - there[x])
            energy += part
    return energy


@kernel
def tally(labels: NDArray[np.uint8], label: int, u: Plane) -> NDArray[np.float64]:
    """The count, Σu and Σu² of the pixels outside the component, then its own count and Σu."""
    out = np.zeros(5)
    zero, one = np.float32(0), np.float32(1)
    for start in range(0, len(u), _RUN):
        owner, here = labels[start : start + _RUN], u[start:]
        n_out, sum_out, squares_out, n_in, sum_in = zero, zero, zero, zero, zero
        for x in range(len(owner)):
            inside = one if owner[x] == label else zero
            outside = one - inside if owner[x] != 0 else zero
            n_out += outside
            sum_out += outside * here[x]
            squares_out += outside * here[x] * here[x]
            n_in += inside
            sum_in += inside * here[x]
        for index, part in enumerate((n_out, sum_out, squares_out, n_in, sum_in)):
            out[index] += part
    return out


@kernel
def reassign(
    values: Plane,
    scales: Plane,
    free: NDArray[np.bool_],
    first: int,
    last: int,
    labels: NDArray[np.uint8],
) -> int:
    """Give each free pixel to its highest scaled value, and count those that moved."""
    moved = 0
    best, winner = np.empty(_RUN, np.float32), np.empty(_RUN, np.uint8)
    for start in range(first, last, _RUN):
        count = min(_RUN, last - start)
        best[:] = -np.inf
        for component in range(len(values)):
            u, scale, label = values[component, start:], scales[component], np.uint8(component + 1)
            for x in range(count):
                winner[x] = label if u[x] * scale > best[x] else winner[x]
                best[x] = max(best[x], u[x] * scale)
        owner, movable = labels[start:], free[start:]
        for x in range(count):
            moved += movable[x] & (winner[x] != owner[x])
            owner[x] = winner[x] if movable[x] else owner[x]
    return moved
