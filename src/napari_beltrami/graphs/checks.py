"""Checks on numeric options."""

from numbers import Integral, Real
from typing import Any

# Squares and products of such numbers stay finite.
_LARGEST = 1e60


def check_positive(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 1 / _LARGEST <= float(value) <= _LARGEST:
        raise ValueError(
            f"{name} must be a positive number from {1 / _LARGEST:g} to {_LARGEST:g}, "
            f"not {value!r}."
        )
    return float(value)


def check_count(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(value)
