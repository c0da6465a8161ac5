"""The objects of one class in one window: by its foam or by their shape, and then the examples."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box
from ..core.progress import Fractions, within
from ..foam.examples import examples_in
from ..foam.objects import foam_objects
from ..foam.pinning import pinned
from .contract import LabelledImage
from .holes import with_holes_filled
from .necks import cut_at_necks
from .splitting import splitting
from .spots.painted import held_by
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
    voxel = used.layout.voxel[-mask.ndim :]
    is_spot = held_by(mask, labels, image.inner) if image.inner else None
    if not mask.any():
        found = np.zeros(mask.shape, np.int32)
    elif label in image.foams and image.fields is not None:
        field = image.fields.of(frame, window, labels, label)
        foam = image.foams[label]
        found = (yield from within(foam_objects(foam, field), 0, 0.8)).reshape(mask.shape)
        found = yield from within(cut_at_necks(found, field, foam.least_part), 0.8, 1)
    else:
        surroundings = surroundings_of(labels, label, walls)
        if is_spot is not None and surroundings.inner is not None:
            surroundings = surroundings._replace(inner=is_spot | surroundings.inner)
        found = yield from splitting(
            mask,
            used.data[key],
            used.channel_axis,
            used.spacing,
            surroundings,
            cuts=step.cuts,
            fills_holes=step.fills_holes,
        )
    if is_spot is not None:
        # They are filled like a wall that has only objects beside it.
        found = grown(found, np.where(is_spot, 2, found > 0), 2, voxel)
    if walls is not None:
        found = grown(found, labels, walls, voxel)
    if step.fills_holes:
        # The other classes that are split keep their own objects.
        kept = [0, *(other for other in step.classes if other != label)]
        found = with_holes_filled(found, ~np.isin(labels, kept))
    return pinned(found, examples_in(image.examples, frame, window), label)
