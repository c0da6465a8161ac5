"""Kernels for `bubbles`. Arrays are flat, and lattice weights are zero past a border."""

import numpy as np
from numpy.typing import NDArray

from .._runtime import kernel

Plane = NDArray[np.float32]
_RUN = 1024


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
    width, size = offsets[-2], len(u)
    n_rows, lag = size // width, offsets[0] // width
    colours = np.zeros(width + 1, np.float32)
    colours[::2] = overshoot
    zeros, step = np.zeros(width, np.float32), np.empty(width, np.float32)
    # The row and its weights along X, with one more entry at each end.
    line, across = np.zeros(width + 2, np.float32), np.zeros(width + 1, np.float32)
    for front in range(n_rows + (2 * sweeps - 1) * lag):
        for half in range(2 * sweeps):
            row = front - half * lag
            if not 0 <= row < n_rows:
                continue
            start = row * width
            here, fed, along = u[start:], source[start:], lattice[-1, start:]
            for x in range(width):
                line[x + 1], across[x + 1], step[x] = here[x], along[x], np.float32(1) + fed[x]
            for axis in range(len(offsets) - 1):
                before, after = start - offsets[axis], start + offsets[axis]
                w_before = lattice[axis, before:] if before >= 0 else zeros
                u_before = u[before:] if before >= 0 else zeros
                w_after, u_after = lattice[axis, start:], u[after:] if after < size else zeros
                for x in range(width):
                    step[x] += w_before[x] * (u_before[x] - here[x]) + w_after[x] * (
                        u_after[x] - here[x]
                    )
            drain, total, owner = leak[start:], diagonal[start:], labels[start:]
            active = colours[(row // height + row % height + half) % 2 :]
            for x in range(width):
                value, outside = line[x + 1], penalty if owner[x] != label else np.float32(0)
                pull = across[x] * (line[x] - value) + across[x + 1] * (line[x + 2] - value)
                residual = step[x] + pull - (drain[x] + outside) * value
                here[x] = value + active[x] * residual / (total[x] + outside)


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
            energy += np.float64(part)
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
