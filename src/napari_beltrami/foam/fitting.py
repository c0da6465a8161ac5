"""Fitting a foam to its lessons: the examples' own ground states are the targets."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..core.arrays import Singles
from ..core.progress import Fractions, within
from ..core.runtime import one_blas_thread
from ..network.networks import Deep
from .deep import deep_weights
from .examples import Example
from .features import Features, View
from .field import Field, Lesson
from .foam import Foam
from .grid import RADIUS
from .perceptron import trained
from .targets import DELETED, INSIDE, RING, Targets, targets_of

_DRAWS = 7200, 3000, 1800, 1800, 3600  # how many pixels of each kind are drawn
_QUICK_SHARE = 0.05  # of the progress, where a network follows
_N_KEPT = 3000  # pixels of the sample, for teaching further
_ROD = 3  # objects so many times as long as wide narrow where they bend or divide
_LEAST_PART = 1 / 2  # of the typical example's size
_SPREAD = 3  # in deviations of a channel on and around the examples


def fit_foam(
    lessons: Sequence[Lesson],
    random_state: int,
    base: Foam | None = None,
    deep: Deep | None = None,
    label: int = 0,
) -> Fractions[Foam]:
    """A `base` is taught further, at its own scale. Its examples count as much as the new ones.

    With `deep`, it also gets a network, which is known by the objects' `label`.
    """
    radius, roundness, least_part = (
        (base.radius, base.roundness, base.least_part) if base else _typical_shape(lessons)
    )
    every = []
    for lesson in lessons:
        yield 0.0
        every.append(targets_of(lesson, View(lesson.field, radius)))
    centres, spreads = (base.centres, base.spreads) if base else _contrast(every)

    rng = np.random.default_rng(random_state)
    totals = np.sum([[len(group) for group in own.groups] for own in every], axis=0)
    # A few erased pixels must not outweigh whole examples.
    draws = list(_DRAWS)
    rate = draws[0] / max(totals[0], np.pi * RADIUS**2)
    draws[DELETED] = min(draws[DELETED], int(rate * totals[DELETED]))
    parts = []
    for own in every:
        yield 0.0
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
        remembered = rng.choice(base.sample, sum(_DRAWS) - n_new)
        sample = np.vstack([rng.choice(sample, n_new), remembered], dtype=np.float32)
        count += base.n_examples
    with one_blas_thread():
        layers = yield from within(trained(sample, rng), 0, _QUICK_SHARE if deep else 1)
    kept = sample[rng.permutation(len(sample))[:_N_KEPT]].astype(np.float16)
    network = None
    if deep is not None:
        earlier = base.network if base else None
        share = 1 - base.n_examples / count if base else 1.0
        contrast = centres, spreads
        training = deep_weights(every, contrast, deep, label, random_state, earlier, share)
        network = yield from within(training, _QUICK_SHARE, 1)
    return Foam(radius, roundness, centres, spreads, layers, count, kept, network, least_part)


def _typical_shape(lessons: Sequence[Lesson]) -> tuple[float, float, float]:
    """The examples' radius, their roundness, and the least part that shape may cut off."""
    shapes = [
        _shape_of(example, lesson.field)
        for lesson in lessons
        for example in lesson.examples
        if example.is_object
    ]
    radius, length, size = np.median(shapes, axis=0).tolist()
    return radius, min(max(2.0 - length, 0.0), 1.0), _LEAST_PART * size if length < _ROD else 0.0


def _contrast(every: Sequence[Targets]) -> tuple[Singles, Singles]:
    """The centre and the spread of each channel."""
    inside, ring = (
        np.hstack([[plane.take(own.groups[n]) for plane in own.view.channels] for own in every])
        for n in (INSIDE, RING)
    )
    spreads = _SPREAD * np.hstack([inside, ring]).std(axis=1, dtype=float).astype(np.float32)
    spreads[spreads == 0] = 1
    return np.median(inside, axis=1), spreads


def _shape_of(example: Example, field: Field) -> tuple[float, float, float]:
    """Its inner radius, its size over that of a disc or ball of that radius, and its size."""
    # In a stack that is thinner than the object, only a slice shows how large that is.
    is_cut = field.ndim == 3 and len(example.pixels) == len(field.valid)
    pixels = example.widest_slice if example.is_sliced or is_cut else example.pixels
    sides = field.voxel[-pixels.ndim :]
    radius = float(ndimage.distance_transform_edt(np.pad(pixels, 1), sides).max())
    mean_depth = 4 / 3 * radius  # of a ball, over its widest slice
    ball = np.pi * radius**2 * (mean_depth if pixels.ndim == 3 else 1)
    size = float(pixels.sum() * np.prod(sides))
    depth = min(mean_depth, len(field.valid) * field.voxel[0]) if pixels.ndim < field.ndim else 1
    return radius, size / ball, size * depth
