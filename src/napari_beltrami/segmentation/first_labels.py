"""From class probabilities to the starting labels and the graph's features."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..classify.pretrained.token_head import TokenHead
from ..classify.seeds import Seeds
from ..core.arrays import Flags, Singles
from ..core.progress import Steps, within
from ..features.extraction import ImageFeatures
from ..features.resampling import resampled
from ..model.model import Model
from ..model.settings import Settings
from ..solver.rearrangement import Labels, reassign
from .corrections import spread_corrections
from .graph_building import colour_gain, example_features, graph_features, soften
from .painted.distances import discount_islands, painted_probabilities
from .painted.groups import Groups, colour_objects
from .preparation import Prepared
from .pretrained import Classified, refine

_STAND_IN_BLOCK = 4  # the side of the patch that each example fills
_ISLAND = 1e-9  # outweighs any fused probability


class Start(NamedTuple):
    """The graph's features, with the labels to start from and the pixels that may change."""

    features: Singles
    labels: Labels
    free: Flags


def filters_pace(settings: Settings) -> float:
    """The factor on the progress that the stages before the tokens make."""
    return 0.15 if settings.pretrained else 1.0


def start_similar(
    images: list[Prepared],
    model: Model,
    settings: Settings,
    stand_ins: Sequence[int],
    taught: Sequence[Seeds],
) -> Steps[tuple[Start, TokenHead | None]]:
    """Also gives the token head, which is fitted here to the `taught` seeds if need be."""
    buffers, classified, head, pace = [], [], None, filters_pace(settings)
    for n, image in enumerate(images):
        buffer, probabilities = _buffer(image.features, len(model.label_values))
        span = pace * (0.5 + 0.1 * n / len(images)), pace * (0.5 + 0.1 * (n + 1) / len(images))
        predicting = model.network.predict(image.features.pyramid, probabilities)
        yield from within(predicting, *span, "Classifying")
        buffers.append(buffer)
        classified.append(Classified(image.features, taught[n], probabilities))
    if settings.pretrained:
        head = yield from within(refine(classified, settings, model.token_head), 0.6 * pace, 0.6)
    # A model of version 1 keeps its labels, so seeds fix only their own pixels.
    for image, own in zip(images if model.training else (), classified, strict=False):
        spread_corrections(
            image.features, _on_features(image), model.colour_gain, own.probabilities
        )
    starts = [
        _start(*own, model.colour_gain, settings) for own in zip(images, buffers, strict=True)
    ]
    starts += [_stand_in(model, c, starts[0].labels.shape, settings) for c in stand_ins]
    if len(starts) == 1:
        return starts[0], head
    return Start(*map(_side_by_side, zip(*starts, strict=True))), head


def start_painted(image: Prepared, count: int, settings: Settings) -> Steps[tuple[Start, Groups]]:
    stage, rng = "Measuring distances", np.random.default_rng(settings.random_state)
    features, seeds, pace = image.features, image.seeds, filters_pace(settings)
    colouring = colour_objects(features, seeds, count)
    group_of = yield from within(colouring, 0.4 * pace, 0.42 * pace, stage)
    grouped = Seeds(seeds.pixels, group_of[seeds.values])
    buffer, probabilities = _buffer(features, group_of.max() + 1)
    weighing = painted_probabilities(features, grouped, seeds.values, rng, probabilities)
    nearest = yield from within(weighing, 0.42 * pace, 0.6 * pace, stage)
    if settings.pretrained:
        classified = Classified(features, grouped, probabilities)
        yield from within(refine([classified], settings, None), 0.6 * pace, 0.6)
        # Tokens find all that is alike, painted or not.
        discount_islands(probabilities, (grouped.values, grouped.pixels), features.valid, _ISLAND)
    gain = colour_gain(features.roughness)
    start = _start(image._replace(seeds=grouped), buffer, gain, settings)
    return start, Groups.divided(group_of, nearest)


def _on_features(image: Prepared) -> Seeds:
    """The seeds, on the grid that the classifier saw."""
    if image.match.zoom is None:
        return image.seeds
    own, other = image.image.valid.shape, image.features.valid.shape
    points = np.array(np.unravel_index(image.seeds.pixels, own))
    points = ((points + 0.5) * np.divide(other, own)[:, None]).astype(int)
    return Seeds(np.ravel_multi_index(tuple(points), other), image.seeds.values)


def _buffer(image: ImageFeatures, count: int) -> tuple[Singles, Singles]:
    """Room for the graph's features, and the part of it that takes the probabilities."""
    buffer = np.empty((image.layout.n_channels + count, *image.valid.shape), np.float32)
    return buffer, buffer[image.layout.n_channels :]


def _start(prepared: Prepared, buffer: Singles, gain: float, settings: Settings) -> Start:
    """The graph lies on the image's own pixels, whichever grid the classifier saw."""
    image, features, seeds, match = prepared

    def on_own_grid(planes: Singles) -> Singles:
        if match.zoom is None:
            return planes
        return resampled(planes, tuple(1 / factor for factor in match.zoom), image.valid.shape, 1)

    probabilities = buffer[features.layout.n_channels :]
    soften(probabilities, features.layout.voxel, settings)
    labels, free = np.zeros(image.valid.shape, np.uint8), image.valid.copy()
    labels.flat[seeds.pixels], free.flat[seeds.pixels] = seeds.values + 1, False
    flat = on_own_grid(probabilities).reshape(len(probabilities), -1)
    reassign(flat, free.ravel(), labels.ravel())
    return Start(on_own_grid(graph_features(features, buffer, gain, settings)), labels, free)


def _stand_in(model: Model, index: int, shape: tuple[int, ...], settings: Settings) -> Start:
    """A mosaic of the examples that the model keeps of one class, from dark to bright."""
    assert model.training is not None
    examples = model.training.examples
    own = examples.features[:, examples.classes == index].astype(np.float32)
    own = np.ascontiguousarray(own[:, np.argsort(own[0], kind="stable")])
    _, y, x = np.indices(shape) // _STAND_IN_BLOCK
    chosen = (y * (x.max() + 1) + x) * own.shape[1] // ((y.max() + 1) * (x.max() + 1))
    features = example_features(own, model, settings)[:, chosen]
    labels = np.full(shape, index + 1, np.uint8)
    return Start(np.ascontiguousarray(features), labels, np.zeros(shape, bool))


def _side_by_side(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Images of one shape joined along Y, with a row of zeros between: only landmarks link them."""
    gap = np.zeros_like(arrays[0][..., :1, :])
    return np.concatenate([part for array in arrays for part in (gap, array)][1:], axis=-2)
