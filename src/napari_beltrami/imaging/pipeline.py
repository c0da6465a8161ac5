"""The way from scenes and strokes to a segmentation: probabilities, graph, rearrangement."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..graphs.image import ImageGraph
from ..graphs.image_landmarks import Landmarks
from .filters import Volume
from .foam import Foam, Labels, settle, winners
from .learning import Part, learn_similar
from .model import Model
from .painted import weigh_painted
from .progress import Progress, as_stage, relayed
from .result import Components, Segmentation
from .scene import Scene
from .settings import Settings
from .sheets import deal_sheets
from .weaving import choose_landmarks, colour_gain, graph_features, soften, weave


@dataclass(frozen=True, eq=False)
class Start:
    """The graph's features, with the labels to start from and the pixels that may change."""

    features: Volume
    labels: Labels
    free: NDArray[np.bool_]


def learn_model(
    parts: Sequence[Part], label_values: NDArray[Any], settings: Settings
) -> Generator[Progress, None, Model]:
    """A model that still lacks its landmarks."""
    rng = np.random.default_rng(settings.random_state)
    network = yield from as_stage(
        learn_similar(parts, len(label_values), rng), "Learning", 0.4, 0.5
    )
    scene = parts[0].scene
    sizes = [np.count_nonzero(part.scene.valid) for part in parts]
    gain = colour_gain(np.average([part.scene.roughness for part in parts], weights=sizes))
    layout = scene.layout
    shared = layout.n_channels, len(layout.shape), settings, layout.voxel, scene.calibration
    return Model(label_values, *shared, gain, network)


def start_from_model(
    part: Part, model: Model, settings: Settings
) -> Generator[Progress, None, Start]:
    buffer, probabilities = _buffer(part.scene, len(model.label_values))
    predicting = model.network.predict(part.scene.pyramid, probabilities)
    yield from as_stage(predicting, "Classifying", 0.5, 0.6)
    return _start(part, buffer, model.colour_gain, settings)


def _buffer(scene: Scene, count: int) -> tuple[Volume, Volume]:
    """Room for the graph's features, and the part of it that takes the probabilities."""
    buffer = np.empty((scene.layout.n_channels + count, *scene.valid.shape), np.float32)
    return buffer, buffer[scene.layout.n_channels :]


def _start(part: Part, buffer: Volume, gain: float, settings: Settings) -> Start:
    scene = part.scene
    probabilities = buffer[scene.layout.n_channels :]
    soften(probabilities, scene, settings)
    labels, free = np.zeros(scene.valid.shape, np.uint8), scene.valid.copy()
    labels.flat[part.pixels], free.flat[part.pixels] = part.classes + 1, False
    flat = probabilities.reshape(len(probabilities), -1)
    winners(flat, free.ravel(), labels.ravel(), np.ones(len(flat), np.float32))
    return Start(graph_features(scene, buffer, gain, settings), labels, free)


def rearranged(
    start: Start,
    voxel: tuple[float, float, float],
    count: int,
    settings: Settings,
    model: Model | None,
) -> Generator[Labels | None, None, tuple[ImageGraph, Foam, Landmarks | None]]:
    """Uses the model's landmarks, if it has some that suit these settings."""
    rng = np.random.default_rng(settings.random_state)
    landmarks = pressure = None
    if model is not None and model.settings == settings:
        landmarks, pressure = model.landmarks, model.pressure
    if landmarks is None and settings.preset == "auto" and settings.partners:
        landmarks = choose_landmarks(start.features, start.labels.ravel(), settings, rng)
    yield None
    graph = weave(start.features, start.labels > 0, voxel, landmarks, settings, rng)
    yield None
    foam = yield from settle(
        graph, start.labels.ravel(), start.free.ravel(), count, settings, pressure
    )
    return graph, foam, landmarks


def completed(model: Model, settings: Settings, foam: Foam, landmarks: Landmarks | None) -> Model:
    if not settings.can_be_tiled or landmarks is None:
        return replace(model, settings=settings, landmarks=None, pressure=None)
    elsewhere = replace(landmarks, pixels=None)
    return replace(model, settings=settings, landmarks=elsewhere, pressure=foam.pressure)


def _start_painted(
    part: Part, count: int, settings: Settings
) -> Generator[Progress, None, tuple[Start, Components]]:
    sheets = yield from as_stage(deal_sheets(part, count), "Measuring distances", 0.4, 0.42)
    on_sheets = replace(part, classes=sheets[part.classes])
    buffer, probabilities = _buffer(part.scene, sheets.max() + 1)
    rng = np.random.default_rng(settings.random_state)
    weighing = weigh_painted(on_sheets, part.classes, rng, probabilities)
    nearest = yield from as_stage(weighing, "Measuring distances", 0.42, 0.6)
    territories = None
    if len(probabilities) < count:
        territories = nearest.reshape(len(nearest), -1)
        for sheet, owners in enumerate(territories):
            owners[owners < 0] = np.argmax(sheets == sheet)
    start = _start(on_sheets, buffer, colour_gain(part.scene.roughness), settings)
    return start, Components(sheets, territories)


def segment_part(
    part: Part,
    label_values: NDArray[Any],
    settings: Settings,
    model: Model | None,
    notes: list[str],
) -> Generator[Progress, None, Segmentation]:
    shape, count = part.scene.layout.shape, len(label_values)
    components = Components(np.arange(count), None)
    if settings.scope == "painted":
        start, components = yield from _start_painted(part, count, settings)
    else:
        model = model or (yield from learn_model([part], label_values, settings))
        start = yield from start_from_model(part, model, settings)

    n_rounds = 0

    def report(labels: Labels | None) -> Progress:
        nonlocal n_rounds
        n_rounds += labels is not None
        fraction = 1 - 0.4 * 0.8**n_rounds
        if labels is None:
            return Progress("Rearranging", fraction)
        kept = labels.copy()
        return Progress(
            "Rearranging", fraction, lambda: components.values(kept, label_values).reshape(shape)
        )

    n_sheets = int(components.sheets.max()) + 1
    graph, landmarks = None, None
    if start.labels.any():
        steps = rearranged(start, part.scene.layout.voxel, n_sheets, settings, model)
        graph, foam, landmarks = yield from relayed(steps, report)
        model = model and completed(model, settings, foam, landmarks)
    else:  # a tile wholly outside the mask
        nothing = np.zeros((count, start.labels.size), np.float32)
        foam = Foam(start.labels.ravel(), nothing, np.zeros(count), np.zeros(1), True)
    notes = notes + _notes(foam, components, part, label_values, settings)
    return Segmentation(
        components.values(foam.labels, label_values).reshape(shape),
        label_values,
        foam.objective,
        foam.converged,
        tuple(notes),
        model,
        foam,
        start.labels.ravel(),
        components,
        None if landmarks is not None and landmarks.pixels is None else graph,
    )


def _notes(
    foam: Foam, components: Components, part: Part, label_values: NDArray[Any], settings: Settings
) -> list[str]:
    notes = []
    unpainted = np.setdiff1d(np.arange(len(label_values)), part.classes)
    empty = [label_values[c] for c in unpainted if components.sheets[c] + 1 not in foam.labels]
    if empty:
        notes.append(
            f"No pixel was left for label {', '.join(map(str, empty))}. "
            "Paint a stroke for it, or ask for fewer components."
        )
    if not foam.converged:
        notes.append(
            f"The borders were still moving after {settings.max_iter} rearrangements. "
            "Raise max_iter to let them settle."
        )
    return notes
