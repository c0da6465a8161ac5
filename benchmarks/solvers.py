"""How much sooner the fast solver reaches the same objective as the paper's primal-dual method.

Both find the three ground states of a 318×212 photo's first partition, with the settings of §6.3,
from the same flat start. Each is timed until it is within 1e-4 of the minimum. Primal-dual is
stopped as soon as it gets there, and is not charged for storing the edges; the fast solver runs
to its own stopping rule.
"""

import time

import numpy as np
from skimage import data, transform

from napari_beltrami import segment
from napari_beltrami.core.progress import finish
from napari_beltrami.solver.energy import Energy
from napari_beltrami.solver.ground_states import plateaus
from napari_beltrami.solver.newton import Newton
from napari_beltrami.solver.primal_dual import PrimalDual

EXCESS = 1e-4
TARGET = 30
SHAPE = 212, 318


def objective(method, energy, outside):
    return (method.areas + energy.penalties(method.values, outside)).sum()


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def race(shape):
    """The seconds, elapsed and of CPU time, that the fast solver and primal-dual take."""
    photo = transform.resize(data.coffee(), shape)
    first = segment(photo, n_components=3, channel_axis=-1, preset="paper", max_iter=1)
    energy = Energy(first.graph, alpha=0.1, beta=1.0, q=2)
    outside = first.start_labels.ravel() != first.label_values[:, None]
    exact = Newton(energy, plateaus(~outside))
    finish(exact.solve(outside, None, 1e-10))
    goal = objective(exact, energy, outside) * (1 + EXCESS)

    began = clocks()
    fast = Newton(energy, plateaus(~outside))
    finish(fast.solve(outside, None, EXCESS))
    fast_seconds = clocks() - began

    slow = PrimalDual(energy, plateaus(~outside))
    began = clocks()
    for _ in slow.solve(outside, None, EXCESS / 10):
        if objective(slow, energy, outside) <= goal:
            break
    slow_seconds = clocks() - began
    if max(objective(fast, energy, outside), objective(slow, energy, outside)) > goal:
        raise SystemExit("A solver stopped short of the minimum.")
    return fast_seconds, slow_seconds


def main():
    race([side // 3 for side in SHAPE])  # compiles the kernels
    fast, slow = race(SHAPE)
    for name, ours, theirs in zip(("Elapsed", "CPU time"), fast, slow, strict=True):
        print(f"{name}: fast {ours:.2f} s, primal-dual {theirs:.1f} s, ratio {theirs / ours:.0f}")
    if slow[0] < TARGET * fast[0]:
        raise SystemExit(f"The ratio is below the target of {TARGET}.")


if __name__ == "__main__":
    main()
