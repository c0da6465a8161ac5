"""What painting and erasing in the objects mean, as examples."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Flags
from ..foam.examples import Example, has_core

_LEAST_REST = 0.25  # of an object that is painted over; less is taken for its old rim


class _Change(NamedTuple):
    """What has become of one number in one frame."""

    examples: list[Example]
    is_cut: bool
    is_trimmed: bool


def examples_from(before: NDArray[Any], after: NDArray[Any]) -> list[Example]:
    """The examples, without a class, that turn some (frames, *space) objects into others."""
    examples = []
    for frame, (old, new) in enumerate(zip(before, after, strict=True)):
        changed = old != new
        numbers = np.setdiff1d(np.union1d(old[changed], new[changed]), [0])
        changes = [_change(old, new, frame, number) for number in numbers]
        if any(change.is_cut for change in changes):
            # A cut overshoots into the neighbours, and a nicked one would be a bad example.
            changes = [change for change in changes if not change.is_trimmed]
        examples += [example for change in changes for example in change.examples]
    return examples


def _change(old: NDArray[Any], new: NDArray[Any], frame: int, number: int) -> _Change:
    region = Example.at(frame, np.argwhere((old == number) | (new == number)))
    was = old[region.box] == number
    now = new[region.box] == number
    erased = was & (new[region.box] == 0)
    n_left = 0  # by the eraser
    if (now & ~was).any():
        is_filled = was.any() and _takes_whole(old, old[region.box][now & ~was])
        parts = [now] if is_filled else _painted(was, now)
    elif erased.any():
        parts = _left_by_eraser(was, now)
        n_left = len(parts)
    else:
        parts = _left_by_brush(was, now)
    examples = [region.part(part) for part in parts]
    if erased.any():
        crumbs = was & now & ~np.any([erased, *parts], axis=0)
        examples.insert(0, replace(region.part(erased | crumbs), is_object=False))
    return _Change(examples, is_cut=n_left > 1, is_trimmed=n_left == 1)


def _takes_whole(old: NDArray[Any], taken: NDArray[Any]) -> bool:
    """Whether it has taken whole objects and nothing else, as napari's bucket does to merge."""
    return bool(taken.all()) and np.count_nonzero(np.isin(old, np.unique(taken))) == len(taken)


def _pieces(pixels: Flags, connectivity: int = 1) -> list[Flags]:
    structure = ndimage.generate_binary_structure(pixels.ndim, connectivity)
    pieces, count = ndimage.label(pixels, structure)
    return [pieces == n for n in range(1, count + 1)]


def _painted(was: Flags, now: Flags) -> list[Flags]:
    """Paint that touches the object extends it, and each other blob is a new object."""
    pieces = _pieces(now, now.ndim)
    blobs = [piece for piece in pieces if not (piece & was).any()]
    own = now & ~np.any([np.zeros_like(now), *blobs], axis=0)
    return [own, *blobs] if own.any() and (own != was).any() else blobs


def _left_by_eraser(was: Flags, now: Flags) -> list[Flags]:
    pieces = _pieces(now)
    if has_core(was):
        pieces = [piece for piece in pieces if has_core(piece)]
    if len(pieces) > len(_pieces(was, was.ndim)) or not pieces:
        return pieces
    return [np.any(pieces, axis=0)]  # parts that were merged stay so


def _left_by_brush(was: Flags, now: Flags) -> list[Flags]:
    """A neighbour that only loses some pixels is no example, since the user did not judge it."""
    if 2 * now.sum() > was.sum():
        return []
    return [piece for piece in _pieces(now) if piece.sum() >= _LEAST_REST * was.sum()]
