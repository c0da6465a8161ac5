"""The painted pixels of a seeds array."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .layout import Layout
from .settings import Settings


@dataclass(frozen=True)
class Strokes:
    """Flat pixel indices, and the user's value at each."""

    pixels: NDArray[np.int64]
    values: NDArray[Any]

    @classmethod
    def of(cls, seeds: Any, layout: Layout) -> "Strokes":
        if seeds is None:
            return cls(np.empty(0, np.int64), np.empty(0, np.uint8))
        flat = np.asarray(layout.fitting(seeds, "seeds")).ravel()
        pixels = np.flatnonzero(flat != 0)
        values = flat[pixels]
        with np.errstate(invalid="ignore"):
            kind = values.dtype.newbyteorder("=") if values.dtype.kind in "iu" else np.int64
            whole = values.astype(kind)
        bad = (whole != values) | (whole < 0)
        if bad.any():
            raise ValueError(
                f"The seeds hold the value {values[bad][0]}. Use whole numbers: "
                "0 where nothing is painted, and 1 or more for the labels."
            )
        return cls(pixels, whole)

    def within(self, valid: NDArray[np.bool_]) -> "Strokes":
        kept = valid.ravel()[self.pixels]
        return Strokes(self.pixels[kept], self.values[kept])


def choose_label_values(strokes: Sequence[Strokes], settings: Settings, size: int) -> NDArray[Any]:
    """The painted values, then the smallest unused ones for the components left to find."""
    painted = np.unique(
        np.concatenate([s.values for s in strokes if len(s.values)] or [np.empty(0, np.uint8)])
    )
    count = settings.n_components
    if not len(painted) and settings.scope == "painted":
        raise ValueError(
            "No pixel in the area to segment is painted, so there are no painted objects to find. "
            "Paint some strokes, or choose the scope 'similar'."
        )
    if count is None:
        if not len(painted):
            raise ValueError(
                "No pixel in the area to segment is painted. Paint strokes with two or more "
                "labels, or give the number of components (n_components)."
            )
        count = max(len(painted), 2)  # one label is told from everything else
    elif count < len(painted):
        raise ValueError(
            f"{len(painted)} labels are painted, but the number of components (n_components) is "
            f"{count}. Raise it to {len(painted)}, or leave it unset."
        )
    elif count > size:
        raise ValueError(
            f"{count} components do not fit in {size} pixels. "
            "Lower the number of components (n_components)."
        )
    unused = np.setdiff1d(np.arange(1, count + 1), painted[painted <= count].astype(np.int64))
    dtype = painted.dtype if count <= np.iinfo(painted.dtype).max else np.int32
    return np.concatenate([painted.astype(dtype), unused[: count - len(painted)].astype(dtype)])


def positions_in(label_values: NDArray[Any], values: NDArray[Any]) -> NDArray[np.int64]:
    """The index of each value in `label_values`."""
    unknown = ~np.isin(values, label_values)
    if unknown.any():
        raise ValueError(
            f"The seeds hold the label {values[unknown][0]}, but the model knows only "
            f"{', '.join(map(str, label_values))}. Erase that label, or run without the model."
        )
    order = np.argsort(label_values)
    return order[np.searchsorted(label_values[order], values.astype(label_values.dtype))]
