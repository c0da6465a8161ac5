"""The objects of a label, with their measurements under the headings that napari shows."""

from typing import Any

import numpy as np

from ..core.arrays import Flags
from ..core.progress import Progress, Steps
from .source import Source

_KINDS = {"mean": "mean", "max": "maximum", "sum": "sum"}


def split_and_measure(source: Source, inside: Flags) -> Steps[tuple[Any, dict[str, Any]]]:
    """`inside` and the objects are (frames, *space)."""
    yield Progress("Splitting", 0)
    from ..core.units import symbol
    from ..experiment.counting import count_objects

    image, grid = source.image(), source.grid
    found = yield from count_objects(image, image, inside.reshape(image.shape), [1], 0, {})
    if not found.count:
        raise ValueError("That label has no pixels to split. Choose another.")
    own, ndim, unit = found.table, inside.ndim - 1, symbol(image.unit) or "px"
    table = {"index": own["object"]}  # by which napari finds an object's row
    if len(inside) > 1:
        table["frame"] = own["frame"]
    # A sheared layer's pixels are smaller than their sides' product.
    size = own["pixels"] * grid.pixel_volume
    table[f"{'area' if ndim == 2 else 'volume'} ({grid.size_unit})"] = size
    diameter = own["equivalent_diameter"] * (size / own["size"]) ** (1 / ndim)
    table[f"equivalent diameter ({unit})"] = diameter
    table |= {f"{axis} ({unit})": own[f"centroid_{axis}"] for axis in "zyx"[-ndim:]}
    table |= {f"{name} axis ({unit})": own[f"{name}_axis"] for name in ("major", "minor")}
    table["eccentricity"] = own["eccentricity"]
    for n, title in enumerate(titles := image.layout.channels.titles):
        for kind, word in _KINDS.items():
            heading = f"{word} of channel {n}" if len(titles) > 1 else f"{word} intensity"
            table[heading] = own[f"{kind}_{title}"]
    table["touches border"] = own["touches_border"]
    return np.asarray(found.labels).reshape(inside.shape), table
