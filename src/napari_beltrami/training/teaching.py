"""Teaching objects: from images with examples to a foam for each class that has enough."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..classify.deep.learner import deep_of
from ..core.arrays import Box
from ..core.notes import Note
from ..core.progress import Steps, relayed, within
from ..foam.doubts import notes_on_lessons
from ..foam.examples import Example, examples_in, teaching_labels
from ..foam.field import Lesson
from ..foam.fitting import fit_foam
from ..foam.foam import Foam
from ..model.fitted_frames import FittedFrames
from ..model.settings import Settings
from ..objects.necks import least_part_of, notes_on_clumps
from ..objects.numbering import around
from ..segmentation.fields import Fields
from ..segmentation.pipeline import segment_images

# A larger frame teaches from windows around its examples, of this side and margin by dimension.
_WHOLE_PIXELS = 1 << 23
_WINDOWS = {2: (768, 128), 3: (96, 32)}


class Outlined(NamedTuple):
    """An image with examples whose classes are known."""

    fields: Fields
    examples: Sequence[Example]
    labels: Any = None  # of the image's shape. Without them, the model labels what is needed.


def teach_objects(
    images: Sequence[Outlined],
    settings: Settings,
    labels: Sequence[int] | None = None,
    bases: Mapping[int, Foam] | None = None,
) -> Steps[tuple[dict[int, Foam], list[Note]]]:
    """The foams of the classes that have enough examples, or only of those among `labels`.

    A foam among the `bases` is taught further.
    """
    bases = bases or {}
    enough = teaching_labels((own for image in images for own in image.examples), bases)
    labels = [label for label in enough if labels is None or label in labels]
    if not labels:
        return {}, []
    lessons: dict[int, list[Lesson]] = {label: [] for label in labels}
    for image in images:
        for frame, box in _windows(image):
            own = yield from within(_lessons(image, frame, box, labels), 0, 0, "Learning objects")
            for label, lesson in own.items():
                lessons[label].append(lesson)
    foams = {}
    notes: list[Note] = []
    for n, label in enumerate(labels):
        span = n / len(labels), (n + 1) / len(labels)
        base = bases.get(label)
        fitting = fit_foam(lessons[label], settings.random_state, base, deep_of(settings), label)
        foam = yield from within(fitting, *span, "Learning objects")
        checking = least_part_of(foam, lessons[label])
        least_part = yield from within(checking, span[1], span[1], "Learning objects")
        foams[label] = replace(foam, least_part=least_part)
        doubts = notes_on_lessons(lessons[label], label)
        if not doubts and base is None:  # its earlier examples are no longer known
            looking = notes_on_clumps(lessons[label], label)
            doubts = yield from within(looking, span[1], span[1], "Learning objects")
        notes += doubts
    return foams, notes


def with_outlined(frames: FittedFrames, images: Sequence[Outlined]) -> FittedFrames:
    """The frames that a model was fitted to, with those that have examples."""
    for image in images:
        frames = frames.with_outlined(image.fields.seeded.image, (e.frame for e in image.examples))
    return frames


def _windows(image: Outlined) -> list[tuple[int, Box]]:
    """Frames with boxes that hold all the examples."""
    shape = image.fields.seeded.image.layout.shape
    side, margin = _WINDOWS[len(shape)]
    if math.prod(shape) <= _WHOLE_PIXELS:
        side = margin = max(shape)
    groups: dict[tuple[int, ...], list[Box]] = {}
    for example in image.examples:
        cell = example.frame, *(start // side for start in example.corner)
        groups.setdefault(cell, []).append(example.box)
    windows = []
    for (frame, *_), boxes in sorted(groups.items()):
        core = tuple(
            slice(min(own.start for own in sides), max(own.stop for own in sides))
            for sides in zip(*boxes, strict=True)
        )
        window, _ = around(core, margin, shape)
        windows.append((frame, window))
    return windows


def _lessons(
    image: Outlined, frame: int, box: Box, wanted: Sequence[int]
) -> Steps[dict[int, Lesson]]:
    fields = image.fields
    seeded = fields.seeded
    key = seeded.image.key(frame, box)
    if image.labels is None:
        model = fields.model
        assert model is not None
        inputs = [seeded.for_run(model.settings, model).frame(frame, box)]
        labelling = segment_images(inputs, model.settings, model)
        result = yield from relayed(labelling, lambda step: replace(step, make_labels=None))
        labels = result.labels
        fields = replace(fields, adjustments={frame: result.match.adjustment})
    else:
        labels = np.asarray(image.labels[key])
    seeds = np.zeros_like(labels) if seeded.seeds is None else np.asarray(seeded.seeds[key])
    examples = examples_in(image.examples, frame, box)
    lessons = {}
    for label in wanted:
        empty = (seeds > 0) & (seeds != label)
        own = []
        for example in examples:
            if example.label == label:
                own.append(example)
            elif example.is_object:
                empty[example.box] |= example.pixels
        if own:
            field = fields.of(frame, box, labels, label)
            lessons[label] = Lesson(field, own, empty.reshape(field.valid.shape))
    return lessons
