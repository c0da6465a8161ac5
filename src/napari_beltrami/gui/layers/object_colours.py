"""Colours that stay with their objects, although each count numbers them anew."""

from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap, label_colormap
from numpy.typing import NDArray

_MOST_FOLLOWED = 2**15  # napari takes no more colours than twice this
_SPARE = 32  # for the numbers that are painted before the next count


class ObjectColours:
    def __init__(self) -> None:
        self._palette = label_colormap().colors
        self._choices = np.zeros(1, int)  # each number's place in the palette

    def following(self, before: NDArray[Any], after: NDArray[Any]) -> CyclicLabelColormap:
        """Each object has the colour of the earlier one that it shares the most pixels with."""
        count = int(after.max()) + _SPARE
        if count > _MOST_FOLLOWED:
            return label_colormap()
        choices = np.append(0, 1 + np.arange(count) % (len(self._palette) - 1))
        if before.shape == after.shape:
            both = (after > 0) & (before > 0) & (before < len(self._choices))
            keys = before[both].astype(np.int64) * count + after[both]
            pairs, sizes = np.unique(keys, return_counts=True)
            old, new = np.divmod(pairs[np.argsort(-sizes, kind="stable")], count)
            # Only one part of a cut object inherits its colour.
            heirs = np.sort(np.unique(old, return_index=True)[1])[::-1]
            choices[new[heirs]] = self._choices[old[heirs]]
        self._choices = choices
        return CyclicLabelColormap(colors=self._palette[choices])
