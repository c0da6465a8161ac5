"""The objects of one class in one window: by its foam or by their shape, and then the examples."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box
from ..core.progress import Fractions
from ..foam.examples import examples_in
from ..foam.objects import foam_objects
from ..foam.pinning import pinned
from .contract import LabelledImage
from .holes import with_holes_filled
from .splitting import splitting
from .surroundings import surroundings_of
from .walls import grown

if TYPE_CHECKING:
    from .split import Split


def find_in(
    image: LabelledImage, step: "Split", frame: int, window: Box, label: int
) -> Fractions[NDArray[np.int32]]:
    """The `step` names its classes by their labels."""
    used = image.used
    key = used.key(frame, window)
    labels = np.asarray(image.labels[key])
    mask = labels == label
    walls = None if step.walls is None else int(step.walls)
    if not mask.any():
        found = np.zeros(mask.shape, np.int32)
    elif label in image.foams and image.fields is not None:
        field = image.fields.of(frame, window, labels, label)
        found = (yield from foam_objects(image.foams[label], field)).reshape(mask.shape)
    else:
        found = yield from splitting(
            mask,
            used.data[key],
            used.channel_axis,
            used.spacing,
            surroundings_of(labels, label, walls),
            cuts=step.cuts,
            fills_holes=step.fills_holes,
        )
    if walls is not None:
        found = grown(found, labels, walls, used.layout.voxel[-mask.ndim :])
    if step.fills_holes:
        # The other classes that are split keep their own objects.
        kept = [0, *(other for other in step.classes if other != label)]
        found = with_holes_filled(found, ~np.isin(labels, kept))
    return pinned(found, examples_in(image.examples, frame, window), label)
