"""What a reader of one format is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..core.notes import Note
from ..core.units import positive
from .limits import RefusedFileError


@dataclass(frozen=True)
class ReadOptions:
    as_labels: bool = False  # stored values, and not the colours that they stand for
    series: int | None = None
    axes: str | None = None
    guess: bool = False  # never refuse unnamed axes or several series
    wants_rgb: bool = False  # as a model of three channels does


@dataclass(frozen=True, eq=False)
class FileContents:
    """In the file's own order. Besides TZCYX, `axes` has S for colours and ? for no name."""

    data: Any
    axes: str
    steps: dict[str, float] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    time_unit: str | None = None
    orientation: int = 1
    coarser: tuple[Any, ...] = ()
    notes: tuple[Note, ...] = ()


class Reader(NamedTuple):
    suffixes: tuple[str, ...]  # of the files that a folder gives to a batch
    recognises: Callable[[Path, bytes], bool]  # from the path and the file's first bytes
    read: Callable[[Path, ReadOptions], FileContents]


def chosen_series(
    options: ReadOptions, count: int, is_clear: bool = False
) -> tuple[int, list[Note]]:
    """Which of a file's `count` images to read. `is_clear` if the others are mere previews."""
    if options.series is None and count > 1:
        if not (options.guess or is_clear):
            raise RefusedFileError(
                Note("series", f"The file holds {count} images.", last=count - 1)
            )
        return 0, [Note("series", f"Took the first of the file's {count} images.", last=count - 1)]
    if not 0 <= (index := options.series or 0) < count:
        raise RefusedFileError(
            f"There is no series {index}: the file holds {count}, counted from 0."
        )
    return index, []


def steps_from_resolution(x: Any, y: Any, unit: str | None) -> dict[str, float]:
    """From pixels per unit. Programs that know no pixel size write 1, 72 or 96 dots per inch."""
    across, down = positive(x), positive(y)
    if not across or not down or (unit == "inch" and round(across) in (0, 1, 72, 96)):
        return {}
    if across == down and unit is None and across == 1:
        return {}
    return {"Y": 1 / down, "X": 1 / across}
