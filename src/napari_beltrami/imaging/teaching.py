"""One model from several frames or crops."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .model import Model
from .pipeline import Start, completed, learn_model, rearranged, start_from_model
from .progress import Progress, relayed
from .segmenter import Segmenter, read_parts
from .settings import Settings


def teach(
    parts: Sequence[tuple[Segmenter, Any]], settings: Settings
) -> Generator[Progress, None, Model]:
    """Learn from images, each with its seeds or None. All take the first one's calibration."""
    if settings.scope == "painted":
        raise ValueError(
            "The scope 'painted' follows the strokes of one image, so it makes no model for "
            "other images or tiles. Choose the scope 'similar'."
        )
    settings = settings.resolved()
    read, label_values, _ = yield from read_parts(parts, settings, None)
    model = yield from learn_model(read, label_values, settings)
    if not settings.can_be_tiled:
        return model
    starts = []
    for part in read:
        starts.append((yield from start_from_model(part, model, settings)))
    mosaic = Start(
        _side_by_side([start.features for start in starts]),
        _side_by_side([start.labels for start in starts]),
        _side_by_side([start.free for start in starts]),
    )
    del starts
    steps = rearranged(mosaic, model.voxel, len(label_values), settings, None)
    _, foam, landmarks = yield from relayed(steps, lambda _: Progress("Rearranging", 0.8))
    return completed(model, settings, foam, landmarks)


def _side_by_side(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    """Volumes joined along Y, with a row of zeros between them: only landmarks link them."""
    shape = np.max([array.shape for array in arrays], axis=0)
    shape[-2] = sum(array.shape[-2] + 1 for array in arrays) - 1
    mosaic, top = np.zeros(shape, arrays[0].dtype), 0
    for array in arrays:
        depth, height, width = array.shape[-3:]
        mosaic[..., :depth, top : top + height, :width] = array
        top += height + 1
    return mosaic
