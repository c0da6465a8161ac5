"""§5.1: halve a line of 20 vertices from a random start, at three strengths of the penalty."""

import numpy as np
from common import COLOURS, command_line, panels, save

from napari_beltrami import grid_graph, partition

ALPHAS = {
    2: {"small": 1e-4, "moderate": 0.1, "large": 100},
    1: {"small": 1e-5, "moderate": 0.01, "large": 10},
}


def main(arguments=None):
    chosen = command_line(__doc__).parse_args(arguments)
    line, starts = grid_graph(20), 5 if chosen.small else 50
    figure, axes = panels(2, 3, (2.8, 1.8), sharex=True)
    measured = {}
    for row, (q, alphas) in zip(axes, ALPHAS.items(), strict=True):
        for panel, (name, alpha) in zip(row, alphas.items(), strict=True):
            runs = [
                partition(line, 2, alpha=alpha, q=q, init="random", random_state=start)
                for start in range(starts)
            ]
            borders = [np.flatnonzero(np.diff(run.labels)).tolist() for run in runs]
            found = measured[q, name] = {
                "one border": np.mean([len(border) == 1 for border in borders]),
                "exact halves": np.mean([border == [9] for border in borders]),
                "never moved": np.mean([len(run.objective) == 1 for run in runs]),
                "median rounds": np.median([len(run.objective) for run in runs]),
                "relief": np.median([np.ptp(run.ground_states) * 20 for run in runs]),
            }
            print(f"q {q}, alpha {alpha:g}:", ", ".join(f"{k} {v:.3g}" for k, v in found.items()))
            best = min(runs, key=lambda run: run.objective[-1])
            for state, colour in zip(best.ground_states, COLOURS, strict=False):
                panel.plot(state, color=colour)
            panel.scatter(range(20), [-0.015] * 20, s=14, c=COLOURS[best.labels - 1])
            panel.set(ylim=(-0.03, 0.32), xticks=[])
            panel.set_title(f"q = {q}, α = {alpha:g}", fontsize=9)
    save(figure, chosen.out, "line")
    return measured


if __name__ == "__main__":
    main()
