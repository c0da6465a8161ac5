"""Fitting a foam to its lessons: the examples' own ground states are the targets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Flags, Indices, Singles
from ..core.progress import Fractions
from ..core.runtime import one_blas_thread
from .examples import Example
from .features import Features, View
from .field import Field, Lesson
from .foam import Foam
from .grid import RADIUS
from .ground_states import ground_states_of
from .network import trained

# How many pixels are drawn from the examples, from the rings around them, from strokes of other
# classes, from what was deleted, and from all that lies far from the class.
_DRAWS = 7200, 3000, 1800, 1800, 3600
_DELETED = 3
# A wall is at most twice so many pixels thick. Examples claim it if they have this share of it,
# in and around them.
_WALL, _SHARED = 5, 1 / 3
_N_KEPT = 3000  # pixels of the sample, for teaching further
_FAR = RADIUS / 2
_SPREAD = 3  # in deviations of a channel on and around the examples


class _Targets(NamedTuple):
    """One lesson, on its grid."""

    view: View
    values: Singles  # (2, pixels)
    is_known: Flags  # whether it is known if a pixel lies in an object
    groups: list[Indices]  # the pixels of each kind in _DRAWS


def fit_foam(
    lessons: Sequence[Lesson], random_state: int, base: Foam | None = None
) -> Fractions[Foam]:
    """A `base` is taught further, at its own scale. Its examples count as much as the new ones."""
    radius, roundness = (base.radius, base.roundness) if base else _typical_shape(lessons)
    every = []
    for lesson in lessons:
        yield 0.0
        every.append(_targets(lesson, View(lesson.field, radius)))
    centres, spreads = (base.centres, base.spreads) if base else _contrast(every)

    rng = np.random.default_rng(random_state)
    totals = np.sum([[len(group) for group in own.groups] for own in every], axis=0)
    # A few erased pixels must not outweigh whole examples.
    draws = list(_DRAWS)
    rate = draws[0] / max(totals[0], np.pi * RADIUS**2)
    draws[_DELETED] = min(draws[_DELETED], int(rate * totals[_DELETED]))
    parts = []
    for own in every:
        yield 0.1
        drawn = zip(own.groups, draws, totals, strict=True)
        picks = [
            rng.choice(group, -(-n * len(group) // max(total, 1))) for group, n, total in drawn
        ]
        pixels = np.concatenate(picks)
        features = Features(own.view, centres, spreads).at(pixels)
        parts.append(np.vstack([features, own.values[:, pixels], own.is_known.take(pixels)]).T)
    sample = np.vstack(parts)

    count = sum(len(lesson.examples) for lesson in lessons)
    if base is not None:
        n_new = sum(_DRAWS) * count // (count + base.n_examples) if len(sample) else 0
        earlier = rng.choice(base.sample, sum(_DRAWS) - n_new)
        sample = np.vstack([rng.choice(sample, n_new), earlier], dtype=np.float32)
        count += base.n_examples
    with one_blas_thread():
        layers = yield from trained(sample, rng)
    kept = sample[rng.permutation(len(sample))[:_N_KEPT]].astype(np.float16)
    return Foam(radius, roundness, centres, spreads, layers, count, kept)


def _typical_shape(lessons: Sequence[Lesson]) -> tuple[float, float]:
    """The examples' radius and roundness."""
    shapes = [
        _radius_and_length(example, lesson.field)
        for lesson in lessons
        for example in lesson.examples
        if example.is_object
    ]
    radius, length = np.median(shapes, axis=0).tolist()
    return radius, min(max(2.0 - length, 0.0), 1.0)


def _contrast(every: Sequence[_Targets]) -> tuple[Singles, Singles]:
    """The centre and the spread of each channel."""
    inside, ring = (
        np.hstack([[plane.take(own.groups[n]) for plane in own.view.channels] for own in every])
        for n in (0, 1)
    )
    spreads = _SPREAD * np.hstack([inside, ring]).std(axis=1, dtype=float).astype(np.float32)
    spreads[spreads == 0] = 1
    return np.median(inside, axis=1), spreads


def _radius_and_length(example: Example, field: Field) -> tuple[float, float]:
    """Its inner radius, and its size over that of a disc or ball of that radius."""
    # In a stack that is thinner than the object, only a slice shows how large that is.
    is_cut = field.ndim == 3 and len(example.pixels) == len(field.valid)
    pixels = example.widest_slice if example.is_sliced or is_cut else example.pixels
    sides = field.voxel[-pixels.ndim :]
    radius = float(ndimage.distance_transform_edt(np.pad(pixels, 1), sides).max())
    ball = np.pi * radius**2 * (4 / 3 * radius if pixels.ndim == 3 else 1)
    return radius, float(pixels.sum() * np.prod(sides) / ball)


def _targets(lesson: Lesson, view: View) -> _Targets:
    grid = view.grid
    drawn = np.zeros((3, *grid.field_shape), np.int32)  # whole, sliced and deleted examples
    for number, example in enumerate(lesson.examples, start=1):
        onto = drawn[int(example.is_sliced) if example.is_object else 2]
        onto.reshape(onto.shape[-view.ndim :])[example.box][example.pixels] = number
    whole, _, deleted = map(grid.picked, drawn)
    sliced = grid.picked_from_slices(drawn[1])

    heights = ground_states_of(whole, grid.sides)
    ring = _grown(whole > 0, 3)
    for z in np.flatnonzero(sliced.any(axis=(1, 2))):
        heights[z] = np.maximum(heights[z], ground_states_of(sliced[z], grid.sides))
        ring[z] |= _grown(sliced[z][None] > 0, 1)[0]
    inside = (whole > 0) | (sliced > 0)
    is_free = ~ring & grid.picked(lesson.field.valid)
    groups = [
        inside,
        ring & ~inside,
        is_free & (grid.brought(lesson.empty) > 0.5),
        (deleted > 0) & ~inside,
        is_free & (view.distance > _FAR),
    ]
    # A ring is low whether it is background or a neighbour, which the class alone can tell.
    is_known = ~(groups[1] & view.in_class)
    is_known &= ~_shared_walls(view, inside, ring)
    is_known |= groups[_DELETED]
    values = np.array([heights.ravel(), inside.ravel()], np.float32)
    return _Targets(view, values, is_known, [np.flatnonzero(group) for group in groups])


def _shared_walls(view: View, inside: Flags, ring: Flags) -> Flags:
    """In a sheet whose examples reach into their walls: the other walls, which objects share."""
    is_open = _grown(view.distance > _WALL, 2 * _WALL + 1, 2 * _WALL + 1)
    is_wall = ~view.in_class & ~is_open
    n_walls = np.count_nonzero(is_wall & ring)
    is_sheet = np.count_nonzero(is_open & ring & ~view.in_class) < n_walls
    is_shared = np.count_nonzero(is_wall & inside) > _SHARED * n_walls
    return np.asarray(is_wall & ~inside & (is_sheet and is_shared))


def _grown(mask: Flags, n_slices: int, side: int = 3) -> Flags:
    return np.asarray(ndimage.maximum_filter(mask, (n_slices, side, side)))
