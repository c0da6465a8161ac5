"""Image segmentation and graph partitioning by minimal surfaces.

The names in ``__init__.pyi`` are the public surface; every submodule is private.
"""

import lazy_loader

__version__ = "0.2.0"

# Imported on first use, so that napari's plugin discovery loads neither SciPy nor numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
