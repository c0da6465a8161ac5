"""Where the report ranks a blurred, a saturated and a foreign image in a batch of 30.

python benchmarks/report.py CASES [FOLDER]

A set's first three images teach. The batch holds parts of the others at several gains, and the
three spoilt ones. With FOLDER, the files and the reports stay there.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from cases import load_cases
from scipy import ndimage
from transfer import N_TEACHERS, counts

from napari_beltrami import fit_model, save_model
from napari_beltrami.cli import main as command

FOREIGN = {"bbbc039_nuclei": "isbi2012_em", "monuseg_he": "msrc"}
SIDE = 400


def batch(others, foreign):
    rng, images = np.random.default_rng(0), {}
    for n in range(29):
        image = others[n % len(others)].image
        y, x = (rng.integers(side - SIDE) for side in image.shape[:2])
        part = image[y : y + SIDE, x : x + SIDE] * rng.uniform(0.6, 1)
        name = {7: "blurred", 16: "saturated"}.get(n, f"field_{n:02}")
        if name == "blurred":
            part = ndimage.gaussian_filter(part, 2, axes=(0, 1))
        elif name == "saturated":
            part = part.clip(0, np.percentile(part, 90))
        images[name] = counts(part, image.dtype)
    return images | {"foreign": foreign.image}


def main(cases, folder):
    print("| Set | Blurred | Saturated | Foreign | Others marked |\n|---|---|---|---|---|")
    for group, other in FOREIGN.items():
        own, work = load_cases(cases, group), Path(folder, group)
        (work / "in").mkdir(parents=True)
        images, seeds = zip(*((c.image, c.seeds) for c in own[:N_TEACHERS]), strict=True)
        save_model(fit_model(images, seeds, **own[0].geometry), work / "model.json")
        for name, image in batch(own[N_TEACHERS:], load_cases(cases, other)[0]).items():
            tifffile.imwrite(work / "in" / f"{name}.tif", image)
        words = "segment", work / "in", "--model", work / "model.json", "-o", work / "out"
        more = "--objects", 2, "--min-size", 50, "--report", work / "report.html", "--quiet"
        assert command([*map(str, words + more)]) == 0
        page = (work / "report.html").read_text("utf-8")
        cards = re.findall(r'<article id="[^"]*"( class="check")?>.*?<bdi>(\w+)\.tif', page)
        names = [name for _, name in cards]
        places = [str(names.index(name) + 1) for name in ("blurred", "saturated", "foreign")]
        n_marked = sum(bool(mark) and name.startswith("field") for mark, name in cards)
        print(f"| {group} | {' | '.join(places)} | {n_marked} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else temporary)
