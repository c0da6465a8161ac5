"""Colours that stay with their objects, although each count numbers them anew."""

from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap
from numpy.typing import NDArray

from ...project.classes import usual_colour

# napari's own include dark ones, in which an object looks missing.
_PALETTE = np.array([(*usual_colour(n), 1) for n in range(10, 243)], np.float32)
_MOST_FOLLOWED = 2**15  # further numbers repeat the colours of the first
_SPARE = 32  # for the numbers that are painted before the next count
_SAMPLED_PIXELS = 2**20


class ObjectColours:
    def __init__(self) -> None:
        self._choices = np.zeros(1, int)  # each number's place in the palette

    def following(self, before: NDArray[Any], after: NDArray[Any]) -> CyclicLabelColormap:
        """Each object has the colour of the earlier one that it shares the most pixels with."""
        count = min(int(after.max()) + _SPARE, _MOST_FOLLOWED)
        choices = np.random.default_rng(self._choices.sum()).integers(len(_PALETTE), size=count)
        if before.shape == after.shape:
            step = (after.size // _SAMPLED_PIXELS) | 1
            old, new = (own.ravel()[::step].astype(np.int64) for own in (before, after))
            both = (old > 0) & (old < len(self._choices)) & (new > 0) & (new < count)
            pairs, sizes = np.unique(old[both] * count + new[both], return_counts=True)
            old, new = np.divmod(pairs[np.argsort(-sizes, kind="stable")], count)
            # Only one part of a cut object inherits its colour.
            heirs = np.sort(np.unique(old, return_index=True)[1])[::-1]
            choices[new[heirs]] = self._choices[old[heirs]]
        self._choices = choices
        colours = _PALETTE[choices]
        colours[0] = 0
        return CyclicLabelColormap(colors=colours)
