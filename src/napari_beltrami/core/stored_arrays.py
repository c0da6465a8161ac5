"""Checking the arrays that a stage is restored from. The kernels check no bounds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def finite(
    arrays: Mapping[str, Any], name: str, *shape: int, dtype: type = np.float32
) -> NDArray[Any]:
    """A copy of an entry that has this shape and only finite numbers. −1 stands for any length."""
    found = np.asarray(arrays[name])
    if np.dtype(dtype).kind in "iu" and found.dtype.kind not in "iu":
        raise ValueError(f"its entry {name!r} is not whole numbers")
    array: NDArray[Any] = np.array(found, dtype, order="C")
    pairs = zip(shape, array.shape, strict=False)
    has_shape = array.ndim == len(shape) and all(wanted in (-1, own) for wanted, own in pairs)
    if not has_shape or not array.size or not np.isfinite(array).all():
        raise ValueError(f"its entry {name!r} is not {shape} finite numbers")
    return array
