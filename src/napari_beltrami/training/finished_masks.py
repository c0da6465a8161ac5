"""Recognising a finished mask among seeds: whole objects, with 0 for the background.

Strokes and filled areas lie within what they mark, so the image goes on unchanged around them.
A mask's outlines follow the image's edges, so each piece differs from its rim in the same way.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Floats
from ..core.notes import Note
from ..model.model import MOST_COMPONENTS, Model
from ..model.settings import Settings
from ..segmentation.seeded_image import SeededImage

# Fewer pieces tell nothing. Fewer than the second number may be one filled area for each class.
_LEAST_PIECES, _SURE_PIECES = 4, 8
_CROWD = 32  # labels; nobody tells so many classes apart
_SIDE = 2048  # of the window that is looked at
_MOST_LAZY = 1 << 30  # pixels; of more, nothing is read before the run has checked its memory
_RIM = 2  # pixels, on either side of an outline
_MOST = 0.8  # the share that counts as nearly all
_LEAST_STEP = 0.3  # from a piece to its rim, in deviations of the image


def check_seeds(seeded: SeededImage, settings: Settings, model: Model | None) -> list[Note]:
    """Refuses a mask whose objects would each become a class, and notes any other."""
    seeds = seeded.seeds
    if settings.scope == "painted" or (settings.n_components and model is None):
        return []  # which say what becomes of the unpainted pixels
    if seeds is None or (seeds.size > _MOST_LAZY and not isinstance(seeds, np.ndarray)):
        return []
    index = _window(seeds)
    plane = np.asarray(seeds[index])
    values = np.unique(plane[plane != 0])
    if len(values) != 1 and len(values) < _LEAST_PIECES:
        return []
    if not np.isfinite(values).all() or (values % 1).any() or (values < 0).any():
        return []  # the run says what is wrong with them
    if model is not None and np.isin(values, model.label_values).all():
        return []

    from skimage.measure import label

    pieces = label(plane if plane.dtype.kind in "biu" else plane.astype(np.int64))
    sizes = np.bincount(pieces.ravel())[1:]
    if len(values) == 1:
        if len(sizes) < _SURE_PIECES or not _is_outlined(pieces, seeded, index, wholly=True):
            return []
        cause = "The seeds look like a finished mask. They teach its class, but not its objects."
        return [Note("finished_mask", cause)]
    if np.sort(sizes)[-len(values) :].sum() < _MOST * sizes.sum():
        return []  # a class has several strokes
    is_mask = len(values) > MOST_COMPONENTS or (len(values) >= _CROWD and _is_crowd(pieces))
    if not (is_mask or _is_outlined(pieces, seeded, index, wholly=False)):
        return []
    cause = (
        "The seeds look like a finished mask, with a number for each object. In seeds, each "
        "number is a class, and 0 is unpainted and not the background."
    )
    if len(values) >= _SURE_PIECES:
        raise ValueError(Note("finished_mask", cause))
    return [Note("finished_mask", cause)]


def _window(seeds: Any) -> tuple[int | slice, ...]:
    """The middle of the most painted plane. Of seeds that stay on disk, that of the middle one."""
    *leading, height, width = seeds.shape
    plane = [length // 2 for length in leading]
    if leading and isinstance(seeds, np.ndarray):
        counts = [np.count_nonzero(seeds[index]) for index in np.ndindex(*leading)]
        plane = [int(n) for n in np.unravel_index(np.argmax(counts), leading)]
    starts = [max(length - _SIDE, 0) // 2 for length in (height, width)]
    return *plane, *(slice(start, start + _SIDE) for start in starts)


def _is_crowd(pieces: NDArray[Any]) -> bool:
    """Many solid, rounded pieces that touch are cells, even where the image shows no edge."""
    count = int(pieces.max())
    highest = ndimage.maximum_filter(pieces, 3)
    is_contact = (pieces > 0) & (highest > pieces)
    touching = np.union1d(pieces[is_contact], highest[is_contact])
    side = 2 * _RIM + 1
    is_core = ndimage.minimum_filter(pieces, side) == ndimage.maximum_filter(pieces, side)
    boxes = enumerate(ndimage.find_objects(pieces), start=1)
    rounded = [number for number, box in boxes if (pieces[box] != number).any()]
    return 2 * len(set(touching).intersection(np.unique(pieces[is_core]), rounded)) > count


def _is_outlined(pieces: NDArray[Any], seeded: SeededImage, index: Any, *, wholly: bool) -> bool:
    """Whether they follow the edges of one channel. `wholly`, little else is like them."""
    side = 2 * _RIM + 1
    highest = ndimage.maximum_filter(pieces, side)
    lowest = ndimage.minimum_filter(np.where(pieces, pieces, highest.max() + 1), side)
    cores = np.where(ndimage.minimum_filter(pieces, side) == highest, pieces, 0)
    rims = np.where(highest != pieces, highest, np.where(lowest < pieces, lowest, 0))
    numbers = np.intersect1d(cores, rims)[1:]
    if len(numbers) < max(_LEAST_PIECES, pieces.max() / 2):
        return False  # lines
    for channel in _channels(np.asarray(seeded.image.data[index]), seeded):
        inside, outside = (ndimage.mean(channel, part, numbers) for part in (cores, rims))
        step = np.median(inside - outside)
        is_alike = np.mean((inside - outside) * step > 0) >= _MOST
        if is_alike and abs(step) > _LEAST_STEP * channel.std():
            is_like = (channel - np.median(inside + outside) / 2) * step > 0
            n_missed = np.count_nonzero(is_like & (highest == 0))
            if not wholly or n_missed < (1 - _MOST) * np.count_nonzero(pieces):
                return True
    return False


def _channels(pixels: NDArray[Any], seeded: SeededImage) -> list[Floats]:
    planes = [pixels] if seeded.image.channel_axis is None else np.moveaxis(pixels, -1, 0)
    return [np.nan_to_num(plane.astype(float), posinf=0, neginf=0) for plane in planes]
