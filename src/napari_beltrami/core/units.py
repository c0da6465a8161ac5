"""Units of length and time, under pint's names, which are also OME-Zarr's."""

import math
import re
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

# The unit of a pixel size that counts the pixels of an uncalibrated image.
PIXEL = "pixel"


class PixelSize(NamedTuple):
    """One side for each spatial axis. Bare numbers, as from Python, have the unit None."""

    sides: tuple[float, ...]
    unit: str | None

    def __str__(self) -> str:
        sides = " × ".join(f"{side:.4g}" for side in self.sides)
        return f"{sides} {symbol(self.unit) or self.unit or ''}".rstrip()


def _registry() -> Any:
    import pint  # slow to load, and many files name no unit

    return pint.get_application_registry()


@cache
def _known(spelling: str | None) -> str | None:
    """pint's name for a unit of length or time. A look-up: a file's text is never evaluated."""
    if spelling:
        with suppress(AttributeError):  # as pint's UndefinedUnitError is
            name = _registry().get_name(spelling)
            if dict(_registry().get_dimensionality(name)) in ({"[length]": 1}, {"[time]": 1}):
                return "micrometer" if name == "micron" else name
    return None


def unit_name(spelling: Any) -> str | None:
    """None for pixels. A unit that we do not know keeps its spelling."""
    # ImageJ escapes all that is not ASCII.
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda m: chr(int(m[1], 16)), str(spelling or "").strip())
    if text.lower() in ("", "pixel", "pixels", "px"):
        return None
    if text in ("\u00c5", "\u212b"):
        return "angstrom"
    return _known(text.lower()) or _known(text) or text


def symbol(unit: str | None) -> str | None:
    """With the micro sign that OME and our tables use, where pint may have the Greek letter."""
    name = _known(unit)
    return name and _registry().get_symbol(name).replace("\u03bc", "\u00b5")


def pint_unit(unit: str | None) -> Any:
    """As napari's layers have it. What is no length or time counts as pixels."""
    return _registry().Unit(_known(unit) or PIXEL)


def is_length(unit: str | None) -> bool:
    name = _known(unit)
    return name is not None and dict(_registry().get_dimensionality(name)) == {"[length]": 1}


def converted(length: float, unit: str | None, target: str | None) -> float:
    """Unchanged unless both units are known and measure the same thing."""
    if unit == target or not (_known(unit) and _known(target)):
        return length
    quantity = _registry().Quantity(length, unit)
    return quantity.m_as(target) if quantity.is_compatible_with(target) else length


def positive(value: Any) -> float | None:
    """Metadata holds zeros, NaN and text where it knows no size."""
    try:
        number = float(value)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return number if 0 < number < math.inf else None


def parse_spacing(text: str) -> tuple[tuple[float, ...], str | None]:
    """Sides and their unit from "2,0.5,0.5um". A side without a unit has the last one's."""
    parts = [re.fullmatch(r"\s*([\d.]+(?:[eE][-+]?\d+)?)\s*(\D*?)\s*", p) for p in text.split(",")]
    stated = [(positive(part[1]), part[2]) if part else (None, "") for part in parts]
    units = [unit_name(spelling) for _, spelling in stated]
    lengths = [unit for unit in units if unit and is_length(unit)]
    if not all(side for side, _ in stated) or lengths != [unit for unit in units if unit]:
        raise ValueError(
            f"The spacing is {text!r}. Give positive numbers joined by commas, and after them a "
            "unit of length if you like, such as 2,0.5,0.5um."
        )
    last = lengths[-1] if lengths else None
    sides = zip(stated, units, strict=True)
    return tuple(converted(side or 0, unit or last, last) for (side, _), unit in sides), last
