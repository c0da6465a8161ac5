"""From the stages' class probabilities to the first labels and the graph's features."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..classify.contract import CLASSES, Maps, Predictor
from ..classify.prediction import Prediction
from ..core.arrays import Flags, Indices, Singles
from ..core.progress import Steps, within
from ..core.runtime import parallel_map
from ..features.resampling import resampled
from ..model.model import Model
from ..model.settings import Settings
from ..solver.rearrangement import Labels, reassign
from .corrections import spread_corrections
from .graph_building import colour_gain, example_features, graph_features, soften
from .learners import progress_spans, titled
from .painted.fit import PaintedFit
from .painted.islands import discount_islands
from .preparation import Prepared

_STAND_IN_BLOCK = 4  # the side of the patch that each example fills
_ISLAND = 1e-9  # outweighs any probability that a further stage gives


class FirstLabels(NamedTuple):
    """The labels that rearrangement begins with, and all else that lies on the image's grid."""

    features: Singles  # the graph's
    labels: Labels
    free: Flags  # the pixels that may change
    is_found: Flags  # the seeds that the stages gave their own class; none in the painted scope
    maps: Maps  # 0 outside the mask; none for several images side by side


def similar_first_labels(
    images: Sequence[Prepared], model: Model, settings: Settings, stand_ins: Sequence[int]
) -> Steps[FirstLabels]:
    """The first labels by a model: of the images, and then of the stand-ins, side by side."""
    stages = [model.stages[learner.name] for learner in settings.learners]
    is_alone = len(images) == 1 and not stand_ins
    parts = []
    for n, image in enumerate(images):
        predicting = _predict(image.prediction, stages, settings)
        maps = yield from within(predicting, n / len(images), (n + 1) / len(images))
        found = _found(image, maps[CLASSES])
        if model.constants.spreads_corrections:
            shape = image.image.valid.shape
            spread_corrections(image.features, image.seeds, shape, model, maps[CLASSES])
        part = _first_labels(image, model.colour_gain, settings, keeps_maps=is_alone)
        part.is_found.flat[found] = True
        parts.append(part)
    if is_alone:
        return parts[0]
    parts += [_stand_in(model, c, parts[0].labels.shape, settings) for c in stand_ins]
    *arrays, _ = zip(*parts, strict=True)
    features, labels, free, is_found = map(_side_by_side, arrays)
    return FirstLabels(features, labels, free, is_found, {})


def painted_first_labels(
    image: Prepared, fitted: PaintedFit, settings: Settings
) -> Steps[FirstLabels]:
    """The first labels in the painted scope, which are groups of objects."""
    stages, prediction, seeds, *_ = fitted
    maps = yield from _predict(prediction, stages, settings)
    if prediction.n_class_maps > 1:  # further stages find all that is alike, painted or not
        anchors, background = fitted.grouped_anchors, fitted.background_group
        discount_islands(maps[CLASSES], anchors, image.features.valid, background, _ISLAND)
    grouped = image._replace(seeds=seeds, prediction=prediction)
    return _first_labels(grouped, colour_gain(image.features.roughness), settings, keeps_maps=True)


def _predict(
    prediction: Prediction, stages: Sequence[Predictor], settings: Settings
) -> Steps[Maps]:
    """The maps after all stages, of which there is one for each learner of the settings."""
    for n, span in enumerate(progress_spans(settings.learners), start=1):
        if not prediction.has_run(stages[:n]):
            yield from titled(prediction.after(stages[:n]), span, "Classifying")
    return (yield from within(prediction.after(stages), 1, 1))


def _found(image: Prepared, probabilities: Singles) -> Indices:
    """The pixels of the seeds whose own class is the likeliest."""
    seeds = image.seeds
    points = seeds.points_on(probabilities.shape[1:], image.image.valid.shape)
    return seeds.pixels[probabilities[:, *points.T].argmax(axis=0) == seeds.values]


def _first_labels(
    prepared: Prepared, gain: float, settings: Settings, *, keeps_maps: bool
) -> FirstLabels:
    """The first labels of one image. They lie on its own pixels, whichever grid the stages saw."""
    image, features, seeds, match, prediction = prepared

    def on_own_grid(planes: Singles) -> Singles:
        if match.zoom is None:
            return planes
        return resampled(planes, tuple(1 / factor for factor in match.zoom), image.valid.shape, 1)

    buffer, further = prediction.take()
    probabilities = buffer[features.layout.n_channels :]
    soften(probabilities, features.layout.voxel, settings)
    probabilities = on_own_grid(probabilities)
    labels = np.zeros(image.valid.shape, np.uint8)
    labels.flat[seeds.pixels] = seeds.values + 1
    free = image.valid.copy()
    free.flat[seeds.pixels] = False
    reassign(probabilities.reshape(len(probabilities), -1), free.ravel(), labels.ravel())
    maps = {}
    if keeps_maps:  # as copies, since the graph's features overwrite the probabilities
        maps[CLASSES] = _masked(probabilities, image.valid)
        maps |= {name: _masked(on_own_grid(own), image.valid) for name, own in further.items()}
    del probabilities, further
    planes = on_own_grid(graph_features(features, buffer, gain, settings))
    return FirstLabels(planes, labels, free, np.zeros(free.shape, bool), maps)


def _masked(planes: Singles, valid: Flags) -> Singles:
    if not valid.all():
        return np.where(valid, planes, np.float32(0))
    copy = np.empty(planes.shape, planes.dtype)
    parallel_map(lambda n: np.copyto(copy[n], planes[n]), range(len(planes)))
    return copy


def _stand_in(model: Model, index: int, shape: tuple[int, ...], settings: Settings) -> FirstLabels:
    """A mosaic of the examples that the model keeps of one class, from dark to bright."""
    examples = model.filters.examples
    assert examples is not None
    own = examples.features[:, examples.classes == index].astype(np.float32)
    own = np.ascontiguousarray(own[:, np.argsort(own[0], kind="stable")])
    _, y, x = np.indices(shape) // _STAND_IN_BLOCK
    chosen = (y * (x.max() + 1) + x) * own.shape[1] // ((y.max() + 1) * (x.max() + 1))
    features = example_features(own, model, settings)[:, chosen]
    labels = np.full(shape, index + 1, np.uint8)
    nowhere = np.zeros(shape, bool)
    return FirstLabels(np.ascontiguousarray(features), labels, nowhere, nowhere, {})


def _side_by_side(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Images of one shape joined along Y, with a row of zeros between: only landmarks link them."""
    gap = np.zeros_like(arrays[0][..., :1, :])
    return np.concatenate([part for array in arrays for part in (gap, array)][1:], axis=-2)
