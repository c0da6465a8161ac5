"""Which images of a batch to look at first, and why."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..segmentation.findings import UNLIKE
from .image_record import ImageRecord

# A value is an outlier this many robust deviations from the batch's median.
_OUTLIER = 3.5
_LEAST_IMAGES = 5
# These say how a file was read, and nothing about its labels.
_PLAIN_NOTES = {"seed_labels", "print_size", "spacing_unit", "channel_order", "enlarged"}


class Ranked(NamedTuple):
    record: ImageRecord
    doubt: float  # 1 or more calls for a look
    reasons: list[str]  # besides its notes
    cover: float  # the share of the pixels outside the batch's largest class
    n_objects: int | None


def rank(records: Sequence[ImageRecord]) -> list[Ranked]:
    """Failures first, and then from the least trustworthy on."""
    done = [record for record in records if not record.failed]
    ranked = [Ranked(record, np.inf, [], 0, None) for record in records if record.failed]
    if not done:
        return ranked
    covers = _covers(done)
    counts = [_count(record) for record in done]
    shown = [record.thumbnail for record in done]
    sharpness, saturated = np.array([(t.sharpness, t.saturated) if t else (1, 0) for t in shown]).T
    unlikeness = np.array([record.review.unlikeness for record in done])
    spread = _deviations(covers**0.5, 0.03)
    # How crowded a field is may be the experiment's very result, so it counts less.
    signs = {
        "less sharp than the others": -_deviations(np.log(sharpness.clip(1e-3)), 0.08),
        "more saturated than the others": _deviations(saturated, 0.005),
        "less like the painted images than the others": _deviations(unlikeness, 0.05),
        "covered more than the others": 0.8 * spread.clip(0, 5),
        "covered less than the others": 0.8 * -spread.clip(-5, 0),
    }
    kinds = [{note.kind for note in record.review.notes} - _PLAIN_NOTES for record in done]
    for n, record in enumerate(done):
        scores = {reason: max(float(values[n]), 0) / _OUTLIER for reason, values in signs.items()}
        # A note that every image has tells none from the others.
        noted = sum(np.mean([kind not in own for own in kinds]) / 2 + 1 for kind in kinds[n])
        doubt = max(*scores.values(), unlikeness[n] / UNLIKE) + noted
        reasons = [reason for reason, score in scores.items() if score >= 1]
        ranked.append(Ranked(record, float(doubt), reasons, float(covers[n]), counts[n]))
    return sorted(ranked, key=lambda one: -one.doubt)


def _deviations(values: Floats, least: float) -> Floats:
    """From the median, in units that outliers do not widen, and of at least `least`."""
    offsets = values - np.median(values)
    return offsets / max(1.48 * np.median(np.abs(offsets)), least) * (len(values) >= _LEAST_IMAGES)


def _covers(records: Sequence[ImageRecord]) -> Floats:
    labels = sorted({int(row["label"]) for record in records for row in record.rows})
    pixels = np.zeros((len(records), len(labels) + 1))
    for own, record in zip(pixels, records, strict=True):
        for row in record.rows:
            own[labels.index(int(row["label"]))] += int(row["pixels"])
    shares = pixels / pixels.sum(axis=1, keepdims=True).clip(1)
    return np.array(shares.sum(axis=1) - shares[:, shares.sum(axis=0).argmax()]).clip(0)


def _count(record: ImageRecord) -> int | None:
    counts = [int(row["objects"]) for row in record.rows if row["objects"] != ""]
    return sum(counts) if counts else None
