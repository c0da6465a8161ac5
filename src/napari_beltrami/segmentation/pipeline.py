"""The way from features and seeds to labels: probabilities, graph, rearrangement."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classify.filters.network import Network
from ..classify.filters.training_set import fit_classifier, shares
from ..classify.pretrained.token_clustering import seeds_from_tokens
from ..classify.seeds import Seeds
from ..core.progress import Progress, Steps, relayed, within
from ..features.extraction import FeatureExtractor, FeatureSource
from ..features.intensities import Intensities
from ..model.adaptation import Reference
from ..model.matching import Match
from ..model.model import Model, TrainingSummary
from ..model.settings import Settings
from ..solver.rearrangement import Labels, Rearrangement
from .compiling import start_compiling, wait_for_kernels
from .findings import FrameFindings, review, unlikeness
from .first_labels import filters_pace, start_painted, start_similar
from .graph_building import build_graph, choose_landmarks, colour_gain
from .painted.groups import Groups
from .partition import partition_image
from .preparation import Prepared, prepare
from .pretrained import FINDING_TOKENS, check_learners, transformer_for
from .result import Segmentation


def fit_on_features(
    images: Sequence[FeatureSource],
    seeds: Sequence[Seeds],
    label_values: NDArray[Any],
    settings: Settings,
    start: Model | None = None,
) -> Steps[Model]:
    """Every model is fitted here. It gets its landmarks from the first rearrangement.

    It has the channels, pixel size and normalisation of `start`, or else of the first image.
    """
    rng, earlier = np.random.default_rng(settings.random_state), start.training if start else None
    fitting = fit_classifier(
        images, seeds, len(label_values), rng, earlier.examples if earlier else None
    )
    network, examples = yield from within(fitting, 0.4, 0.5, "Fitting")
    roughness = np.average([i.roughness for i in images], weights=[i.n_valid for i in images])
    reference, gain = _reference(images, network, earlier), colour_gain(roughness)
    if start and earlier:
        share = len(images) / examples.n_images
        gain = gain**share * start.colour_gain ** (1 - share)
        training = replace(earlier, reference=reference, examples=examples)
        changes = {"label_values": label_values, "settings": settings, "colour_gain": gain}
        return replace(
            start, network=network, training=training, landmarks=None, boundary=None, **changes
        )
    layout, normalisation = images[0].layout, images[0].normalisation
    shared = layout.n_channels, len(layout.shape), settings, layout.voxel, normalisation
    training = TrainingSummary(
        replace(layout.channels, is_chosen=False), layout.pixel_size, reference, examples
    )
    return Model(label_values, *shared, gain, network, training=training)


def _reference(
    images: Sequence[FeatureSource], network: Network, earlier: TrainingSummary | None
) -> Reference:
    parts, classes = [], []
    for image, count in shares(images, earlier.examples if earlier else None):
        parts.append(image.intensities.only(slice(count)).normalised(image.normalisation))
        classes.append(network.probabilities(image.sample[:, :count]).argmax(axis=0))
    if earlier is not None:
        count = math.ceil(sum(map(len, parts)) * earlier.examples.n_images / len(images))
        spaced = np.linspace(0, len(earlier.reference.classes) - 1, count).astype(int)
        parts.append(earlier.reference.sample.only(spaced))
        classes.append(earlier.reference.classes[spaced])
    # As it is stored, so that a saved model gives the same labels.
    stored = Intensities.joined(parts).stacked.clip(-1e30, 1e30).astype(np.float32)
    return Reference(Intensities(*stored.astype(float)), np.concatenate(classes))


def _reclustered(image: Prepared, model: Model) -> Steps[tuple[Model, list[Seeds]]]:
    """By its tokens, if they part the image better. Their seeds teach, but fix no pixel."""
    transformer = yield from transformer_for(model.settings, None)
    finding = seeds_from_tokens(image.features, model.network, transformer)
    if (seeds := (yield from within(finding, 0, 1, FINDING_TOKENS))) is None:
        return model, [image.seeds]
    fitting = fit_on_features([image.features], [seeds], model.label_values, model.settings)
    return (yield from fitting), [seeds]


def segment_images(
    inputs: Sequence[tuple[FeatureExtractor, Any]],
    settings: Settings,
    model: Model | None,
    matches: Sequence[Match] | None = None,
    stand_ins: Sequence[int] = (),
) -> Steps[Segmentation]:
    """Segment one image with its seeds, or several side by side for the sake of their model.

    Each image is matched to the model, unless it is a part of one whose match is known. The
    classes in `stand_ins` occur in no image, and get their landmarks from the model's examples.
    """
    settings, has_model = settings.resolved(), model is not None
    yield from check_learners(settings, model)
    start_compiling()
    preparing, pace = prepare(inputs, settings, model, matches), filters_pace(settings)
    prepared, label_values, painted = yield from within(preparing, 0, pace)
    first, seeds = prepared[0], [own.seeds for own in prepared]
    count, rng = len(label_values), np.random.default_rng(settings.random_state)
    groups = Groups(np.arange(count), None)
    if settings.scope == "painted":
        start, groups = yield from start_painted(first, count, settings)
    else:
        images, taught = [own.features for own in prepared], seeds
        if model is None:
            fitting = fit_on_features(images, seeds, label_values, settings)
            model = yield from within(fitting, 0, pace)
            if settings.pretrained and len(prepared) == 1 and not len(first.seeds.pixels):
                model, taught = yield from within(_reclustered(first, model), pace / 2, pace / 2)
        start, head = yield from start_similar(prepared, model, settings, stand_ins, taught)
        model = replace(model, token_head=head)
    shape, n_rounds = start.labels.shape[-len(first.image.layout.shape) :], 0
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
        is_old = model is not None and model.training is None
        if model is not None and settings.has_graph_of(model.settings):
            landmarks, boundary = model.landmarks, model.boundary
        if landmarks is None and settings.preset == "auto" and settings.partners:
            landmarks = choose_landmarks(start.features, labels, settings, rng, is_version_1=is_old)
        yield from wait_for_kernels(report(None).fraction)
        yield report(None)
        voxel = first.image.layout.voxel
        graph = build_graph(start.features, start.labels > 0, voxel, landmarks, settings, rng)
        yield report(None)
        arguments = graph, labels, start.free.ravel(), groups.count, settings, boundary
        steps = partition_image(*arguments, is_version_1=is_old)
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
    sizes = [int(np.count_nonzero(ended.labels == n + 1)) for n in range(groups.count)]
    findings = FrameFindings(
        painted,
        used_labels,
        empty_labels,
        any(own.image.is_padded for own in prepared),
        sum(sizes),
        sum(sizes) - max(sizes),
        0 if ended.converged else max(ended.n_moved, 1),
        unlikeness(model, first.features.sample, first.match.zoom) if model and has_model else 0,
    )
    notes, _ = review({0: [findings]}, {0: first.match.notes}, settings, has_model=has_model)
    return Segmentation(
        as_image(ended.labels),
        label_values,
        ended.objective,
        ended.converged,
        tuple(map(str, notes)),
        model,
        graph,
        ended,
        labels,
        groups,
        findings,
        first.match,
    )
