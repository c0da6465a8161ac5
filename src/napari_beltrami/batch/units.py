"""Units of length, under the names that OME-Zarr gives them."""

import math
from typing import Any

# Each with its length in metres and its symbol.
_UNITS = {
    "picometer": (1e-12, "pm"),
    "angstrom": (1e-10, "Å"),
    "nanometer": (1e-9, "nm"),
    "micrometer": (1e-6, "µm"),
    "millimeter": (1e-3, "mm"),
    "centimeter": (1e-2, "cm"),
    "inch": (0.0254, "in"),
    "meter": (1.0, "m"),
}
_SPELLINGS = {symbol.casefold(): name for name, (_, symbol) in _UNITS.items()} | {
    "um": "micrometer",
    "micron": "micrometer",
    "\\u00b5m": "micrometer",
    "\\u00c5": "angstrom",
    "inche": "inch",
}
# What programs write when they know no pixel size.
_PLACEHOLDER_DPI = (0, 1, 72, 96)


def unit_name(spelling: Any) -> str | None:
    """None for pixels. A unit that we do not know keeps its spelling."""
    text = str(spelling or "").strip()
    key = text.casefold().replace("metre", "meter")
    key = key.removesuffix("s") if len(key) > 3 else key
    if key in ("", "pixel", "px"):
        return None
    return key if key in _UNITS else _SPELLINGS.get(key, text)


def symbol(unit: str | None) -> str | None:
    return _UNITS[unit][1] if unit in _UNITS else None


def converted(length: float, unit: str | None, target: str | None) -> float:
    """Unchanged unless both units are known."""
    if unit == target or unit not in _UNITS or target not in _UNITS:
        return length
    return length * _UNITS[unit][0] / _UNITS[target][0]


def positive(value: Any) -> float | None:
    """Metadata holds zeros, NaN and text where it knows no size."""
    try:
        number = float(value)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return number if 0 < number < math.inf else None


def steps_from_resolution(x: Any, y: Any, unit: str | None) -> dict[str, float]:
    """From pixels per unit."""
    across, down = positive(x), positive(y)
    if not across or not down or (unit == "inch" and round(across) in _PLACEHOLDER_DPI):
        return {}
    if across == down and unit is None and across == 1:
        return {}
    return {"Y": 1 / down, "X": 1 / across}
