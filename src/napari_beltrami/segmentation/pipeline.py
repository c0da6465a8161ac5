"""The way from features and seeds to labels: probabilities, graph, rearrangement."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..classify.seeds import Seeds
from ..classify.training_set import fit_classifier
from ..core.arrays import Flags, Singles
from ..core.progress import Progress, Steps, relayed, within
from ..features.extraction import FeatureExtractor, FeatureSource, ImageFeatures
from ..solver.rearrangement import Labels, Rearrangement, reassign
from .findings import Findings, run_notes
from .graph_building import build_graph, choose_landmarks, colour_gain, graph_features, soften
from .groups import Groups, colour_objects
from .model import Model
from .painted import painted_probabilities
from .partitioning import partition_image
from .preparation import prepare
from .result import Segmentation
from .settings import Settings


def fit_model(
    images: Sequence[FeatureSource],
    seeds: Sequence[Seeds],
    label_values: NDArray[Any],
    settings: Settings,
) -> Steps[Model]:
    """Every model is fitted here. It gets its landmarks from the first rearrangement."""
    rng = np.random.default_rng(settings.random_state)
    fitting = fit_classifier(images, seeds, len(label_values), rng)
    network = yield from within(fitting, 0.4, 0.5, "Fitting")
    roughness = np.average([i.roughness for i in images], weights=[i.n_valid for i in images])
    layout, normalisation = images[0].layout, images[0].normalisation
    shared = layout.n_channels, len(layout.shape), settings, layout.voxel, normalisation
    return Model(label_values, *shared, colour_gain(roughness), network)


def segment_images(
    inputs: Sequence[tuple[FeatureExtractor, Any]], settings: Settings, model: Model | None
) -> Steps[Segmentation]:
    """Segment one image with its seeds, or several side by side for the sake of their model."""
    settings = settings.resolved()
    images, seeds, label_values, painted = yield from prepare(inputs, settings, model)
    count, rng = len(label_values), np.random.default_rng(settings.random_state)
    groups = Groups(np.arange(count), None)
    if settings.scope == "painted":
        start, groups = yield from _start_painted(images[0], seeds[0], count, settings)
    else:
        model = model or (yield from fit_model(images, seeds, label_values, settings))
        start = yield from _start_similar(images, seeds, model, settings)
    shape, n_rounds = start.labels.shape[-len(images[0].layout.shape) :], 0
    as_image = partial(groups.label_image, label_values=label_values, shape=shape)

    def report(labels: Labels | None) -> Progress:
        nonlocal n_rounds
        if labels is None:
            return Progress("Rearranging", 1 - 0.4 * 0.8**n_rounds)
        n_rounds += 1
        return replace(report(None), make_labels=partial(as_image, labels))

    graph, labels = None, start.labels.ravel()
    if labels.any():
        landmarks = boundary = None
        if model is not None and model.settings == settings:
            landmarks, boundary = model.landmarks, model.boundary
        if landmarks is None and settings.preset == "auto" and settings.partners:
            landmarks = choose_landmarks(start.features, labels, settings, rng)
        yield report(None)
        voxel = images[0].layout.voxel
        graph = build_graph(start.features, start.labels > 0, voxel, landmarks, settings, rng)
        yield report(None)
        steps = partition_image(graph, labels, start.free.ravel(), groups.count, settings, boundary)
        ended, passed_on = yield from relayed(steps, report)
        elsewhere = replace(landmarks, pixels=None) if landmarks and passed_on else None
        model = model and replace(model, settings=settings, landmarks=elsewhere, boundary=passed_on)
        graph = None if boundary else graph
    else:  # a tile wholly outside the mask
        nothing = np.zeros((count, len(labels)), np.float32)
        ended = Rearrangement(labels, nothing, np.zeros(count), np.zeros(1), True)

    used = np.unique(np.concatenate([own.values for own in seeds]))
    empty = [c for c in range(count) if c not in used and groups.of[c] + 1 not in ended.labels]
    used_labels, empty_labels = (frozenset(label_values[c].tolist()) for c in (used, empty))
    is_padded = any(image.is_padded for image, _ in inputs)
    findings = Findings(painted, used_labels, empty_labels, ended.converged, is_padded)
    return Segmentation(
        as_image(ended.labels),
        label_values,
        ended.objective,
        ended.converged,
        tuple(map(str, run_notes([findings], settings))),
        model,
        graph,
        ended,
        labels,
        groups,
        findings,
    )


class _Start(NamedTuple):
    """The graph's features, with the labels to start from and the pixels that may change."""

    features: Singles
    labels: Labels
    free: Flags


def _start_similar(
    images: list[ImageFeatures], seeds: list[Seeds], model: Model, settings: Settings
) -> Steps[_Start]:
    starts = []
    for n, (image, own) in enumerate(zip(images, seeds, strict=True)):
        buffer, probabilities = _buffer(image, len(model.label_values))
        span = 0.5 + 0.1 * n / len(images), 0.5 + 0.1 * (n + 1) / len(images)
        yield from within(model.network.predict(image.pyramid, probabilities), *span, "Classifying")
        starts.append(_start(image, own, buffer, model.colour_gain, settings))
    return starts[0] if len(starts) == 1 else _Start(*map(_side_by_side, zip(*starts, strict=True)))


def _start_painted(
    image: ImageFeatures, seeds: Seeds, count: int, settings: Settings
) -> Steps[tuple[_Start, Groups]]:
    stage, rng = "Measuring distances", np.random.default_rng(settings.random_state)
    group_of = yield from within(colour_objects(image, seeds, count), 0.4, 0.42, stage)
    grouped = Seeds(seeds.pixels, group_of[seeds.values])
    buffer, probabilities = _buffer(image, group_of.max() + 1)
    weighing = painted_probabilities(image, grouped, seeds.values, rng, probabilities)
    nearest = yield from within(weighing, 0.42, 0.6, stage)
    start = _start(image, grouped, buffer, colour_gain(image.roughness), settings)
    return start, Groups.divided(group_of, nearest)


def _buffer(image: ImageFeatures, count: int) -> tuple[Singles, Singles]:
    """Room for the graph's features, and the part of it that takes the probabilities."""
    buffer = np.empty((image.layout.n_channels + count, *image.valid.shape), np.float32)
    return buffer, buffer[image.layout.n_channels :]


def _start(
    image: ImageFeatures, seeds: Seeds, buffer: Singles, gain: float, settings: Settings
) -> _Start:
    probabilities = buffer[image.layout.n_channels :]
    soften(probabilities, image.layout.voxel, settings)
    labels, free = np.zeros(image.valid.shape, np.uint8), image.valid.copy()
    labels.flat[seeds.pixels], free.flat[seeds.pixels] = seeds.values + 1, False
    reassign(probabilities.reshape(len(probabilities), -1), free.ravel(), labels.ravel())
    return _Start(graph_features(image, buffer, gain, settings), labels, free)


def _side_by_side(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Images of one shape joined along Y, with a row of zeros between: only landmarks link them."""
    gap = np.zeros_like(arrays[0][..., :1, :])
    return np.concatenate([part for array in arrays for part in (gap, array)][1:], axis=-2)
