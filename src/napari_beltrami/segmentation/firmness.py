"""How much α must rise so that rearrangement keeps what was painted and found.

Seeds never change, but the ground states still say whether they would keep their label. Those that
would not stand for unpainted pixels like them, which are being erased.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classify.strokes import Strokes
from ..core.arrays import Flags, Floats, Indices
from ..model.constants import MOST_FIRMNESS
from ..solver.rearrangement import Labels

_LEAST_FIRMNESS = 2.0  # less is not worth solving again
# A component may lose this share of those pixels for each pixel of its width, up to that width.
# Tidying the border of a broad one costs a few, but a line that loses any is broken.
_LOSS_A_WIDTH, _WIDEST = 0.001, 20
# And a single stroke may lose this share, so that one dim object counts among many bright ones.
_LOSS_A_STROKE = 0.2
# A few stray pixels say little, so a component and a stroke count as having at least so many.
_LEAST_PAINT, _LEAST_STROKE = 200, 40
_LINE_STEP = 5  # between the rows, and the columns, on which widths are measured


def needed_firmness(
    initial: Labels, free: Flags, found: Indices, ground_states: NDArray[Any]
) -> float:
    """The factor on α. `found` are the flat indices of the seeds that the classifier got right.

    `initial` is (Z, Y, X), and the `ground_states` are those that it led to.
    """
    if _firmness(initial, found, ground_states) == 1:  # the usual case, which needs no more work
        return 1.0
    # Beside longer strokes, a dab is a correction. It lies on the worst error, and speaks only
    # for that place.
    pixels = np.flatnonzero(~free & (initial.ravel() > 0))
    labels = initial.ravel()[pixels]
    is_dab = Strokes(pixels, labels, initial.shape).in_dab
    corrections = pixels[is_dab & np.isin(labels, labels[~is_dab])]
    return _firmness(initial, found[~np.isin(found, corrections)], ground_states)


def _firmness(initial: Labels, found: Indices, ground_states: NDArray[Any]) -> float:
    own = initial.ravel()[found] - 1
    is_lost = ground_states.take(found, axis=1).argmax(axis=0) != own
    if not is_lost.any():
        return 1.0
    losses = _shares(own, is_lost, _LEAST_PAINT)
    widths = _widths(initial, len(ground_states))[: len(losses)]
    excess = np.max(losses / (_LOSS_A_WIDTH * widths.clip(1, _WIDEST)))
    if np.count_nonzero(is_lost) > _LOSS_A_STROKE * _LEAST_STROKE:  # else no stroke loses enough
        strokes = Strokes(found, own, initial.shape).numbers
        excess = max(excess, _shares(strokes, is_lost, _LEAST_STROKE).max() / _LOSS_A_STROKE)
    # Losses fall very slowly as α rises, hence the cube.
    firmness = float(excess) ** 3
    return min(firmness, MOST_FIRMNESS) if firmness >= _LEAST_FIRMNESS else 1.0


def _shares(numbers: Indices | Labels, is_lost: Flags, least: int) -> Floats:
    """The share that is lost of the pixels with each number."""
    return np.bincount(numbers, is_lost) / np.bincount(numbers).clip(least)


def _widths(labels: Labels, count: int) -> Floats:
    """Each component's mean length of a run of pixels, along some rows and columns."""
    rows = labels[:, ::_LINE_STEP].ravel()
    columns = labels[:, :, ::_LINE_STEP].swapaxes(1, 2).ravel()
    line = np.concatenate([rows, columns])
    ends = np.append(np.flatnonzero(line[1:] != line[:-1]), len(line) - 1)
    lengths = np.bincount(line[ends], np.diff(ends, prepend=-1), count + 1)
    return (lengths / np.bincount(line[ends], minlength=count + 1).clip(1))[1:]
