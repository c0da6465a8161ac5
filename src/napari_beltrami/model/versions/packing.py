"""Arrays as text: little-endian numbers in base64."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray


def packed(array: NDArray[Any], dtype: Any) -> str:
    return base64.b64encode(array.astype(np.dtype(dtype).newbyteorder("<")).tobytes()).decode()


def unpacked(text: str, dtype: Any) -> NDArray[Any]:
    """The flat array in a text."""
    stored = np.dtype(dtype).newbyteorder("<")
    return np.frombuffer(base64.b64decode(text, validate=True), stored).astype(dtype)
