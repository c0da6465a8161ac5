"""Running stages on an image, one after the other."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Singles
from ..core.progress import Fractions
from ..features.extraction import ImageFeatures
from .contract import CLASSES, Maps, Options, Predictor


class Prediction:
    """The maps of one image after some stages.

    A stage that has run is not run again, so what fitting has looked at also serves for the labels.
    """

    def __init__(self, image: ImageFeatures, n_classes: int, options: Options) -> None:
        self.image = image
        self.n_classes = n_classes
        self._options = options
        self._clear()

    def _clear(self) -> None:
        self._done: list[Predictor] = []
        self._buffer: Singles | None = None
        self._maps: dict[str, Singles] = {}
        self.n_class_maps = 0  # how many of the stages gave class probabilities

    def has_run(self, stages: Sequence[Predictor]) -> bool:
        """Whether the maps come from these stages, and perhaps from later ones."""
        return self._done[: len(stages)] == list(stages)

    def after(self, stages: Sequence[Predictor]) -> Fractions[Maps]:
        """The maps that these stages give together. They hold until the next call."""
        if self._done != list(stages[: len(self._done)]):
            self._clear()
        if self._buffer is None:
            n_channels = self.image.layout.n_channels
            shape = n_channels + self.n_classes, *self.image.valid.shape
            self._buffer = np.empty(shape, np.float32)
            self._maps[CLASSES] = self._buffer[n_channels:]
        for stage in stages[len(self._done) :]:
            self._add((yield from stage.predict(self.image, self._maps, self._options)))
            self._done.append(stage)
        return self._maps

    def _add(self, maps: Maps) -> None:
        probabilities = self._maps[CLASSES]
        if maps.get(CLASSES, probabilities) is not probabilities:
            probabilities[:] = maps[CLASSES]
        self.n_class_maps += CLASSES in maps
        self._maps = {**self._maps, **maps, CLASSES: probabilities}

    def take(self) -> tuple[Singles, Maps]:
        """Hand over the class probabilities and the further maps, and forget them.

        The probabilities follow a free plane for each channel, so that the graph needs no copy.
        """
        assert self._buffer is not None
        buffer = self._buffer
        further = {name: planes for name, planes in self._maps.items() if name != CLASSES}
        self._clear()
        return buffer, further
