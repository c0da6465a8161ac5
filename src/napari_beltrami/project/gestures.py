"""What a gesture on the objects means, as examples.

`objects` are those of one class, as (frames, *space). A trail is (n, ndim) pixels of one frame.
A gesture that means nothing raises ValueError, with what to do instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Indices
from ..foam.examples import Example, has_core, in_plane

_SEAM = 2  # half the width, in pixels, of the widest gap that a merge closes


class Trail(NamedTuple):
    """Where the mouse went."""

    frame: int
    points: Indices  # they may lie outside the image


Gesture = Callable[[NDArray[Any], Trail], list[Example]]


def accept(objects: NDArray[Any], trail: Trail) -> list[Example]:
    return [object_of(objects, trail.frame, _crossed(objects, trail)[:1])]


def delete(objects: NDArray[Any], trail: Trail) -> list[Example]:
    numbers = _crossed(objects, trail)
    return [replace(object_of(objects, trail.frame, [n]), is_object=False) for n in numbers]


def outline(objects: NDArray[Any], trail: Trail) -> list[Example]:
    from skimage.draw import polygon

    corners = _in_one_slice(trail.points)
    inside = np.transpose(polygon(corners[:, 0], corners[:, 1], objects.shape[-2:]))
    depth = np.tile(trail.points[0, :-2], (len(inside), 1))
    # Another layer may take the slider beyond this image's slices.
    points = within_shape(np.hstack([depth, inside]), objects.shape[1:])
    if len(points) and has_core((example := Example.at(trail.frame, points)).pixels):
        return [example]
    raise ValueError("Hold the button down, and draw all around the object.")


def merge(objects: NDArray[Any], trail: Trail) -> list[Example]:
    numbers = _crossed(objects, trail)
    if len(numbers) < 2:
        raise ValueError("Drag from one object into another.")
    # The seam between the parts belongs to the object too.
    union = object_of(objects, trail.frame, numbers)
    margins = [(0, 0)] * (union.pixels.ndim - 2) + [(_SEAM, _SEAM)] * 2
    padded = np.pad(union.pixels, margins)
    closed = ndimage.binary_closing(padded, in_plane(padded.ndim), iterations=_SEAM)
    closed = closed[..., _SEAM:-_SEAM, _SEAM:-_SEAM] & (objects[trail.frame][union.box] == 0)
    return [replace(union, pixels=union.pixels | closed)]


def cut(objects: NDArray[Any], trail: Trail) -> list[Example]:
    """The object that most of the trail lies on, through all of its slices."""
    corners = _in_one_slice(trail.points)
    under = _under(objects, trail)
    if under.any():
        whole = object_of(objects, trail.frame, [int(np.bincount(under[under > 0]).argmax())])
        way = corners[-1] - corners[0]
        reach = way * (sum(whole.pixels.shape) // max(np.abs(way).max(), 1) + 1)
        # A line that stops short of the border is drawn on.
        for line in (corners, np.vstack([corners[0] - reach, corners, corners[-1] + reach])):
            if len(parts := _parted(whole, traced(line))) > 1:
                return parts
    raise ValueError("Draw a line across the object.")


def object_of(objects: NDArray[Any], frame: int, numbers: Sequence[int]) -> Example:
    return Example.at(frame, np.argwhere(np.isin(objects[frame], numbers)))


def traced(corners: Indices) -> Indices:
    """Every pixel of the lines between some pixels."""
    lines = [np.linspace(a, b, np.abs(b - a).max() + 1) for a, b in pairwise(corners)]
    return np.vstack([corners[:1], *lines]).round().astype(np.intp)


def middle_of(example: Example) -> list[int]:
    """The pixel nearest to its centre, since the centre of a ring lies outside it."""
    points = example.points
    return list(points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()])


def _in_one_slice(points: Indices) -> Indices:
    if (points[:, :-2] != points[0, :-2]).any():
        raise ValueError("Draw in a slice of the stack, with its last two axes on screen.")
    return points[:, -2:]


def within_shape(points: Indices, shape: Sequence[int]) -> Indices:
    return points[((points >= 0) & (points < shape)).all(axis=1)]


def _under(objects: NDArray[Any], trail: Trail) -> NDArray[Any]:
    points = within_shape(traced(trail.points), objects.shape[1:])
    return np.asarray(objects[trail.frame][tuple(points.T)])


def _crossed(objects: NDArray[Any], trail: Trail) -> list[int]:
    numbers = [n for n in dict.fromkeys(_under(objects, trail).tolist()) if n]
    if not numbers:
        raise ValueError("There is no object there.")
    return numbers


def _parted(whole: Example, line: Indices) -> list[Example]:
    """The parts on each side of a line. The line itself, and crumbs, go to the nearest."""
    shadow = whole.pixels.reshape(-1, *whole.pixels.shape[-2:]).sum(axis=0) > 0
    shadow[tuple(within_shape(line - whole.corner[-2:], shadow.shape).T)] = False
    pieces, count = ndimage.label(shadow)
    numbers = [n for n in range(1, count + 1) if has_core(pieces == n)]
    if len(numbers) < 2:
        return [whole]
    nearest = ndimage.distance_transform_edt(~np.isin(pieces, numbers), None, False, True)
    sides = pieces[tuple(nearest)]
    return [whole.part(whole.pixels & (sides == n)) for n in numbers]
