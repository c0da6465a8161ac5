"""A model on generated plates, from the negative control to the full well.

python benchmarks/plates.py [--repeats N]

One well is painted. In the others the share of positive cells or the cover goes from 0 to 100 %,
at several strengths of the stain and several exposures. An error is in percent of the well's
cells, or of its area.
"""

import argparse
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_beltrami import fit_model, segment

SIDE, N_CELLS = 192, 40
SHARES = 0, 0.03, 0.25, 0.5, 0.75, 0.97, 1
STAINS = 0.7, 1, 1.4
# By name: the factor on the light, and that on the camera's counts.
EXPOSURES = {
    "as painted": (1, 1),
    "light × 0.5": (0.5, 1),
    "light × 3": (3, 1),
    "gain × 0.5": (1, 0.5),
    "gain × 4": (1, 4),
}
DOUBTS = "two ways", "unlike", "saturated"  # words of the notes that count


class Well(NamedTuple):
    light: np.ndarray  # in photons
    truth: np.ndarray  # 0 for background, 1 for negative cells, 2 for what is to be found
    cells: np.ndarray | None = None


def with_positives(share, seed):
    """Cells that do not touch. The negative ones are five times dimmer."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((SIDE, SIDE))
    places = rng.permutation(list(product(range(12, SIDE - 8, 21), repeat=2)))[:N_CELLS]
    cells = np.zeros((SIDE, SIDE), int)
    for number, (row, column) in enumerate(places, start=1):
        cells[np.hypot(y - row, x - column) < rng.uniform(6, 7.7)] = number
    is_positive = np.arange(N_CELLS) < round(share * N_CELLS)
    levels = np.where(is_positive, 600, 120) * rng.lognormal(0, 0.12, N_CELLS)
    return Well(np.append(0, levels)[cells], np.append(0, 1 + is_positive)[cells], cells)


def with_cover(share, seed):
    """A sheet of cells whose brightness varies."""
    rng = np.random.default_rng(seed)
    height, texture = (ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), s) for s in (10, 5))
    is_covered = (height >= np.quantile(height, 1 - share)) & (share > 0)
    return Well(is_covered * 300 * np.exp(0.4 * texture / texture.std()), 2 * is_covered)


def imaged(well, seed, stain=1, exposure=(1, 1)):
    rng = np.random.default_rng(seed)
    light, gain = exposure
    photons = rng.poisson(light * (20 + stain * ndimage.gaussian_filter(well.light, 1)))
    return (gain * (100 + photons + rng.normal(0, 3, photons.shape))).round().astype(np.uint16)


def strokes(well):
    """Lines through everything. Negative cells are painted as background."""
    seeds = np.zeros(well.truth.shape, np.uint8)
    for kind, label in enumerate((1, 1, 2)):
        seeds[ndimage.binary_erosion(well.truth == kind, iterations=2)] = label
    rows = np.arange(SIDE)[:, None]
    return seeds * ((rows % 21 == 12) | (rows % 63 == 22))


def painted_model(make):
    well = make(0.5, 0)
    return fit_model([imaged(well, 0)], [strokes(well)])


def error(well, labels):
    found = labels == 2
    if well.cells is None:
        return abs(found.mean() - np.mean(well.truth == 2))
    objects, _ = ndimage.label(found)
    count = np.count_nonzero(np.bincount(objects.ravel())[1:] >= 30)
    return abs(count - len(np.unique(well.cells[well.truth == 2]))) / N_CELLS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(
        "| Plate | Exposure | Wells | Worst error | Wrong | Wrong, no note | Right, with a note |"
    )
    print("|---|---|---|---|---|---|---|")
    for plate, make in {"positives": with_positives, "cover": with_cover}.items():
        model = painted_model(make)
        for name, exposure in EXPOSURES.items():
            errors, noted = [], []
            cases = product(SHARES, STAINS, range(options.repeats))
            for seed, (share, stain, _) in enumerate(cases, start=1):
                well = make(share, seed)
                result = segment(imaged(well, seed, stain, exposure), model=model)
                errors.append(error(well, result.labels))
                noted.append(any(word in note for note in result.notes for word in DOUBTS))
            is_wrong = np.array(errors) > (0.03 if exposure == (1, 1) else 0.05)
            has_note = np.array(noted)
            counts = is_wrong, is_wrong & ~has_note, ~is_wrong & has_note
            cells = plate, name, len(errors), f"{max(errors):.1%}", *map(np.sum, counts)
            print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
