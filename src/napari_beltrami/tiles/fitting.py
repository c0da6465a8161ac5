"""One model for all frames of a time series, or all tiles of a large image."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..core.memory import budget
from ..core.progress import Steps, relayed, within
from ..features.extraction import FeatureExtractor
from ..segmentation.footprint import expected_count
from ..segmentation.model import Model
from ..segmentation.pipeline import fit_model, segment_images
from ..segmentation.seeded_image import SeededImage
from ..segmentation.settings import Settings
from .gathering import GatheredFeatures, gather
from .tiling import Tiling

# Up to this estimate, the frames that a model is fitted on are held whole.
AT_ONCE_BYTES = 1_000_000_000
# Besides its painted frames, a time series gives evenly spaced ones: this many, or pixels.
_LEAST_FRAMES, _SPACED_PIXELS = 4, 1 << 21
_CROPS_BYTES = 600_000_000
_N_CROPS = {2: 40, 3: 12}  # by the number of spatial axes


def fit_shared_model(
    source: SeededImage, settings: Settings, tiling: Tiling | None = None, scheduler: Any = None
) -> Steps[Model]:
    if not settings.resolved().can_be_tiled:  # they cost much, and the classifier ignores them
        settings = Settings(n_components=settings.n_components, random_state=settings.random_state)
    settings, layout, every = settings.resolved(), source.image.layout, source.frames()
    needs = partial(source.estimate_bytes, max(expected_count(settings, None), 3), settings)
    n_spaced = min(max(_LEAST_FRAMES, _SPACED_PIXELS // math.prod(layout.shape)), len(every))
    spaced = np.linspace(0, len(every) - 1, n_spaced).round().astype(int)
    frames = sorted({*np.take(every, spaced).tolist(), *source.frames(painted=True)})
    if len(frames) * needs() <= budget(AT_ONCE_BYTES):
        source.keep_only(frames)
        inputs, model, start = [source.frame(frame) for frame in frames], None, 0.0
    else:
        tiling, start = tiling or Tiling.whole(layout, settings).in_memory(needs), 0.9
        gathering = gather(source, frames, tiling, settings, scheduler)
        gathered, seeds, label_values = yield from within(gathering, 0, start)
        fitting = fit_model([gathered], [seeds], label_values, settings)
        model = yield from within(fitting, start, start)
        inputs = _crops(source, frames, gathered, model)
    # Its labels are those of frames or crops side by side, and so are no preview.
    steps = relayed(segment_images(inputs, settings, model), lambda step: step.fraction)
    result = yield from within(steps, start, 1, "Fitting")
    assert result.model is not None
    return result.model


def _crops(
    source: SeededImage, frames: list[int], gathered: GatheredFeatures, model: Model
) -> list[tuple[FeatureExtractor, Any]]:
    """Around some of the sampled pixels, to stand for the whole image in rearrangement."""
    shape, values = source.image.layout.shape, model.label_values
    # A crop for each label, pinned at its surest pixel, keeps a rare one from getting no mass.
    surest = model.network.probabilities(gathered.features).argmax(axis=1)
    centres = np.concatenate([gathered.pixels[surest], gathered.pixels[: _N_CROPS[len(shape)]]])
    sides, allowed = np.array(shape), budget(_CROPS_BYTES) // len(centres)
    needs = partial(source.estimate_bytes, len(values), model.settings)
    while needs(sides.tolist()) > allowed and sides.max() > 2:  # as near to a cube as may be
        longest = np.argmax(sides * model.voxel[-len(shape) :] * (sides > 2))
        sides[longest] = sides[longest] * 7 // 8
    crops, (owners, *along) = [], np.unravel_index(centres, (len(frames), *shape))
    for n, point in enumerate(np.transpose(along)):
        corner = (point - sides // 2).clip(0, shape - sides)
        box = tuple(map(slice, corner.tolist(), (corner + sides).tolist()))
        crop, painted = source.frame(frames[owners[n]], box)
        if n < len(values):
            painted = np.full(sides, 0 if painted is None else np.asarray(painted), values.dtype)
            painted[tuple(point - corner)] = values[n]
        crops.append((crop, painted))
    return crops
