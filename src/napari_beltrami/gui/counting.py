"""Splitting a class into objects, frame by frame, and measuring them. It runs in the worker."""

from collections.abc import Generator
from functools import partial
from math import pi
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..imaging.objects import splitting
from ..imaging.progress import relayed, within
from .grid import Grid
from .source import Box, Source
from .tasks import Step

Features = dict[str, NDArray[Any]]


def count_objects(
    source: Source, inside: NDArray[np.bool_]
) -> Generator[Step, None, tuple[NDArray[np.int32], Features]]:
    """Objects are numbered through all frames; napari finds their rows by the "index" column."""
    objects = np.zeros(inside.shape, np.int32)
    tables: list[Features] = []
    count = 0
    for frame, mask in enumerate(inside):
        yield Step("Splitting", frame / len(inside))
        boxes = ndimage.find_objects(mask.view(np.uint8))
        if not boxes:
            continue
        # A margin, so that only the image's own border looks like a border.
        box = tuple(slice(max(part.start - 8, 0), part.stop + 8) for part in boxes[0])
        image = np.asarray(source.frame(frame, box))
        steps = splitting(mask[box], image, -1, source.spacing)
        shares = within(steps, frame / len(inside), (frame + 1) / len(inside))
        found = yield from relayed(shares, partial(Step, "Splitting"))
        table = _measure(found, image, box, source.grid)
        first = {"index": np.arange(1, found.max() + 1) + count}
        if len(inside) > 1:
            first["frame"] = np.full(found.max(), frame)
        tables.append(first | table)
        objects[frame][box] = np.where(found > 0, found + count, 0)
        count += int(found.max())
    if not tables:
        raise ValueError("That label has no pixels to split. Choose another row of the table.")
    return objects, {name: np.concatenate([t[name] for t in tables]) for name in tables[0]}


def _measure(objects: NDArray[Any], image: NDArray[Any], box: Box, grid: Grid) -> Features:
    where = np.nonzero(objects)
    owners = objects[where] - 1
    pixels = np.bincount(owners)

    def mean(values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(owners, values.astype(float)) / pixels

    size = pixels * grid.pixel_volume
    flat = objects.ndim == 2
    table = {
        f"{'area' if flat else 'volume'} ({grid.size_unit})": size,
        f"equivalent diameter ({grid.unit})": np.sqrt(4 * size / pi)
        if flat
        else np.cbrt(6 * size / pi),
    }
    on_border = np.zeros(len(owners), bool)
    names = "zyx"[-objects.ndim :]
    for axis, indices in enumerate(where):
        indices = indices + box[axis].start
        table[f"{names[axis]} ({grid.unit})"] = mean(indices) * grid.pixel_size[axis]
        on_border |= (indices == 0) | (indices == grid.array_shape[1 + axis] - 1)
    for channel in range(image.shape[-1]):
        name = f"mean of channel {channel}" if image.shape[-1] > 1 else "mean intensity"
        table[name] = mean(image[..., channel][where])
    table["touches border"] = mean(on_border) > 0
    return table
