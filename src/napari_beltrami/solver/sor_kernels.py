"""The kernels of `sor`. Arrays are flat, and lattice weights are zero past a border."""

import numpy as np

from ..core.arrays import Floats, Indices, Singles
from ..core.runtime import kernel
from .rearrangement import Labels

_RUN = 1024


def relax(
    lattice: Singles,
    offsets: Indices,
    height: int,
    leak: Singles,
    diagonal: Singles,
    labels: Labels,
    label: int,
    penalty: float,
    source: Singles,
    omega: float,
    sweeps: int,
    u: Singles,
) -> None:
    """Red-black over-relaxation of (L + leak + penalty·[outside]) u = 1 + source, on the lattice.

    A pixel whose `diagonal` is infinite keeps its value. Each half sweep trails the one before
    by a row (a slice, in a volume), so all of them work on one ring of cached rows. The ring
    holds even and odd columns apart, which makes a half sweep contiguous.
    """
    width = int(offsets[-2])
    ring = min((2 * sweeps + 1) * (offsets[0] // width) + 1, len(u) // width)
    rows = np.zeros((ring, 2, (width + 1) // 2 + 2), np.float32)
    # The source, the drain, then the weights before and after along X, Y and Z; all × step size.
    whole = np.zeros((2 + 2 * len(offsets), width + 1), np.float32)
    terms = np.empty((ring, 2, len(whole), (width + 1) // 2), np.float32)
    system = lattice, offsets, height, leak, diagonal, labels, label, np.float32(penalty), source
    _relax(*system, np.float32(omega), sweeps, u, rows, terms, whole, np.zeros_like(whole[:2]))


@kernel
def _relax(
    lattice: Singles,
    offsets: Indices,
    height: int,
    leak: Singles,
    diagonal: Singles,
    labels: Labels,
    label: int,
    penalty: np.float32,
    source: Singles,
    omega: np.float32,
    sweeps: int,
    u: Singles,
    rows: Singles,
    terms: Singles,
    whole: Singles,
    lines: Singles,
) -> None:
    width, n_axes, ring, half_width = offsets[-2], len(offsets), len(rows), terms.shape[3]
    n_rows, lag, steps, through = len(u) // width, offsets[0] // width, lines[0], lines[1]
    for front in range(-lag, n_rows + (2 * sweeps - 1) * lag):
        if front + lag < n_rows:
            start, slot = (front + lag) * width, (front + lag) % ring
            here, fed, owner = u[start : start + width], source[start:], labels[start:]
            drain, total = leak[start:], diagonal[start:]
            for x in range(width):
                outside = penalty if owner[x] != label else np.float32(0)
                steps[x] = omega / (total[x] + outside)
                whole[0, x] = steps[x] * (np.float32(1) + fed[x])
                whole[1, x] = steps[x] * (drain[x] + outside)
            for side in range(2 * n_axes):
                axis = n_axes - 1 - side // 2
                edge = start if side % 2 else start - offsets[axis]
                skip = min(max(-edge, 0), width)
                weights, step = lattice[axis, max(edge, 0) :], steps[skip:width]
                target = whole[2 + side, skip:]
                for x in range(len(step)):
                    target[x] = step[x] * weights[x]
                for x in range(skip):
                    whole[2 + side, x] = 0
            for term in range(len(whole)):
                for j in range(half_width):
                    terms[slot, 0, term, j] = whole[term, 2 * j]
                    terms[slot, 1, term, j] = whole[term, 2 * j + 1]
            for j in range(width // 2):
                rows[slot, 0, j + 1], rows[slot, 1, j + 1] = here[2 * j], here[2 * j + 1]
            rows[slot, (width - 1) & 1, (width + 1) // 2] = here[width - 1]
        for half in range(2 * sweeps):
            row = front - half * lag
            if not 0 <= row < n_rows:
                continue
            slot, p = row % ring, (row // height + row % height + half) & 1
            up, down = (row - 1) % ring, (row + 1) % ring
            if n_axes == 3:
                before, after = (row - lag) % ring, (row + lag) % ring
                for j in range(half_width):
                    value = rows[slot, p, j + 1]
                    pull = terms[slot, p, 6, j] * (rows[before, p, j + 1] - value)
                    through[j] = pull + terms[slot, p, 7, j] * (rows[after, p, j + 1] - value)
            for j in range(half_width):
                value = rows[slot, p, j + 1]
                change = terms[slot, p, 0, j] - terms[slot, p, 1, j] * value + through[j]
                change += terms[slot, p, 2, j] * (rows[slot, 1 - p, j + p] - value)
                change += terms[slot, p, 3, j] * (rows[slot, 1 - p, j + p + 1] - value)
                change += terms[slot, p, 4, j] * (rows[up, p, j + 1] - value)
                change += terms[slot, p, 5, j] * (rows[down, p, j + 1] - value)
                rows[slot, p, j + 1] = value + change
            if half == 2 * sweeps - 1:
                here = u[row * width :]
                for j in range(width // 2):
                    here[2 * j], here[2 * j + 1] = rows[slot, 0, j + 1], rows[slot, 1, j + 1]
                here[width - 1] = rows[slot, (width - 1) & 1, (width + 1) // 2]


@kernel
def local_energies(
    lattice: Singles, offsets: Indices, leak: Singles, source: Singles, u: Singles
) -> tuple[float, float]:
    """Σ w_ij (u_i − u_j)² over the lattice's edges, and Σ leak·(u − source / leak)²."""
    along, across = 0.0, 0.0
    for start in range(0, len(u), _RUN):
        here, drain, fed = u[start : start + _RUN], leak[start:], source[start:]
        for axis in range(len(offsets)):
            w, there, part = lattice[axis, start:], u[start + offsets[axis] :], np.float32(0)
            for x in range(min(_RUN, len(there))):
                part += w[x] * (here[x] - there[x]) * (here[x] - there[x])
            along += np.float64(part)
        part = np.float32(0)
        for x in range(len(here)):
            gap = here[x] - fed[x] / (drain[x] + np.float32(1e-30))
            part += drain[x] * gap * gap
        across += np.float64(part)
    return along, across


@kernel
def component_sums(labels: Labels, label: int, u: Singles, out: Floats) -> None:
    """Add the count, Σu and Σu² of the pixels outside the component, then its own count and Σu."""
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


@kernel
def steep_energies(
    lattice: Singles, offsets: Indices, u: Singles, steepness: np.float32, slopes: Singles
) -> tuple[float, float]:
    """Add the lattice's part to the squared `slopes` g, and replace them by their cosines.

    Those are c = 1 / sqrt(1 + `steepness`·g). Gives Σ cg / 2, and the area over the steepness.
    """
    for axis in range(len(offsets)):
        w, there, after = lattice[axis], u[offsets[axis] :], slopes[offsets[axis] :]
        for ends in (slopes, after):
            for x in range(len(there)):
                ends[x] += w[x] * (u[x] - there[x]) * (u[x] - there[x])
    form, area, one = 0.0, 0.0, np.float32(1)
    for start in range(0, len(u), _RUN):
        run, forms, areas = slopes[start : start + _RUN], np.float32(0), np.float32(0)
        for x in range(len(run)):
            cosine = one / np.sqrt(one + steepness * run[x])
            forms += cosine * run[x]
            areas += cosine * run[x] / (one + cosine)
            run[x] = cosine
        form, area = form + np.float64(forms) / 2, area + np.float64(areas)
    return form, area
