"""β above 0: its time over the default's, and its energies over the exact solver's.

python benchmarks/steep.py CASES [BETA]

Each set's first image is segmented. The exact solver finds the ground states of the same labels
and masses. It also runs the whole rearrangement from the same start.
"""

import math
import sys
from functools import partial
from unittest.mock import patch

import numpy as np
from cases import flat_groups, load_cases
from speed import medians, ours

from napari_beltrami.core.progress import finish
from napari_beltrami.model.settings import Settings
from napari_beltrami.solver.energy import Energy
from napari_beltrami.solver.newton import Newton

MOST_PIXELS_SOLVED_EXACTLY = 400_000


def alpha_of(result):
    """The default α rises where it would erase painted lines, but only for the fast solver."""
    return Settings().resolved().alpha * (result.model.firmness if result.model else 1)


def least_energies(result, beta):
    states = result.ground_states.reshape(len(result.label_values), -1).astype(float)
    steepness = max(beta * states.shape[1] / len(states), 1)
    alpha = alpha_of(result) * steepness**2 / math.hypot(1, beta)
    energy = Energy(result.graph, alpha, steepness, 2)
    exact, outside = Newton(energy, states), result.labels.ravel() != result.label_values[:, None]
    finish(exact.solve(outside, None, 1e-4))
    return exact.areas + energy.penalties(exact.values, outside)


def main(folder, beta):
    print("| Set | Time | Worst energy | Objective | Same labels |\n|---|---|---|---|---|")
    for group in flat_groups(folder):
        case = load_cases(folder, group)[0]
        run = partial(ours, case, beta=beta)
        result, times = run(), medians({"steep": run, "flat": partial(ours, case)}, 3)
        cells = [f"{times['steep'] / times['flat']:.1f}", "", "", ""]
        if case.truth.size <= MOST_PIXELS_SOLVED_EXACTLY:
            with patch.object(Settings, "suits_sor", False):
                exact = run(alpha=alpha_of(result))
            cells[1:] = (
                f"{(result.energies / least_energies(result, beta)).max():.3f}",
                f"{result.objective[-1] / exact.objective[-1]:.3f}",
                f"{np.mean(result.labels == exact.labels):.2%}",
            )
        print(f"| {group} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 1.0)
