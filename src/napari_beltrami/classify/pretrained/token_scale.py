"""How many pixels wide a token is: from the image's size and, in a large image, from the seeds."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Flags, Floats, Singles
from ...features.dinov2.token_grid import TokenGrid
from ...features.dinov2.transformer import TRAINED_SIDE
from ..seeds import Seeds

# An image gets about this many tokens, if they are then from 4 to 12 pixels wide.
_N_TOKENS, _LEAST_STEP, _USUAL_STEP = 7000, 4, 12
_MOST_STEPS = 4  # so that a tile still holds most of a window
WIDEST_TOKEN = _USUAL_STEP * 2 ** (_MOST_STEPS - 1)
# Wider tokens must leave each class this share of its probability around its seeds.
_KEPT_SHARE = 0.85


def possible_steps(shape: Sequence[int]) -> list[int]:
    """The first suits structures of unknown size. The last still gives a slice enough tokens."""
    step = 2 * round(math.sqrt(math.prod(shape) / _N_TOKENS) / 2)
    # A slice of a volume should still fill a window.
    widest = 2 * int(math.sqrt(math.prod(shape[-2:])) / TRAINED_SIDE / 2)
    steps = [max(min(step, widest, _USUAL_STEP), _LEAST_STEP)]
    while len(steps) < _MOST_STEPS and (2 * steps[-1]) ** 2 * _N_TOKENS <= math.prod(shape[-2:]):
        steps.append(2 * steps[-1])
    return steps


def around_seeds(probabilities: Singles, valid: Flags, seeds: Seeds, steps: list[int]) -> Floats:
    """(steps, classes): a class's probability in the squares around its seeds, summed over them.

    The squares are two tokens wide, except for the first step, where they are a cell.
    """
    points = seeds.points(valid.shape)
    totals = []
    for side in (steps[0] // 2, *(2 * step for step in steps[1:])):
        cells = TokenGrid(valid, (1, 2 * side, 2 * side), (1, 1, 1))
        sums = cells.sums(probabilities)[:, *(points // cells.size).T]
        shares = sums[seeds.values, np.arange(len(points))] / sums.sum(axis=0)
        totals.append(np.bincount(seeds.values, shares, len(probabilities)))
    return np.array(totals)


def choose_step(steps: list[int], totals: Floats) -> int:
    """The widest that the painted structures allow, from the sum of `around_seeds`."""
    fits = np.cumprod((totals >= _KEPT_SHARE * totals[0]).all(axis=1))
    return steps[fits.sum() - 1] if totals.any() else steps[0]
