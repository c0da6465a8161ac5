"""Checks on the arguments of the public functions."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Flags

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


def vertex_array(name: str, values: ArrayLike, n_vertices: int) -> NDArray[Any]:
    array = np.asarray(values)
    if array.shape != (n_vertices,):
        raise ValueError(
            f"{name} needs one entry for each of the {n_vertices} vertices, but its shape is "
            f"{array.shape}." + (" Flatten it with ravel()." if array.size == n_vertices else "")
        )
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold numbers, but it holds {array.dtype}.")
    return array


def vertex_flags(name: str, values: ArrayLike, n_vertices: int) -> Flags:
    array = vertex_array(name, values, n_vertices)
    if not np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} must be True or False at each vertex, such as labels == 1.")
    return array.astype(bool)


def vertex_labels(name: str, values: ArrayLike, n_vertices: int) -> NDArray[Any]:
    array = vertex_array(name, values, n_vertices)
    bad = array < 0
    if array.dtype.kind == "f":
        bad |= ~(array.astype(np.float64) < 2.0**63) | (array != np.floor(array))
    if bad.any():
        raise ValueError(
            f"{name} must be whole numbers, with 0 for no label, but one is {array[bad][0]}."
        )
    return array if array.dtype.kind in "iu" else array.astype(np.int64)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not np.isscalar(value) or value not in choices:
        listed = " or ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name} must be {listed}, not {value!r}.")
