"""Checking images against their seeds and the settings, and then finding their features."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..classify.prediction import Prediction
from ..classify.seeds import Seeds
from ..classify.training_data import TrainingData
from ..core.memory import check_memory, reuse_freed_memory
from ..core.notes import Note
from ..core.progress import Progress, Steps, within
from ..features.extraction import FeatureExtractor, ImageFeatures, shared_normalisation
from ..features.normalisation import Normalisation
from ..features.resampling import Zoom
from ..model.matching import Match, match_intensities, match_layout
from ..model.model import MOST_COMPONENTS, Model
from ..model.settings import Settings
from .footprint import estimate_bytes, expected_count
from .painted.groups import MOST_GROUPS


class Prepared(NamedTuple):
    """One image that is ready for the stages."""

    image: FeatureExtractor  # with only the channels in use
    features: ImageFeatures  # on the grid of the match
    seeds: Seeds  # as classes
    match: Match
    prediction: Prediction


class PreparedImages(NamedTuple):
    """The images of one run."""

    images: list[Prepared]
    label_values: NDArray[Any]
    painted: frozenset[int]  # every painted label, even outside the mask

    def training_data(self) -> TrainingData:
        predictions = [own.prediction for own in self.images]
        return TrainingData.held(predictions, [own.seeds for own in self.images])


def prepare(
    inputs: Sequence[tuple[FeatureExtractor, Any]],
    settings: Settings,
    model: Model | None,
    matches: Sequence[Match] | None,
) -> Steps[PreparedImages]:
    """The inputs with their features. Each is an image, and its seeds or None.

    Without a model, all get one normalisation.
    """
    reuse_freed_memory()
    if model is not None:
        check_similar_scope(settings)
    count = expected_count(settings, model)
    painted: set[int] = set()
    images = []
    seeds = []
    found = []
    for n, (image, array) in enumerate(inputs):
        match = matches[n] if matches else None
        if match is None and model is not None:
            match = match_layout(model, image.layout, image.n_given)
        zoom = match.zoom if match else None
        if match is not None:
            image = image.with_channels(match.channels)
        # First without the seeds, which are as large as the image and may be lazy too.
        check = partial(_check_memory, image, settings, zoom, model)
        if image.kept is None:
            check(2)
        own = Seeds.of(array, image.layout)
        painted.update(np.unique(own.values).tolist())
        check(max(count, min(len(painted), MOST_COMPONENTS)))
        yield Progress("Reading", 0)
        images.append(image)
        seeds.append(own.within(image.valid))
        if match and model:
            if not matches:
                match = match_intensities(match, model, settings, image.intensities(zoom=zoom))
            found.append(match)
    if model is not None:
        label_values = model.label_values
    else:
        normalisation = image.normalisation if len(images) == 1 else shared_normalisation(images)
        n_valid = sum(int(np.count_nonzero(image.valid)) for image in images)
        label_values = choose_label_values(seeds, n_valid, normalisation, settings)
        found = [Match(normalisation)] * len(images)
    seeds = [own.as_classes(label_values) for own in seeds]
    prepared = []
    for n, (image, own, match) in enumerate(zip(images, seeds, found, strict=True)):
        span = n / len(inputs), (n + 1) / len(inputs)
        extracting = image.zoomed(match.zoom).extract(match.normalisation)
        features = yield from within(extracting, *span, "Finding features")
        prediction = Prediction(features, len(label_values), settings)
        prepared.append(Prepared(image, features, own, match, prediction))
    return PreparedImages(prepared, label_values, frozenset(painted))


def _check_memory(
    image: FeatureExtractor, settings: Settings, zoom: Zoom | None, model: Model | None, count: int
) -> None:
    layout = image.layout
    needed = estimate_bytes(
        layout.shape, layout.n_channels + image.n_given, count, settings, zoom=zoom, model=model
    )
    kept = sum(level.nbytes for level in image.kept.pyramid.levels) if image.kept else 0
    check_memory(layout.shape, needed - kept)


def check_similar_scope(settings: Settings) -> None:
    if settings.scope == "painted":
        cause = (
            "Finding only the painted objects measures distances across one whole image, so it "
            "cannot be tiled, and neither uses nor makes a model."
        )
        raise ValueError(Note("painted_scope", cause))


def check_count(count: int, n_shared: int = 0) -> None:
    if count - n_shared > MOST_COMPONENTS:
        cause = f"{count} components are more than the {MOST_COMPONENTS} that looks can tell apart."
        raise ValueError(Note("too_many_labels", cause))


def choose_label_values(
    seeds: Sequence[Seeds], n_valid: int, normalisation: Normalisation, settings: Settings
) -> NDArray[Any]:
    """The painted values, then the smallest unused ones for the components left to find."""
    values = np.concatenate([s.values for s in seeds if len(s.values)] or [np.empty(0, np.uint8)])
    painted = np.unique(values)
    count = component_count(len(painted), settings)
    shared = max(len(painted) - MOST_GROUPS, 0) if settings.scope == "painted" else 0
    if not len(painted) and (settings.scope == "painted" or settings.n_components is None):
        kind = "unpainted" if settings.scope == "painted" else "no_seeds"
        raise ValueError(Note(kind, "No pixel in the area to segment is painted."))
    if count < len(painted):
        cause = f"{len(painted)} labels are painted, but the number of components is {count}."
        raise ValueError(Note("too_few_components", cause, count=len(painted)))
    if (settings.n_components or 0) > n_valid:
        raise ValueError(f"{count} components do not fit in {n_valid} pixels. Ask for fewer.")
    check_count(count, shared)
    if normalisation.is_constant and n_valid > len(values):
        raise ValueError(
            "The image is constant: every pixel to segment has the same value. "
            "Choose another image, channel or region."
        )
    return with_unpainted(painted, count)


def component_count(n_painted: int, settings: Settings) -> int:
    return settings.n_components or max(n_painted, 2)  # one label is told from all else


def with_unpainted(painted: NDArray[Any], count: int) -> NDArray[Any]:
    unused = np.setdiff1d(np.arange(1, count + 1), painted[painted <= count].astype(np.int64))
    dtype = painted.dtype if count <= np.iinfo(painted.dtype).max else np.int32
    n_unpainted = max(count - len(painted), 0)
    return np.concatenate([painted.astype(dtype), unused[:n_unpainted].astype(dtype)])
