"""The columns of the tables: one of labels for the command, one of objects for the dock."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Flags, Floats
from ..core.image import Image
from ..core.progress import Progress, Steps, within
from ..core.units import symbol
from .objects import splitting
from .regions import Regions, measure_regions

Row = dict[str, str | int | float]
Columns = dict[str, NDArray[Any]]
LABEL_COLUMNS = ("file", "frame", "label", "pixels", "fraction", "size", "unit")


def label_rows(name: str, image: Image, labels: Any, known: Sequence[int]) -> Steps[list[Row]]:
    """One row for each frame and label. The `known` labels get one even where absent."""
    unit, rows = symbol(image.unit) or image.unit, []
    for frame in range(image.n_frames):
        measuring = measure_regions(image, frame, labels[image.key(frame)], locate=False)
        regions = yield from within(measuring, 1, 1, "Measuring")
        found = dict(
            zip(regions.labels, zip(regions.pixels, regions.means, strict=True), strict=True)
        )
        for label in sorted({*known, *found}):
            count, means = found.get(label, (0, ()))
            row: Row = {"file": name, "frame": frame, "label": label, "pixels": int(count)}
            row["fraction"] = float(f"{count / max(regions.pixels.sum(), 1):.6g}")
            if image.spacing and unit:
                row["size"] = float(count) * math.prod(image.spacing)
                row["unit"] = f"{unit}^{len(image.spacing)}"
            rows.append(row | {f"mean_{n}": mean for n, mean in enumerate(means, start=1)})
    return rows


def count_objects(
    image: Image, inside: Flags, pixel_volume: float, size_unit: str
) -> Steps[tuple[NDArray[np.int32], Columns]]:
    """Split a (frames, *space) mask into objects, numbered through all frames, and measure them."""
    objects = np.zeros(inside.shape, np.int32)
    tables: list[Columns] = []
    count, sides = 0, np.array(image.spacing or np.ones(inside.ndim - 1))
    for frame, mask in enumerate(inside):
        start, end = frame / len(inside), (frame + 1) / len(inside)
        yield Progress("Splitting", start)
        for bounds in ndimage.find_objects(mask.view(np.uint8)):
            # A margin, so that only the image's own border looks like a border.
            box = tuple(slice(max(side.start - 8, 0), side.stop + 8) for side in bounds)
            pixels = np.asarray(image.data[image.key(frame, box)])
            steps = splitting(mask[box], pixels, image.channel_axis, sides.tolist())
            found = yield from within(steps, start, end, "Splitting")
            objects[frame][box] = np.where(found > 0, found + count, 0)
            count += int(found.max())
            measuring = measure_regions(image, frame, objects[frame], locate=True)
            regions = yield from within(measuring, end, end, "Measuring")
            table = {"index": np.array(regions.labels)}  # by which napari finds an object's row
            if len(inside) > 1:
                table["frame"] = np.full(len(regions.labels), frame)
            unit = symbol(image.unit) or "px"
            tables.append(table | _object_columns(regions, sides, unit, pixel_volume, size_unit))
    if not tables:
        raise ValueError("That label has no pixels to split. Choose another.")
    return objects, {name: np.concatenate([t[name] for t in tables]) for name in tables[0]}


def _object_columns(
    regions: Regions, sides: Floats, unit: str, pixel_volume: float, size_unit: str
) -> Columns:
    size, is_flat = regions.pixels * pixel_volume, len(sides) == 2
    diameter = np.sqrt(4 * size / np.pi) if is_flat else np.cbrt(6 * size / np.pi)
    table: Columns = {f"{'area' if is_flat else 'volume'} ({size_unit})": size}
    table[f"equivalent diameter ({unit})"] = diameter
    for axis, along in zip("zyx"[-len(sides) :], (regions.centroids * sides).T, strict=True):
        table[f"{axis} ({unit})"] = along
    for channel, means in enumerate(regions.means.T):
        table[f"mean of channel {channel}" if len(regions.means.T) > 1 else "mean intensity"] = (
            means
        )
    return table | {"touches border": regions.touches_border}
