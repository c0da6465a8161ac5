"""The objects of one class in one window: by its foam or by their shape, and then the examples."""

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box
from ..core.progress import Fractions
from ..foam.examples import examples_in
from ..foam.objects import foam_objects
from ..foam.pinning import pinned
from .contract import LabelledImage
from .splitting import splitting


def find_in(
    image: LabelledImage, frame: int, window: Box, label: int
) -> Fractions[NDArray[np.int32]]:
    used = image.used
    key = used.key(frame, window)
    labels = np.asarray(image.labels[key])
    mask = labels == label
    if not mask.any():
        found = np.zeros(mask.shape, np.int32)
    elif label in image.foams and image.fields is not None:
        field = image.fields.of(frame, window, labels, label)
        found = (yield from foam_objects(image.foams[label], field)).reshape(mask.shape)
    else:
        found = yield from splitting(mask, used.data[key], used.channel_axis, used.spacing)
    return pinned(found, examples_in(image.examples, frame, window), label)
