"""The columns of the two tables: one of classes, and one of objects. Each is defined once."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.image import Image
from ..core.progress import Steps, within
from .numbering import Numbered
from .regions import Regions, measure_regions
from .table import Column, SizeUnit, Table

Columns = dict[str, Column]


def measure_classes(
    image: Image, labels: Any, known: Collection[int], names: Mapping[int, str]
) -> Steps[Table]:
    """A table with a row for each frame and label. The `known` labels get one even where absent."""
    tables = []
    for frame in range(image.n_frames):
        measuring = measure_regions(image, frame, labels[image.key(frame)], locate=False)
        regions = yield from within(measuring, 1, 1, "Measuring")
        values = np.array(sorted({*known, *regions.labels}), np.uint64)
        is_present = np.isin(values, np.array(regions.labels, np.uint64))
        pixels = np.zeros(len(values), int)
        pixels[is_present] = regions.pixels
        means = np.ma.masked_all((len(values), image.layout.n_channels))
        means[is_present] = regions.means
        fractions = np.array([float(f"{n / max(pixels.sum(), 1):.6g}") for n in pixels])

        columns = _place(frame, values) | _size(image, pixels)
        columns["fraction"] = Column(fractions, "Its share of all labelled pixels")
        if not (image.spacing and image.unit):
            del columns["size"], columns["unit"]
        columns |= _intensities(image, {"mean": means}) | _class(values, names)
        tables.append(Table(columns, SizeUnit.of(image)))
    return Table.stacked(tables)


def measure_numbered(
    image: Image, numbered: Numbered, classes: Any, names: Mapping[int, str]
) -> Steps[Table]:
    """A table with a row for each object. Without a pixel size, lengths are in pixels.

    `classes` are the image's labels, which are 0 outside the region.
    """
    tables = []
    for frame in range(image.n_frames):
        objects = numbered.objects[image.key(frame)]
        measuring = measure_regions(image, frame, objects, locate=True, region=classes)
        span = frame / image.n_frames, (frame + 1) / image.n_frames
        regions = yield from within(measuring, *span, "Measuring")
        numbers = np.array(regions.labels, int)
        labels = numbered.labels[numbers - 1]
        intensities = {"mean": regions.means, "max": regions.maxima, "sum": regions.sums}

        columns = _place(frame, labels)
        columns["object"] = Column(numbers, "Its value in the image of objects")
        columns |= _size(image, regions.pixels.astype(int)) | _shape(image, regions)
        columns |= _intensities(image, intensities) | _class(labels, names)
        tables.append(Table(columns, SizeUnit.of(image)))
    return Table.stacked(tables)


def _place(frame: int, labels: NDArray[Any]) -> Columns:
    return {
        "frame": Column(np.full(len(labels), frame), "The time point, from 0"),
        "label": Column(labels, "The label of its class"),
    }


def _class(labels: NDArray[Any], names: Mapping[int, str]) -> Columns:
    own = np.array([names.get(label, "") for label in labels.tolist()], str)
    return {"class": Column(own, "The name of its class")}


def _size(image: Image, pixels: NDArray[Any]) -> Columns:
    unit = SizeUnit.of(image)
    return {
        "pixels": Column(pixels, "The number of its pixels"),
        "size": Column(
            pixels * image.pixel_volume, "Area" if unit.ndim == 2 else "Volume", unit.ndim
        ),
        "unit": Column(np.full(len(pixels), str(unit)), "The unit of the size"),
    }


def _shape(image: Image, regions: Regions) -> Columns:
    ndim = len(image.layout.shape)
    sides = np.array(image.spacing or np.ones(ndim))
    size = regions.pixels * image.pixel_volume
    diameter = np.sqrt(4 * size / np.pi) if ndim == 2 else np.cbrt(6 * size / np.pi)
    # The axes of the ellipse or ellipsoid with the same second moments, as in scikit-image.
    spreads = np.linalg.eigvalsh(regions.covariances * np.outer(sides, sides)).clip(0)
    minor, major = (2 * np.sqrt((ndim + 2) * spreads[:, n]) for n in (0, -1))
    ratio = np.divide(minor, major, out=np.ones(len(size)), where=major > 0)
    centres = zip("zyx"[-ndim:], (regions.centroids * sides).T, strict=True)
    return {
        **{f"centroid_{a}": Column(along, f"Its centre along {a}", 1) for a, along in centres},
        "equivalent_diameter": Column(diameter, "That of a disc or ball of the same size", 1),
        "major_axis": Column(major, "Its length", 1),
        "minor_axis": Column(minor, "Its width", 1),
        "eccentricity": Column(np.sqrt(1 - ratio**2), "0 for a disc or ball, near 1 for a line"),
        "touches_border": Column(
            regions.touches_border, "Whether the edge of the image or the region cuts it"
        ),
    }


def _intensities(image: Image, kinds: Mapping[str, NDArray[Any]]) -> Columns:
    """Each kind has a column of values for each channel."""
    return {
        f"{kind}_{title}": Column(values[:, n], f"The {kind} of its pixels in channel {title}")
        for n, title in enumerate(image.layout.channels.titles)
        for kind, values in kinds.items()
    }
