"""The labels of the classes that a file of examples names."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ..core.notes import Note
from ..foam.examples import Example, background_of
from ..segmentation.seeded_image import SeededImage

Outlines = tuple[SeededImage, Sequence[Example]]


def name_classes(
    images: Sequence[Outlines], known: Collection[int], names: Mapping[int, str], *, may_add: bool
) -> tuple[list[tuple[Example, ...]], dict[int, str], list[Note]]:
    """Each image's examples with the labels that they name, and the names that are new.

    `known` are the labels that are painted or that a model has, and `names` those of the classes.
    A new name belongs to the class painted under its examples, or else to one without a name.
    """
    given = {own.class_name.casefold(): own.class_name for _, some in images for own in some}
    given.pop("", None)
    background = background_of(known)
    labels = {name.casefold(): label for label, name in names.items()}
    numbers = {name: int(name) for name in given if name.isdecimal() and len(name) < 10}
    if all(label > background and label in known for label in numbers.values()):
        labels = numbers | labels
    new = sorted(set(given) - set(labels))
    for name in new:
        painted = _painted_under(images, name, background)
        if painted and (len(given) == 1 or painted not in labels.values()):
            labels[name] = painted
    for name in sorted(set(new) - set(labels)):
        above = sorted(label for label in known if label > background)
        free = [label for label in above if len(given) == 1 or label not in labels.values()]
        if not (free or may_add):
            raise ValueError(
                f"The examples hold “{given[name]}”, and nothing says which of the model's labels "
                "that is. Name them after its classes."
            )
        taken = {*known, *labels.values()} if len(given) > 1 else known
        labels[name] = free[0] if free else next(n for n in count(background + 1) if n not in taken)

    classed = [
        tuple(replace(own, label=labels.get(own.class_name.casefold(), own.label)) for own in some)
        for _, some in images
    ]
    added = {labels[name]: given[name] for name in new if labels[name] not in names}
    added = {label: f"class {name}" if name in numbers else name for label, name in added.items()}
    pairs = ", ".join(f"“{given[name]}” is label {labels[name]}" for name in new)
    return classed, added, [Note("seed_labels", f"In the examples, {pairs}.")] if new else []


def _painted_under(images: Sequence[Outlines], name: str, background: int) -> int:
    """The commonest label above the background, or 0."""
    votes = Counter[int]()
    for seeded, examples in images:
        for own in examples:
            if seeded.seeds is not None and own.class_name.casefold() == name:
                under = np.asarray(seeded.seeds[seeded.image.key(own.frame, own.box)])[own.pixels]
                votes.update(under[under > background].astype(int).tolist())
    return max(votes, key=votes.__getitem__, default=0)
