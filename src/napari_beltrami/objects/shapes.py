"""Measures of a single shape."""

from typing import Any

import numpy as np

from ..core.arrays import Flags

# By the number of axes, what one cell has at least. A square has 0.95, and a cube 0.89.
_LEAST_FULLNESS = {2: 0.92, 3: 0.8}


def ball_size(radius: Any, ndim: int) -> Any:
    return np.pi * radius**2 if ndim == 2 else 4 / 3 * np.pi * radius**3


def has_lobes(mask: Flags) -> bool:
    """Whether it falls well short of filling the ellipse that has its second moments."""
    points = np.argwhere(mask)
    covariance = np.cov(points.T, bias=True) + np.eye(mask.ndim) / 12  # a pixel's own
    radius = np.sqrt((mask.ndim + 2) * np.linalg.det(covariance) ** (1 / mask.ndim))
    return bool(len(points) < _LEAST_FULLNESS[mask.ndim] * ball_size(radius, mask.ndim))
