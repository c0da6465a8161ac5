"""Keeping each object in one piece."""

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label


def largest_pieces(objects: NDArray[np.int32], least: float = 0) -> NDArray[np.int32]:
    """Only the largest connected piece of each object, if that has at least so many pixels."""
    pieces = label(objects)
    sizes = np.bincount(pieces.ravel())
    owners = np.zeros(len(sizes), np.int32)
    owners[pieces] = objects
    order = np.argsort(-sizes, kind="stable")
    largest = order[np.unique(owners[order], return_index=True)[1]]
    kept = np.zeros_like(owners)
    kept[largest] = owners[largest] * (sizes[largest] >= least)
    return np.asarray(kept[pieces])
