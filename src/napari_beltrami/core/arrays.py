"""Names for the kinds of array that recur, and small helpers for arrays of any library."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Floats = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]
Triple = tuple[float, float, float]  # along Z, Y and X
Box = tuple[slice, ...]


def as_array(value: Any) -> Any:
    """Lazy arrays stay lazy."""
    return value if hasattr(value, "shape") and hasattr(value, "dtype") else np.asarray(value)


def format_shape(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))
