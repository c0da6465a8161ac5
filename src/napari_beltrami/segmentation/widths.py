"""How broad the components of a partition are."""

import numpy as np

from ..core.arrays import Floats
from ..solver.rearrangement import Labels

_LINE_STEP = 5  # between the rows, and the columns, on which widths are measured


def mean_widths(labels: Labels, count: int) -> Floats:
    """Each component's mean length of a run of pixels, along some rows and columns; else 0."""
    rows = labels[:, ::_LINE_STEP].ravel()
    columns = labels[:, :, ::_LINE_STEP].swapaxes(1, 2).ravel()
    line = np.concatenate([rows, columns])
    ends = np.append(np.flatnonzero(line[1:] != line[:-1]), len(line) - 1)
    lengths = np.bincount(line[ends], np.diff(ends, prepend=-1), count + 1)
    return (lengths / np.bincount(line[ends], minlength=count + 1).clip(1))[1:]
