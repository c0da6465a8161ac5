"""F1 at IoU 0.5 of `split_objects`, against distance-transform watersheds of the same mask,
and how far its counts are from the truth.

Usage: python benchmarks/splitting.py CASES

Each case also holds `instances`. The watershed is scikit-image's recipe;
its best variant is chosen for each row afterwards, which favours it.
"""

import sys
from itertools import product
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.measure import label
from skimage.metrics import contingency_table
from skimage.segmentation import relabel_sequential, watershed

from napari_beltrami import segment, split_objects

SETS = ("bbbc039_nuclei", "dsb2018_nuclei")
VARIANTS = list(product((0, 1, 2, 3), (3, 5, 8, 12)))  # smoothing, least distance between peaks
MIN_SIZE = 50
PLAIN = VARIANTS.index((0, 8))


def f1(truth, found):
    overlap = contingency_table(*(relabel_sequential(a)[0] for a in (truth, found))).toarray()
    union = overlap.sum(axis=0) + overlap.sum(axis=1)[:, None] - overlap
    matches = np.count_nonzero((2 * overlap > union)[1:, 1:])
    return 2 * matches / (sum(overlap.shape) - 2)


def without_specks(objects):
    return np.where(np.bincount(objects.ravel())[objects] >= MIN_SIZE, objects, 0)


def count(objects):
    return np.count_nonzero(np.unique(without_specks(objects)))


def distance_watersheds(mask):
    exact, pieces = ndimage.distance_transform_edt(mask), label(mask)
    for sigma, spacing in VARIANTS:
        depth = ndimage.gaussian_filter(exact, sigma)
        peaks = peak_local_max(depth, min_distance=spacing, labels=pieces, exclude_border=False)
        markers = np.zeros(mask.shape, int)
        markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
        yield watershed(-depth, markers, mask=mask)


def score(case):
    image, scribbles, truth = (
        iio.imread(next(case.glob(f"{name}.*"))) for name in ("image", "scribbles", "instances")
    )
    channel_axis = -1 if image.ndim == 3 else None
    for mask in (segment(image, scribbles, channel_axis=channel_axis).labels == 2, truth > 0):
        ours = split_objects(mask, image, channel_axis=channel_axis)
        scores = [f1(truth, found) for found in (ours, *distance_watersheds(mask))]
        yield [count(ours) / count(truth) - 1, f1(*map(without_specks, (truth, ours))), *scores]


def main(cases):
    print(
        "| Set | Mask | Median count error | Worst | F1 without specks | F1 | Watershed "
        "| Best of 16 watersheds |\n|---|---|---|---|---|---|---|---|"
    )
    for name in SETS:
        scores = np.array([list(score(case)) for case in sorted((cases / name).iterdir())])
        for kind, own in zip(("segmented", "true"), scores.swapaxes(0, 1), strict=True):
            errors, (_, large, ours, *peers) = own[:, 0], own.mean(axis=0)
            counted = f"{np.median(abs(errors)):.1%} | {max(errors, key=abs):+.0%}"
            f1s = " | ".join(f"{value:.3f}" for value in (large, ours, peers[PLAIN], max(peers)))
            print(f"| {name} | {kind} | {counted} | {f1s} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
