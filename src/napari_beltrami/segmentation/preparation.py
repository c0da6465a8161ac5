"""Checking images against their seeds and the settings, and then finding their features."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classify.seeds import Seeds
from ..core.memory import check_memory
from ..core.notes import Note
from ..core.progress import Progress, Steps, within
from ..features.extraction import FeatureExtractor, ImageFeatures, shared_normalisation
from ..features.normalisation import Normalisation
from .footprint import estimate_bytes, expected_count
from .groups import MOST_GROUPS
from .model import MOST_COMPONENTS, Model
from .settings import Settings


def prepare(
    inputs: Sequence[tuple[FeatureExtractor, Any]], settings: Settings, model: Model | None
) -> Steps[tuple[list[ImageFeatures], list[Seeds], NDArray[Any], frozenset[int]]]:
    """Each input is an image, and its seeds or None. All get one normalisation.

    Gives their features, their seeds as classes, the label values, and every painted label.
    """
    if model is not None:
        check_similar_scope(settings)
    extractors, count = [image for image, _ in inputs], expected_count(settings, model)
    painted: set[int] = set()
    seeds = []
    for image, array in inputs:
        if model is not None:
            model.check_fits(image.layout, image.n_given)
        # First without the seeds, which are as large as the image and may be lazy too.
        _check_memory(image, 2, settings)
        own = Seeds.of(array, image.layout)
        painted.update(np.unique(own.values).tolist())
        _check_memory(image, max(count, min(len(painted), MOST_COMPONENTS)), settings)
        yield Progress("Reading", 0)
        seeds.append(own.within(image.valid))
    if model is not None:
        normalisation, label_values = model.normalisation, model.label_values
    else:
        is_alone = len(inputs) == 1
        normalisation = image.normalisation if is_alone else shared_normalisation(extractors)
        n_valid = sum(int(np.count_nonzero(image.valid)) for image in extractors)
        label_values = choose_label_values(seeds, n_valid, normalisation, settings)
    seeds, images = [own.as_classes(label_values) for own in seeds], []
    for n, image in enumerate(extractors):
        span = 0.4 * n / len(inputs), 0.4 * (n + 1) / len(inputs)
        images.append((yield from within(image.extract(normalisation), *span, "Finding features")))
    return images, seeds, label_values, frozenset(painted)


def _check_memory(image: FeatureExtractor, count: int, settings: Settings) -> None:
    layout = image.layout
    needed = estimate_bytes(layout.shape, layout.n_channels + image.n_given, count, settings)
    kept = sum(level.nbytes for level in image.kept.pyramid.levels) if image.kept else 0
    check_memory(layout.shape, needed - kept)


def check_similar_scope(settings: Settings) -> None:
    if settings.scope == "painted":
        cause = (
            "Finding only the painted objects measures distances across one whole image, so it "
            "cannot be tiled, and neither uses nor makes a model."
        )
        raise ValueError(Note("painted_scope", cause))


def choose_label_values(
    seeds: Sequence[Seeds], n_valid: int, normalisation: Normalisation, settings: Settings
) -> NDArray[Any]:
    """The painted values, then the smallest unused ones for the components left to find."""
    values = np.concatenate([s.values for s in seeds if len(s.values)] or [np.empty(0, np.uint8)])
    painted = np.unique(values)
    count = settings.n_components or max(len(painted), 2)  # one label is told from all else
    shared = max(len(painted) - MOST_GROUPS, 0) if settings.scope == "painted" else 0
    if not len(painted) and (settings.scope == "painted" or settings.n_components is None):
        kind = "unpainted" if settings.scope == "painted" else "no_seeds"
        raise ValueError(Note(kind, "No pixel in the area to segment is painted."))
    if count < len(painted):
        cause = f"{len(painted)} labels are painted, but the number of components is {count}."
        raise ValueError(Note("too_few_components", cause, count=len(painted)))
    if (settings.n_components or 0) > n_valid:
        raise ValueError(f"{count} components do not fit in {n_valid} pixels. Ask for fewer.")
    if count - shared > MOST_COMPONENTS:
        cause = f"{count} components are more than the {MOST_COMPONENTS} that looks can tell apart."
        raise ValueError(Note("too_many_labels", cause))
    if normalisation.is_constant and n_valid > len(values):
        raise ValueError(
            "The image is constant: every pixel to segment has the same value. "
            "Choose another image, channel or region."
        )
    unused = np.setdiff1d(np.arange(1, count + 1), painted[painted <= count].astype(np.int64))
    dtype = painted.dtype if count <= np.iinfo(painted.dtype).max else np.int32
    return np.concatenate([painted.astype(dtype), unused[: count - len(painted)].astype(dtype)])
