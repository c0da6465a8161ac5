"""Units of length and time, under pint's names, which are also OME-Zarr's."""

import math
import re
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

# The unit of a pixel size that counts the pixels of an uncalibrated image.
PIXEL = "pixel"
_TWO_WHOLE = re.compile(r"\s*(\d{1,9}),(\d{1,9})([^\d,.]*)")
# Two whole numbers that make a pixel more oblong than this are more likely one decimal number.
_MOST_OBLONG = 2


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


def comma_doubt(text: str) -> str | None:
    """A remark on a spacing such as "2,1um", whose comma may be a decimal one, or else None."""
    found = _TWO_WHOLE.fullmatch(text)
    if not found or not int(found[1]) or found[2].startswith("0"):
        return None
    first, second, unit = found.groups()
    return (
        f"The comma in the spacing {text!r} may be a decimal comma. Write it with points, such as "
        f"{first}.{second}{unit or f',{first}.{second}'} for square pixels, or "
        f"{first}.0,{second}.0{unit} for two sides."
    )


def _without_decimal_comma(text: str) -> str:
    """No side is 0 or begins with 0, so "0,5um" and "1,05um" are one number each."""
    found = _TWO_WHOLE.fullmatch(text)
    if not found:
        return text
    doubt = comma_doubt(text)
    if doubt is None:
        return text.replace(",", ".")
    short, long = sorted((int(found[1]), int(found[2])))
    if long > _MOST_OBLONG * short:
        raise ValueError(doubt)
    return text


def parse_spacing(text: str) -> tuple[tuple[float, ...], str | None]:
    """Sides and their unit from "2,0.5,0.5um". A side without a unit has the last one's."""
    pieces = _without_decimal_comma(text).split(",")
    parts = [re.fullmatch(r"\s*([\d.]+(?:[eE][-+]?\d+)?)\s*(\D*?)\s*", p) for p in pieces]
    stated = [(positive(part[1]), part[2]) if part else (None, "") for part in parts]
    units = [unit_name(spelling) for _, spelling in stated]
    lengths = [unit for unit in units if unit and is_length(unit)]
    has_decimal_comma = any(re.match(r"0\d", piece) for piece in pieces[1:])
    is_positive = all(side for side, _ in stated)
    if has_decimal_comma or not is_positive or lengths != [unit for unit in units if unit]:
        raise ValueError(
            f"The spacing is {text!r}. Give positive numbers with decimal points, joined by "
            "commas, and after them a unit of length if you like, such as 2,0.5,0.5um."
        )
    last = lengths[-1] if lengths else None
    sides = zip(stated, units, strict=True)
    return tuple(converted(side or 0, unit or last, last) for (side, _), unit in sides), last
