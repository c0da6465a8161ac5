"""The object step that splits classes into objects and measures them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt

from ..core.notes import Note
from ..core.progress import Steps, within
from .contract import OBJECTS, LabelledImage, ObjectSet, ObjectSets, ObjectStep
from .table import Table


@dataclass(frozen=True)
class Split(ObjectStep):
    name = "split"
    makes = (OBJECTS,)

    classes: tuple[int | str, ...]  # by label or by name
    min_size: NonNegativeInt = 0  # in pixels
    walls: int | str | None = None  # the class between the objects, which they fill to its middle
    cuts: bool = True  # if not, each connected piece is one object
    fills_holes: bool = False

    def checked(self, class_names: Mapping[int, str], known: Sequence[int] | None) -> Self:
        return replace(self, classes=tuple(_labels_of(self.classes, class_names, known)))

    def identity(self, class_names: Mapping[int, str]) -> list[Any]:
        """A class counts alike by its label and by its name."""
        labels = {name.casefold(): str(label) for label, name in class_names.items()}
        texts = (str(one).casefold() for one in self.classes)
        return [sorted({labels.get(text, text) for text in texts}), self.min_size]

    def describe(self, class_names: Mapping[int, str]) -> str:
        names = {str(label): f"“{name}”" for label, name in class_names.items()}
        titles = [
            names.get(text) or (f"label {text}" if text.isdecimal() else f"“{text}”")
            for text in map(str, self.classes)
        ]
        sentence = (
            f"The pixels of {' and '.join(titles)} were split into objects by a watershed on "
            "their distance transform and ground state"
        )
        if self.min_size:
            sentence += f", and objects of fewer than {self.min_size} pixels were dropped"
        return f"{sentence}."

    def apply(self, image: LabelledImage, sets: ObjectSets) -> Steps[ObjectSets]:
        # The dock names this step long before it needs numba.
        from .finding import find_in
        from .measurements import measure_numbered
        from .numbering import already_numbered, number_objects, with_edited

        classes = _labels_of(self.classes, image.class_names, None)
        edited = {label: image.edited[label] for label in classes if label in image.edited}
        numbered = None
        if image.stored is not None and not edited:  # so that the table keeps the file's numbers
            reading = already_numbered(image.stored, image.labels, classes)
            numbered = yield from within(reading, 0, 0.85, "Reading")
        elif not edited or len(edited) < len(classes):
            # Edited classes are split too, so that the others keep their numbers.
            splitting = number_objects(image.used, partial(find_in, image), classes, self.min_size)
            numbered = yield from within(splitting, 0, 0.85)
        if edited or numbered is None:
            numbered = with_edited(numbered, edited)
        measuring = measure_numbered(image.image, numbered, image.class_names)
        table = yield from within(measuring, 0.85, 1)
        notes = self._notes_on_edits(edited, image.labels, table)
        return {OBJECTS: ObjectSet(OBJECTS, numbered.objects, table, notes=notes)}

    def _notes_on_edits(self, edited: Mapping[int, Any], labels: Any, table: Table) -> list[Note]:
        """Edited objects are taken as they are, even where splitting would now give others."""
        notes = []
        for label, objects in edited.items():
            start = f"The objects of label {label} are as you edited them, although"
            if count := np.sum((table["label"] == label) & (table["pixels"] < self.min_size)):
                cause = f"{start} the least size of {self.min_size} pixels would drop {count}."
                notes.append(Note("edited_objects", f"{cause} Erase those, or split again."))
            if count := np.sum((objects > 0) & (np.asarray(labels) != label)):
                cause = f"{start} {count:,} of their pixels have another label."
                notes.append(Note("edited_objects", f"{cause} If that is not meant, split again."))
        return notes


def _labels_of(
    wanted: Sequence[int | str], names: Mapping[int, str], known: Sequence[int] | None
) -> list[int]:
    by_name = {name.casefold(): label for label, name in names.items()}
    labels = set()
    for one in wanted:
        text = str(one).strip()
        label = int(text) if text.isdecimal() else by_name.get(text.casefold(), 0)
        if not label or (known is not None and label not in known):
            listed = ", ".join(
                f"{n} (“{names[n]}”)" if n in names else str(n) for n in known or names
            )
            remedy = f"Choose among {listed}." if listed else "Give a label's value, from 1."
            raise ValueError(f"There is no label or class “{one}”. {remedy}")
        labels.add(label)
    return sorted(labels)
