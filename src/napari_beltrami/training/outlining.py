"""Giving examples their classes, and seeds to a class that only examples show."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..foam.examples import Example, painted_in, with_classes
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
