"""How well a saved model from one painted image labels the other images of its set.

python benchmarks/transfer.py CASES [SET]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from cases import load_cases, seeded_score

from napari_beltrami import load_model, save_model, segment


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("set", nargs="?", default="bbbc039_nuclei")
    options = parser.parse_args()
    cases = load_cases(options.cases, options.set)
    print("| Fitted on | Mean IoU on the others | Lowest |\n|---|---|---|")
    means = []
    for painted in cases:
        with tempfile.TemporaryDirectory() as folder:
            fitted = segment(painted.image, painted.seeds, **painted.geometry).model
            save_model(fitted, Path(folder, "model.json"))
            model = load_model(Path(folder, "model.json"))
        scores = [
            seeded_score(segment(c.image, model=model, **c.geometry).labels, c.truth, 0 * c.seeds)
            for c in cases
            if c is not painted
        ]
        means.append(np.mean(scores))
        print(f"| {painted.name} | {means[-1]:.3f} | {min(scores):.3f} |")
    print(f"| mean | {np.mean(means):.3f} | |")


if __name__ == "__main__":
    main()
