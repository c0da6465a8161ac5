"""The objects of a class in the image on screen, with their measurements."""

import zlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.progress import Progress, Steps
from ...core.units import symbol
from ...project.images import ProjectImage
from ...project.project import Project
from ..layers.open_image import OpenImage

if TYPE_CHECKING:
    from ...objects.tables import Columns

_KINDS = {"mean": "mean", "max": "maximum", "sum": "sum"}


class Measured(NamedTuple):
    objects: NDArray[Any]  # (frames, *space)
    columns: "Columns"  # those of the command's table
    image: ProjectImage


def splitting_digest(labels: NDArray[Any], label: int, project: Project) -> object:
    """Equal for labels that give the same objects."""
    return zlib.crc32(np.packbits(labels == label).data), project.exports.min_size


def edited_objects(opened: OpenImage, label: int) -> NDArray[Any] | None:
    runs = opened.stored.objects.get(label)
    return runs.dense() if runs and runs.shape == opened.result_image.grid.array_shape else None


def measure(
    image: ProjectImage, project: Project, label: int, labels: Any, objects: Any
) -> Steps[Measured]:
    """Splits the `labels`, unless the `objects` are given. Every channel is measured."""
    yield Progress("Splitting", 0)
    from ...objects.counting import count_objects

    every, used, grid = (
        image.layer_pixels().image(),
        image.layer_pixels(project.unused).image(),
        image.grid,
    )
    if objects is not None:
        objects = objects.reshape(every.shape)
        labels = (objects > 0) * np.array(label, np.min_scalar_type(label))
    names, min_size = project.classes.names_for([label]), project.exports.min_size
    found = yield from count_objects(
        every, used, labels.reshape(every.shape), [label], min_size, names, objects
    )
    # A sheared layer's pixels are smaller than their sides' product.
    columns, shrinking = dict(found.table), grid.pixel_volume / grid.pixel_size.prod()
    columns["size"] = columns["size"] * shrinking
    columns["equivalent_diameter"] *= shrinking ** (1 / len(grid.pixel_size))
    return Measured(np.asarray(found.labels).reshape(grid.array_shape), columns, image)


def headed(measured: Measured) -> dict[str, Any]:
    """The columns under the headings that the dock and napari show."""
    own, grid = measured.columns, measured.image.grid
    source = measured.image.layer_pixels()
    ndim, unit = len(grid.pixel_size), symbol(source.image().unit) or "px"
    table = {"index": own["object"]}  # by which napari finds an object's row
    if grid.array_shape[0] > 1:
        table["frame"] = own["frame"]
    table[f"{'area' if ndim == 2 else 'volume'} ({grid.size_unit})"] = own["size"]
    titles, names = source.channels.titles, source.channels.names
    for kind, word in _KINDS.items():
        for title in titles:
            what = title if names else f"of channel {title}" if titles[1:] else "intensity"
            table[f"{word} {what}"] = own[f"{kind}_{title}"]
    table[f"equivalent diameter ({unit})"] = own["equivalent_diameter"]
    table |= {f"{name} axis ({unit})": own[f"{name}_axis"] for name in ("major", "minor")}
    table["eccentricity"] = own["eccentricity"]
    table |= {f"{axis} ({unit})": own[f"centroid_{axis}"] for axis in "zyx"[-ndim:]}
    table["touches border"] = own["touches_border"]
    return table
