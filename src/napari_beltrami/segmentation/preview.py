"""Labels for a part of a frame, long before the whole is done.

The classifier is the whole frame's. Only its graph and rearrangement are the part's own.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box
from ..core.progress import Steps, relayed
from ..features.extraction import FeatureExtractor
from ..features.pyramid import WIDEST_STRIDE
from ..model.matching import Match
from ..model.model import Model
from ..model.settings import Settings
from .fit import fit
from .pipeline import segment_images
from .preparation import PreparedImages, prepare

# A frame of fewer pixels is done soon enough. A larger part is seen at every second pixel or so.
LEAST_PIXELS, _MOST_PIXELS = 1 << 19, 1 << 20
_MOST_SHARE = 1 / 3  # of the frame's pixels
_MARGIN, _SLICES_AROUND = 8, 1


class Preview:
    """The previews of one frame with these seeds, for any number of boxes."""

    def __init__(
        self, image: FeatureExtractor, seeds: Any, settings: Settings, model: Model | None
    ) -> None:
        self._image = image
        self._seeds = seeds
        self._model = model
        self._settings = settings.resolved()
        self._prepared: PreparedImages | None = None

    def labels(self, box: Box) -> Steps[NDArray[Any] | None]:
        """The labels of a box, or None if they would come little sooner or be unlike the rest."""
        shape = self._image.layout.volume_shape
        settings = self._settings
        wanted = (slice(0, 1), *box)[-3:]
        crop = _crop(shape, wanted, is_whole=settings.scope == "painted")
        size = math.prod(len(range(side.start, side.stop, side.step)) for side in crop)
        is_soon_done = math.prod(shape) < max(LEAST_PIXELS, size / _MOST_SHARE)
        # Only the filters keep their features, and so see a crop as they see the whole frame.
        if is_soon_done or len(settings.learners) > 1:
            return None
        (prepared,), values, _ = self._prepared or (yield from self._prepare())
        image, features, seeds, match, _ = prepared
        if match.zoom is not None:
            return None
        part = image.cropped(crop)
        points = seeds.points(shape).T
        low, high, steps = np.array([(s.start, s.stop, s.step) for s in crop]).T[..., None]
        inside = ((low <= points) & (points < high)).all(axis=0)
        painted = np.zeros(part.layout.volume_shape, values.dtype)
        painted[*((points - low) // steps)[:, inside]] = values[seeds.values[inside]]
        if self._model is None and not painted[part.valid].any():
            return None
        inputs = [(part, painted.reshape(part.layout.shape))]
        matches = [Match(features.normalisation)] if self._model else None
        solving = segment_images(inputs, settings, self._model, matches)
        result = yield from relayed(solving, lambda step: replace(step, make_labels=None))
        labels = result.labels.reshape(painted.shape)
        for axis, (side, seen) in enumerate(zip(wanted, crop, strict=True)):
            nearest = (np.arange(side.start, side.stop) - seen.start + seen.step // 2) // seen.step
            labels = labels.take(nearest, axis, mode="clip")
        return labels.reshape(labels.shape[-len(box) :])

    def _prepare(self) -> Steps[PreparedImages]:
        settings = self._settings
        prepared = yield from prepare([(self._image, self._seeds)], settings, self._model, None)
        if self._model is None and settings.scope == "similar":
            self._model = yield from fit(prepared.training_data(), prepared.label_values, settings)
        self._prepared = prepared
        return prepared


def _crop(shape: tuple[int, ...], box: Box, *, is_whole: bool) -> Box:
    """What is solved for a (Z, Y, X) box. Distances to seeds need the whole frame."""
    if is_whole:
        box = tuple(slice(0, n) for n in shape)
    step = 1
    depth, height, width = (side.stop - side.start for side in box)
    while depth * height * width > _MOST_PIXELS and height * width > 1:
        step = 2 * step
        height = -(-height // 2)
        width = -(-width // 2)
    crop = []
    for axis, (side, length) in enumerate(zip(box, shape, strict=True)):
        margin, own = (_MARGIN * step, step) if axis else (_SLICES_AROUND, 1)
        start = max(side.start - margin, 0)
        start -= start % max(WIDEST_STRIDE, step) if axis else 0
        crop.append(slice(start, min(side.stop + margin, length), own))
    return tuple(crop)
