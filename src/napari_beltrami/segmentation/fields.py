"""The parts of a labelled image as a foam sees them: in the model's channels, values and scale."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Box
from ..core.notes import Adjustment
from ..foam.field import Field
from ..model.matching import match_layout
from ..model.model import Model
from .seeded_image import SeededImage


@dataclass(frozen=True, eq=False)
class Fields:
    seeded: SeededImage
    model: Model | None  # None if the strokes give none, as in the painted scope
    adjustments: Mapping[int, Adjustment] = field(default_factory=dict)  # by frame

    def of(self, frame: int, box: Box, labels: NDArray[Any], label: int) -> Field:
        """`labels` are those of the box."""
        model = self.model
        seeded = replace(self.seeded, evens_light=bool(model and model.constants.evens_light))
        layout = seeded.image.layout
        extractor, _ = seeded.frame(frame, box)
        voxel = np.array(layout.voxel)
        if model is not None:
            match = match_layout(model, layout, seeded.n_given)
            extractor = extractor.with_channels(match.channels)
            if match.zoom:
                voxel = np.multiply(model.voxel, (1, *match.zoom)[-3:])
        planes = np.array(extractor.planes[: extractor.layout.n_channels], np.float32)
        for plane, (gain, offset) in zip(planes, self.adjustments.get(frame, ()), strict=False):
            plane *= gain
            plane += offset
        labels = labels.reshape(planes.shape[1:])
        return Field(planes, tuple(voxel.tolist()), labels == label, labels > 0, len(layout.shape))
