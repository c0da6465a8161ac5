"""Image segmentation and graph partitioning by minimal surfaces.

The names in ``__all__`` are the public surface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .imaging.result import Segmentation as Segmentation
    from .imaging.segmenter import Segmenter as Segmenter
    from .imaging.segmenter import segment as segment

# Imported on first use, so that napari's plugin discovery loads neither SciPy nor numba.
_HOMES = {
    "Segmentation": "imaging.result",
    "Segmenter": "imaging.segmenter",
    "segment": "imaging.segmenter",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
