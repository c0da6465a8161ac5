"""What the user should know about a run, in a form that adds up over frames and tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.layout import Layout
from ..core.notes import Note
from ..features.extraction import FeatureExtractor
from .model import Model
from .settings import Settings

# Values that span this many times more or less than the model's suggest another bit depth.
_SUSPECT_RANGE = 8
_SUSPECT_ANISOTROPY = 1.5
_MOST_PIXELS_LOOKED_AT = 1 << 22


@dataclass(frozen=True)
class Findings:
    """Of one frame or tile."""

    painted: frozenset[int]
    used: frozenset[int]  # the painted labels that lie in the area to segment
    empty: frozenset[int]
    converged: bool
    padded: bool


def run_notes(runs: Sequence[Findings], settings: Settings, noun: str = "") -> list[Note]:
    """A label that one frame or tile lacks is no news; one that all lack is."""
    unused = {v for run in runs for v in run.painted} - {v for run in runs for v in run.used}
    empty = frozenset.intersection(*(run.empty for run in runs))
    n_moving, notes = sum(not run.converged for run in runs), []
    if unused:
        cause = (
            f"Label {', '.join(map(str, sorted(unused)))} is painted only outside the area to "
            "segment or on non-finite pixels, so its seeds were left out. Paint it inside."
        )
        notes.append(Note("unused_seeds", cause))
    if empty:
        cause = (
            f"No pixel was left for label {', '.join(map(str, sorted(empty)))}. "
            "Paint a stroke for it, or ask for fewer components."
        )
        notes.append(Note("empty_label", cause))
    if any(run.padded for run in runs):
        cause = (
            "The image has a margin of one constant value, as from stitching, which is labelled "
            "and counted like the rest. Crop or mask it, or paint it with a label of its own."
        )
        notes.append(Note("padding", cause))
    if n_moving:
        where = f"In {n_moving} of {len(runs)} {noun} the" if len(runs) > 1 else "The"
        cause = f"{where} borders were still moving after {settings.resolved().max_iter} rounds."
        notes.append(Note("unconverged", cause))
    return notes


def model_notes(model: Model, layout: Layout, frame: Any) -> list[Note]:
    """Differences that a model takes without complaint, but that spoil its labels."""
    notes, ratios = [], np.divide(layout.voxel, model.voxel)
    if ratios.max() / ratios.min() > _SUSPECT_ANISOTROPY:
        own, fitted = (":".join(f"{s:.3g}" for s in v) for v in (layout.voxel, model.voxel))
        cause = f"The voxels' sides are as {own}, but the model's were as {fitted}."
        notes.append(Note("spacing", cause))
    if not isinstance(frame, np.ndarray):  # a look at a lazy image would read all of it
        return notes
    step = math.ceil(math.sqrt(math.prod(layout.shape) / _MOST_PIXELS_LOOKED_AT))
    image = FeatureExtractor(layout.planes(frame)[..., ::step, ::step], 0, None)
    top = max(image.normalisation.high) if image.valid.any() else 0
    known = max(model.normalisation.high[: model.n_channels])
    if min(top, known) > 0 and not 1 / _SUSPECT_RANGE < top / known < _SUSPECT_RANGE:
        cause = (
            f"The values reach {top:.4g}, but the model's reached {known:.4g}. Unless the image "
            "is empty, it has another exposure or bit depth and needs its own model."
        )
        notes.append(Note("exposure", cause))
    return notes
