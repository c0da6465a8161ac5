"""Cutting learned objects by shape too, since single examples do not show how two touch."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Box, Indices
from ..core.notes import Note
from ..core.progress import Fractions, within
from ..foam.examples import LEAST_EXAMPLES, Example
from ..foam.field import Field, Lesson
from ..foam.foam import Foam
from .splitting import splitting

Numbers = NDArray[np.int32]

_MARGIN = 1.25  # over a part of an example, so that objects like that example stay whole too
_CLUMP = 1.5  # a connected piece of so many times an example's size holds more than that example
_MOST_CLUMPED = 0.05  # of the class's pixels


def cut_at_necks(objects: Numbers, field: Field, least_part: float) -> Fractions[Numbers]:
    """Cut each object whose shape has several parts of that size. With 0, none is cut."""
    if not least_part:
        return objects
    least = least_part / _voxel_size(field)
    parts = yield from _parts_by_shape(objects, field, least)
    cut = objects.copy()
    count = int(objects.max(initial=0))
    for number, box, large, _ in _with_large_parts(objects, parts, least):
        own = objects[box] == number
        nearest = ndimage.distance_transform_edt(
            ~(own & np.isin(parts[box], large)), field.voxel[-objects.ndim :], False, True
        )
        cut[box][own] = count + 1 + np.searchsorted(large, parts[box][tuple(nearest)][own])
        count += len(large)
    return cut


def least_part_of(foam: Foam, lessons: Sequence[Lesson]) -> Fractions[float]:
    """The foam's least part, raised until no example would be cut."""
    needed = [foam.least_part]
    for lesson in lessons if foam.least_part else ():
        field = lesson.field
        drawn = np.zeros(field.valid.shape[-field.ndim :], np.int32)
        for number, example in enumerate(_whole_examples(lesson), start=1):
            drawn[example.box][example.pixels] = number
        least = foam.least_part / _voxel_size(field)
        parts = yield from within(_parts_by_shape(drawn, field, least), 0, 0)
        for *_, sizes in _with_large_parts(drawn, parts, least):
            needed.append(_MARGIN * np.sort(sizes)[-2] * _voxel_size(field))
    return float(max(needed))


def notes_on_clumps(lessons: Sequence[Lesson], label: int) -> Fractions[list[Note]]:
    """If the class has clumps, enough examples must lie in them."""
    every = [_connected_pieces(lesson.field) for lesson in lessons]
    sizes = []
    n_in_clumps = 0
    for lesson, pieces in zip(lessons, every, strict=True):
        piece_sizes = np.bincount(pieces[pieces > 0], minlength=1)
        for example in _whole_examples(lesson):
            under = pieces[example.box][example.pixels]
            sizes.append(len(under) * _voxel_size(lesson.field))
            n_in_clumps += piece_sizes[under].max() > _CLUMP * len(under)
    if len(sizes) < LEAST_EXAMPLES or n_in_clumps >= LEAST_EXAMPLES:
        return []
    clumped = 0
    for lesson, pieces in zip(lessons, every, strict=True):
        least = float(np.median(sizes)) / 2 / _voxel_size(lesson.field)
        parts = yield from within(_parts_by_shape(pieces, lesson.field, least), 0, 0)
        clumped += sum(own.sum() for *_, own in _with_large_parts(pieces, parts, least))
    if clumped <= _MOST_CLUMPED * sum(np.count_nonzero(pieces) for pieces in every):
        return []
    cause = (
        f"Fewer than {LEAST_EXAMPLES} examples of label {label} touch another object, so some "
        "that do touch may be counted as one. Add examples that lie in clumps."
    )
    return [Note("doubtful_examples", cause)]


def _whole_examples(lesson: Lesson) -> list[Example]:
    return [own for own in lesson.examples if own.is_object and not own.is_sliced]


def _connected_pieces(field: Field) -> Numbers:
    pieces, _ = ndimage.label(field.in_class.reshape(field.in_class.shape[-field.ndim :]))
    return np.asarray(pieces)


def _voxel_size(field: Field) -> float:
    return float(np.prod(field.voxel[-field.ndim :]))


def _parts_by_shape(objects: Numbers, field: Field, least: float) -> Fractions[Numbers]:
    """Of the objects that have room for two parts of `least` pixels."""
    mask = (objects > 0) & (np.bincount(objects.ravel()) >= 2 * least)[objects]
    if not mask.any():
        return np.zeros_like(objects)
    mask &= ndimage.maximum_filter(objects, 3) == objects  # a gap keeps neighbours apart
    planes = field.planes.reshape(-1, *objects.shape)
    return (yield from splitting(mask, planes, 0, field.voxel[-objects.ndim :]))


def _with_large_parts(
    objects: Numbers, parts: Numbers, least: float
) -> Iterator[tuple[int, Box, Numbers, Indices]]:
    """The objects with several parts of `least` pixels: number, box, those parts, their sizes."""
    for number, box in enumerate(ndimage.find_objects(objects), start=1):
        if box is None or not parts[box].any():
            continue
        own, sizes = np.unique(parts[box][objects[box] == number], return_counts=True)
        is_large = (own > 0) & (sizes >= least)
        if is_large.sum() > 1:
            yield number, box, own[is_large], sizes[is_large]
