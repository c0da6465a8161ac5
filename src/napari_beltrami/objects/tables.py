"""The columns of the two tables: one of labels, and one of objects."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.image import Image
from ..core.progress import Steps, within
from ..core.units import symbol
from ..io.output.spreadsheet import Row
from .numbering import Numbered
from .regions import Regions, measure_regions

Columns = dict[str, NDArray[Any]]
LABEL_COLUMNS = ("file", "frame", "label", "pixels", "fraction", "size", "unit")
OBJECT_COLUMNS = ("file", "frame", "label", "object", "pixels", "size", "unit")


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


def object_columns(image: Image, numbered: Numbered, names: Mapping[int, str]) -> Steps[Columns]:
    """One row for each object. Without a pixel size, lengths are in pixels."""
    tables = []
    for frame in range(image.n_frames):
        measuring = measure_regions(image, frame, numbered.objects[image.key(frame)], locate=True)
        span = frame / image.n_frames, (frame + 1) / image.n_frames
        regions = yield from within(measuring, *span, "Measuring")
        numbers = np.array(regions.labels, int)
        labels = numbered.labels[numbers - 1]
        table = {"frame": np.full(len(numbers), frame), "label": labels, "object": numbers}
        classes = np.array([names.get(label, "") for label in labels.tolist()], str)
        tables.append(
            table | _geometry(image, regions) | _intensities(image, regions) | {"class": classes}
        )
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _geometry(image: Image, regions: Regions) -> Columns:
    ndim, unit = len(image.layout.shape), symbol(image.unit) or image.unit
    sides = np.array(image.spacing or np.ones(ndim))
    if not (image.spacing and unit):
        unit = "px" if (sides == 1).all() else "scaled px"
    size = regions.pixels * sides.prod()
    table = {
        "pixels": regions.pixels.astype(int),
        "size": size,
        "unit": np.full(len(size), f"{unit}^{ndim}"),
    }
    for axis, along in zip("zyx"[-ndim:], (regions.centroids * sides).T, strict=True):
        table[f"centroid_{axis}"] = along
    # The axes of the ellipse or ellipsoid with the same second moments, as in scikit-image.
    spreads = np.linalg.eigvalsh(regions.covariances * np.outer(sides, sides)).clip(0)
    minor, major = (2 * np.sqrt((ndim + 2) * spreads[:, n]) for n in (0, -1))
    ratio = np.divide(minor, major, out=np.ones(len(size)), where=major > 0)
    return table | {
        "equivalent_diameter": np.sqrt(4 * size / np.pi)
        if ndim == 2
        else np.cbrt(6 * size / np.pi),
        "major_axis": major,
        "minor_axis": minor,
        "eccentricity": np.sqrt(1 - ratio**2),
        "touches_border": regions.touches_border,
    }


def _intensities(image: Image, regions: Regions) -> Columns:
    kinds = {"mean": regions.means, "max": regions.maxima, "sum": regions.sums}
    return {
        f"{kind}_{title}": values[:, n]
        for n, title in enumerate(image.layout.channels.titles)
        for kind, values in kinds.items()
    }


def class_labels(
    wanted: Sequence[int | str], names: Mapping[int, str], known: Sequence[int] | None
) -> list[int]:
    """Each by its value or its class name. If the labels are `known`, it must be among them."""
    by_name, labels = {name.casefold(): label for label, name in names.items()}, []
    for one in wanted:
        text = str(one).strip()
        label = int(text) if text.isdecimal() else by_name.get(text.casefold(), 0)
        if not label or (known is not None and label not in known):
            listed = ", ".join(
                f"{n} (“{names[n]}”)" if n in names else str(n) for n in known or names
            )
            remedy = f"Choose among {listed}." if listed else "Give a label's value, from 1."
            raise ValueError(f"There is no label or class “{one}”. {remedy}")
        labels.append(label)
    return sorted(set(labels))
