"""Holes in a class: those that must not cut an object apart, and filling them."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.morphology import convex_hull_image

from ..core.arrays import Box, Flags, Reals
from .shapes import ball_size, has_lobes

# The radii of holes, relative to the objects' typical one.
_SMALL = 0.4
_TINY = 0.1
_LEAST_SHAPE = 8  # fewer pixels have no shape to speak of
_LEAST_ROUNDNESS = 0.3  # a slit between two objects fills less of the circle around it
# Both are shares of a ring's own size.
_LEAST_RING_HOLE = 0.05
_MOST_NOTCHES = 0.05


def small_holes(inside: Flags, voxel: Reals, radius: float) -> Flags:
    """A hole, such as a nucleolus, would make a ring of false peaks.

    But in a cluster, one with cusps is the gap between objects, and shows where they part.
    """
    holes, _ = ndimage.label(~inside)
    sizes = np.bincount(holes.ravel())
    small, tiny = np.pi * (np.array([_SMALL, _TINY]) * radius) ** inside.ndim / voxel.prod()
    is_filled = sizes <= small
    is_filled[0] = False
    has_shape = is_filled & (sizes >= max(tiny, _LEAST_SHAPE))
    if has_shape.any():
        pieces, _ = ndimage.label(inside | is_filled[holes])
        is_cluster = cache(partial(_is_cluster, pieces, ndimage.find_objects(pieces)))
        boxes = ndimage.find_objects(holes)
        for number in np.flatnonzero(has_shape):
            box = boxes[number - 1]
            hole = holes[box] == number
            is_filled[number] = not (is_cluster(pieces[box][hole][0]) and has_lobes(hole))
    return np.asarray(is_filled[holes])


def _is_cluster(pieces: NDArray[np.int32], boxes: Sequence[Box], number: int) -> bool:
    """A piece with lobes, or a sheet from one side of the image to the other."""
    piece = pieces[boxes[number - 1]] == number
    return bool(np.equal(piece.shape, pieces.shape)[-2:].any()) or has_lobes(piece)


def round_holes(inside: Flags, voxel: Reals) -> Flags:
    """Those that lie within one object, and not between several."""
    found = np.zeros(inside.shape, bool)
    for box, hole in _enclosed(inside):
        found[box] |= hole & _is_round(hole, voxel)
    return found


def ring_holes(inside: Flags, pieces: NDArray[np.int32], voxel: Reals) -> Flags:
    """The round holes of pieces with a convex outline. A circle of touching objects has notches."""
    found = np.zeros(inside.shape, bool)
    sizes = np.bincount(pieces[inside])
    boxes = ndimage.find_objects(pieces)
    for box, hole in _enclosed(inside):
        # The pixel before a hole's first one belongs to the piece around it.
        above = pieces[box[0].start - 1][box[1:]][hole[0]][0]
        around = boxes[above - 1]
        if hole.sum() < _LEAST_RING_HOLE * sizes[above] or _is_at_edge(around, inside.shape):
            continue
        if _is_round(hole, voxel):
            whole = ndimage.binary_fill_holes(pieces[around] == above)
            if whole.sum() > sizes[above]:  # and not several pieces that meet at their corners
                found[box] |= hole & (_notches(whole) <= _MOST_NOTCHES * sizes[above])
    return found


def with_holes_filled(objects: NDArray[np.int32], is_free: Flags) -> NDArray[np.int32]:
    """Each object takes the free pixels that it encloses. The innermost object has the right."""
    filled = objects.copy()
    boxes = [(n, box) for n, box in enumerate(ndimage.find_objects(objects), start=1) if box]
    for number, box in sorted(boxes, key=lambda pair: objects[pair[1]].size):
        enclosed = ndimage.binary_fill_holes(objects[box] == number)
        filled[box][enclosed & is_free[box] & (filled[box] == 0)] = number
    return filled


def _enclosed(inside: Flags) -> Iterator[tuple[Box, Flags]]:
    """Each hole, with its box."""
    holes, _ = ndimage.label(~inside)
    for number, box in enumerate(ndimage.find_objects(holes), start=1):
        if not _is_at_edge(box, inside.shape):
            yield box, holes[box] == number


def _is_at_edge(box: Box, shape: tuple[int, ...]) -> bool:
    return any(side.start == 0 or side.stop == n for side, n in zip(box, shape, strict=True))


def _is_round(hole: Flags, voxel: Reals) -> bool:
    """A gap between touching objects has cusps, and is not. Nor is a hole with an object in it."""
    points = np.argwhere(hole) * voxel
    reach = np.linalg.norm(points - points.mean(axis=0), axis=1).max()
    if len(points) * voxel.prod() < _LEAST_ROUNDNESS * ball_size(reach, hole.ndim):
        return False
    return not has_lobes(hole) and ndimage.binary_fill_holes(hole).sum() == len(points)


def _notches(shape: Flags) -> int:
    """The pixels that it lacks of its hull. A shape around a hole is never flat, so it has one."""
    return int(convex_hull_image(shape, offset_coordinates=False).sum() - shape.sum())
