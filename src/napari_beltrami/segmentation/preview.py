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
from ..features.pyramid import WINDOW_ALIGNMENT
from ..model.matching import Match
from ..model.model import Model
from ..model.settings import Settings
from .pipeline import fit_on_features, segment_images
from .preparation import Prepared, prepare

# A frame of fewer pixels is done soon enough. A larger part is seen at every second pixel or so.
LEAST_PIXELS, _MOST_PIXELS = 1 << 19, 1 << 20
_MOST_SHARE = 1 / 3  # of the frame's pixels
_MARGIN, _SLICES_AROUND = 8, 1


class Preview:
    """Of one frame with these seeds, for any number of boxes."""

    def __init__(
        self, image: FeatureExtractor, seeds: Any, settings: Settings, model: Model | None
    ) -> None:
        self._image, self._seeds, self._model = image, seeds, model
        self._settings = settings.resolved()
        self._prepared: tuple[Prepared, NDArray[Any]] | None = None

    def labels(self, box: Box) -> Steps[NDArray[Any] | None]:
        """None if they would come little sooner than all, or be too unlike those."""
        shape, settings = self._image.layout.volume_shape, self._settings
        wanted = (slice(0, 1), *box)[-3:]
        window = _window(shape, wanted, is_whole=settings.scope == "painted")
        size = math.prod(len(range(side.start, side.stop, side.step)) for side in window)
        is_quick = math.prod(shape) < max(LEAST_PIXELS, size / _MOST_SHARE)
        if is_quick or settings.pretrained:  # a token head learns from the whole frame
            return None
        (image, features, seeds, match), values = self._prepared or (yield from self._prepare())
        if match.zoom is not None:
            return None
        part = image.window(window)
        points = np.array(np.unravel_index(seeds.pixels, shape))
        low, high, steps = np.array([(s.start, s.stop, s.step) for s in window]).T[..., None]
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
        for axis, (side, seen) in enumerate(zip(wanted, window, strict=True)):
            nearest = (np.arange(side.start, side.stop) - seen.start + seen.step // 2) // seen.step
            labels = labels.take(nearest, axis, mode="clip")
        return labels.reshape(labels.shape[-len(box) :])

    def _prepare(self) -> Steps[tuple[Prepared, NDArray[Any]]]:
        settings, inputs = self._settings, [(self._image, self._seeds)]
        (own,), values, _ = yield from prepare(inputs, settings, self._model, None)
        if self._model is None and settings.scope == "similar":
            self._model = yield from fit_on_features([own.features], [own.seeds], values, settings)
        self._prepared = own, values
        return self._prepared


def _window(shape: tuple[int, ...], box: Box, *, is_whole: bool) -> Box:
    """What is solved for a (Z, Y, X) box. Distances to seeds need the whole frame."""
    box, step = tuple(slice(0, n) for n in shape) if is_whole else box, 1
    depth, height, width = (side.stop - side.start for side in box)
    while depth * height * width > _MOST_PIXELS and height * width > 1:
        step, height, width = 2 * step, -(-height // 2), -(-width // 2)
    window = []
    for axis, (side, length) in enumerate(zip(box, shape, strict=True)):
        margin, own = (_MARGIN * step, step) if axis else (_SLICES_AROUND, 1)
        start = max(side.start - margin, 0)
        start -= start % max(WINDOW_ALIGNMENT, step) if axis else 0
        window.append(slice(start, min(side.stop + margin, length), own))
    return tuple(window)
