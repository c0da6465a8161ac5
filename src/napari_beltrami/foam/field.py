"""What a foam is taught from, and what it is asked about."""

from collections.abc import Sequence
from typing import NamedTuple

from ..core.arrays import Flags, Singles, Triple
from .examples import Example


class Field(NamedTuple):
    """A frame or a part of it, as its model sees it. Its arrays are (Z, Y, X)."""

    planes: Singles  # one for each channel, adapted to the model's values
    voxel: Triple  # in the shortest side of the model's voxel
    in_class: Flags  # where the labels have the objects' class
    valid: Flags  # where they have any class
    ndim: int


class Lesson(NamedTuple):
    """A field with what the user has said of it."""

    field: Field
    examples: Sequence[Example]  # of the class, and the deleted ones
    empty: Flags  # strokes and examples of other classes
