"""Giving examples their classes, and seeds to a class that only examples show."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..core.notes import Note
from ..foam.examples import LEAST_EXAMPLES, Example, painted_in, teaching_labels, with_classes
from ..segmentation.seeded_image import SeededImage


def painted_labels(seeded: SeededImage) -> set[int]:
    seeds = seeded.seeds
    return set() if seeds is None else set(np.asarray(np.unique(seeds)).astype(int).tolist()) - {0}


def outlined(
    seeded: SeededImage, examples: Sequence[Example], known: Collection[int]
) -> tuple[SeededImage, tuple[Example, ...]]:
    """The image and its examples. `known` are the labels that are painted, or that a model has."""
    examples = with_classes(examples, seeded.seeds, seeded.image, known)
    unpainted = [own for own in examples if own.is_object and own.label not in known]
    if unpainted:
        seeded = replace(seeded, seeds=painted_in(seeded.seeds, unpainted, seeded.image))
    return seeded, examples


def notes_on_few(examples: Sequence[Example], taught: Collection[int]) -> list[Note]:
    """On the classes that stay unlearned. Those that are `taught` have a foam already."""
    labels = [own.label for own in examples if own.is_object]
    notes = []
    for label in sorted(set(labels).difference(taught, teaching_labels(examples))):
        cause = (
            f"It takes {LEAST_EXAMPLES} examples to learn objects, and label {label} has "
            f"{labels.count(label)}. Its objects are split by their shape, so outline more."
        )
        notes.append(Note("few_examples", cause))
    return notes
