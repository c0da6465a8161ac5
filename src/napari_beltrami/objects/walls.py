"""Growing objects to the middle of the walls between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage


def grown(
    objects: NDArray[np.int32], labels: NDArray[Any], walls: int, voxel: Sequence[float]
) -> NDArray[np.int32]:
    """Each pixel of a wall joins what lies nearest in the region, be that an object or not."""
    is_wall = (labels == walls) & (objects == 0)
    if not (is_wall.any() and objects.any()):
        return objects
    nearest = ndimage.distance_transform_edt(
        is_wall | (labels == 0), voxel, return_distances=False, return_indices=True
    )
    return np.where(is_wall, objects[tuple(nearest)], objects)
