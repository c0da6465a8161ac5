"""The evaluation cases and their scores.

A case is a folder SET/CASE holding `image`, `truth` (0 unknown, 1 background, 2.. classes),
`scribbles` (0 unpainted) and, for volumes, `meta.json` with the voxel spacing.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from gallery import iou
from scipy import ndimage, optimize

VOLUMES = "volumes3d"
PAINTED = "grabcut"
DAB_RADIUS = 5


@dataclass(frozen=True)
class Case:
    group: str
    name: str
    image: np.ndarray
    truth: np.ndarray
    seeds: np.ndarray
    spacing: tuple[float, ...] | None

    @property
    def channel_axis(self):
        return -1 if self.image.ndim > self.truth.ndim else None

    @property
    def geometry(self):
        return {"channel_axis": self.channel_axis, "spacing": self.spacing}

    @property
    def scope(self):
        return "painted" if self.group == PAINTED else "similar"


def load_cases(folder, group):
    cases = []
    for path in sorted((Path(folder) / group).iterdir()):
        image, truth, seeds = (
            iio.imread(next(path.glob(f"{name}.*"))) for name in ("image", "truth", "scribbles")
        )
        meta = path / "meta.json"
        spacing = json.loads(meta.read_text()).get("spacing_zyx_um") if meta.exists() else None
        cases.append(Case(group, path.name, image, truth, seeds, spacing and tuple(spacing)))
    return cases


def flat_groups(folder):
    return sorted(p.name for p in Path(folder).iterdir() if p.is_dir() and p.name != VOLUMES)


def seeded_score(labels, truth, seeds):
    """IoU averaged over the classes above 1, on known, unpainted pixels."""
    scored = (truth > 0) & (seeds == 0)
    labels, truth = labels[scored], truth[scored]
    return float(np.mean([iou(labels == c, truth == c) for c in np.unique(truth) if c > 1]))


def matched_score(labels, truth):
    """IoU averaged over all classes, each matched to a different component at best."""
    labels, truth = labels[truth > 0], truth[truth > 0]
    table = np.array(
        [[iou(labels == a, truth == c) for a in np.unique(labels)] for c in np.unique(truth)]
    )
    return float(table[optimize.linear_sum_assignment(table, maximize=True)].sum() / len(table))


def corrected(seeds, labels, truth):
    """The seeds with one more dab of the true label, at the deepest point of the error."""
    wrong = (labels != truth) & (truth > 0) & (seeds == 0)
    if not wrong.any():
        return seeds
    depth = ndimage.distance_transform_edt(wrong)
    centre = np.unravel_index(depth.argmax(), depth.shape)
    grid = np.ogrid[tuple(slice(n) for n in truth.shape)]
    dab = sum((axis - c) ** 2 for axis, c in zip(grid, centre, strict=True)) <= DAB_RADIUS**2
    return np.where(dab & (truth == truth[centre]), truth[centre], seeds).astype(seeds.dtype)
