"""What in a file serves only its display: lookup tables and transparency."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.notes import Note

LOOKUP_TABLE = Note(
    "lookup_table", "The palette is a display lookup table, so the stored values are used."
)
# No colour of a lookup table differs from the next by more than this, of 255.
_SMOOTH = 24


def is_lookup_table(palette: NDArray[Any]) -> bool:
    """Whether (n, 3) colours are a ramp to show values with, and not a picture's own colours."""
    colours = palette.astype(int)
    if len(colours) < 256 or len(np.unique(colours, axis=0)) < 128:
        return False
    if (colours == colours[:, :1]).all():  # a picture's greys may be sorted too
        return bool((colours[:, 0] == np.arange(len(colours))[::-1]).all())
    return bool(np.abs(np.diff(colours, axis=0)).max() <= _SMOOTH)


def looked_up(palette: NDArray[Any], indices: Any) -> Any:
    """The colours, on a new last axis."""
    if isinstance(indices, np.ndarray):
        return palette[indices.view(np.uint8) if indices.dtype == bool else indices]
    return np.stack([indices.map_blocks(row.take, dtype=row.dtype) for row in palette.T], axis=-1)


def without_transparent(data: Any, alpha: Any) -> tuple[Any, tuple[Note, ...]]:
    """Transparent pixels become NaN, which is never segmented. `alpha` broadcasts to `data`."""
    if isinstance(alpha, np.ndarray):
        # Some programs write an alpha of all zeros and mean nothing by it.
        if alpha.all() or not alpha.any():
            return data, ()
        share = f"{np.mean(alpha == 0):.1%} of the pixels are transparent, and"
    else:
        share = "Transparent pixels"
    values = data.astype(np.result_type(data.dtype, np.float32))
    hidden = np.where(alpha == 0, np.float32(np.nan), values)
    return hidden, (Note("transparent", f"{share} get the label 0."),)
