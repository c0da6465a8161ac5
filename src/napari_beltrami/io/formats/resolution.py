"""Telling a pixel size from a print resolution, and from a number that only fills its place."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.notes import Note
from ...core.units import PixelSize, converted, is_length, positive, unit_name
from .contract import FileContents

_PLACEHOLDERS = (0, 1, 72, 96)  # dots per inch, from programs that know no pixel size
_USUAL_DPI = (72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_MOST_PRINT_DPI = 2400
# In micrometres: finer than an electron microscope's pixel, and coarser than a body scanner's.
_LEAST_STEP = 1e-7
_TOO_LONG = {"X": 9999, "Y": 9999, "Z": 99_999}


@dataclass(frozen=True)
class Metadata:
    """The step along each axis that states one, and what else a file says of its image."""

    steps: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    time_unit: str | None = None
    channel_names: tuple[str | None, ...] = ()
    notes: tuple[Note, ...] = ()

    def in_micrometres_and_seconds(self) -> dict[str, float]:
        return {
            axis: converted(converted(step, unit, "micrometer"), unit, "second")
            for axis, step in self.steps.items()
            if (unit := self.time_unit if axis == "T" else self.unit)
        }


def from_lengths(sides: Mapping[str, tuple[Any, ...]]) -> Metadata:
    """A pixel size in micrometres, from a number and a unit for each axis as a file spells them."""
    steps = {}
    for axis, (number, spelling) in sides.items():
        if (step := positive(number)) and is_length(unit := unit_name(spelling)):
            steps[axis] = converted(step, unit, "micrometer")
    return Metadata(steps, "micrometer") if "X" in steps else Metadata()


def believable(contents: FileContents) -> FileContents:
    """The contents without a pixel size, or a slice spacing, that no instrument gives."""
    unit = contents.unit
    if "X" not in contents.steps or not (unit == "micrometer" or is_length(unit)):
        return contents
    absurd = [
        axis
        for axis, limit in _TOO_LONG.items()
        if axis in contents.steps
        and not _LEAST_STEP <= converted(contents.steps[axis], unit, "micrometer") < limit
    ]
    if not absurd:
        return contents
    if absurd == ["Z"]:  # a stack then gets the note that its spacing is unknown
        return replace(contents, steps={a: step for a, step in contents.steps.items() if a != "Z"})
    size = PixelSize((contents.steps[absurd[0]],), unit)
    cause = f"The file states pixels of {size}, which no microscope gives, so that is ignored."
    return replace(
        contents,
        steps={axis: step for axis, step in contents.steps.items() if axis == "T"},
        offsets={},
        unit=None,
        notes=(*contents.notes, Note("spacing", cause)),
    )


def from_resolution(x: Any, y: Any, unit: str | None, *, is_trusted: bool = False) -> Metadata:
    """From pixels per unit. `is_trusted` where the writer is known to mean a pixel size."""
    across, down = positive(x), positive(y)
    if not across or not down or (across == down == 1 and unit is None):
        return Metadata()
    dpi = across / converted(1.0, unit, "inch")
    if unit == "inch" and round(dpi) in _PLACEHOLDERS:
        return Metadata()
    is_usual = any(abs(dpi / usual - 1) < 0.015 for usual in _USUAL_DPI)
    # A PNG counts whole pixels a metre, which is up to 0.013 dpi off.
    is_whole = unit == "inch" and dpi <= _MOST_PRINT_DPI and abs(dpi - round(dpi)) < 0.02
    if unit in ("inch", "centimeter") and (is_usual or is_whole) and not is_trusted:
        if round(dpi) in _PLACEHOLDERS:
            return Metadata()
        cause = f"The file's {dpi:.0f} dpi is taken as a print setting, and not as a pixel size."
        return Metadata(notes=(Note("print_size", cause, size=f"{25400 / dpi:.4g}um"),))
    shown = "micrometer" if unit == "inch" else unit
    steps = {"Y": converted(1 / down, unit, shown), "X": converted(1 / across, unit, shown)}
    return Metadata(steps, shown)
