"""Telling a pixel size from the resolution at which a picture is meant to be printed."""

from dataclasses import dataclass, field
from typing import Any

from ...core.notes import Note
from ...core.units import converted, positive

_PLACEHOLDERS = (0, 1, 72, 96)  # dots per inch, from programs that know no pixel size
_USUAL_DPI = (72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
_MOST_PRINT_DPI = 2400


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
