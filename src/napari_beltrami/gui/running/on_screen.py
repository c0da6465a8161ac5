"""In the worker: solving what is on screen ahead of the rest."""

from contextlib import closing, suppress

from ...core.arrays import Box
from ...core.progress import Progress, Result, Steps, expanded, within
from ...model.model import Model
from ...model.settings import Settings
from ...segmentation.preview import Preview
from ...segmentation.seeded_image import SeededImage
from .viewport import Viewport

_STAGE = "Segmenting what is on screen"


class OnScreen:
    """Solves the part of a single frame that is on screen, and again whenever that is another."""

    def __init__(
        self, viewport: Viewport, box: Box, image: SeededImage, settings: Settings
    ) -> None:
        """The `image` is that `box` of the whole."""
        self.viewport = viewport
        self.image = image
        self._box = box
        self._settings = settings
        self._preview: Preview | None = None
        self._model: Model | None = None
        self._shown: Box | None = None
        self._fraction = 0.0

    def before(self, steps: Steps[Result], model: Model | None) -> Steps[Result]:
        """Do the `steps`, but first at each whatever has come into view."""
        self._model = model
        with closing(steps):
            yield from self.look()
            return (yield from expanded(steps, self._then_look))

    def _then_look(self, step: Progress) -> Steps[None]:
        self._fraction = step.fraction
        yield step
        yield from self.look()

    def look(self) -> Steps[None]:
        seen = self.viewport.box
        image = self.image
        if seen is None or seen == self._shown or image.image.n_frames > 1:
            return
        self._shown, pairs = seen, list(zip(seen, self._box, strict=True))
        where = [slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs]
        if any(side.start >= side.stop for side in where):
            return
        if self._preview is None:
            image = image.for_run(self._settings, self._model)
            image.keep_only([0])
            self._preview = Preview(*image.frame(0), self._settings, self._model)
        pairs = list(zip(where, self._box, strict=True))
        part = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)
        with suppress(MemoryError):  # the whole run may already hold what is free
            solving = self._preview.labels(part)
            labels = yield from within(solving, self._fraction, self._fraction, _STAGE)
            if labels is not None:
                yield Progress(_STAGE, self._fraction, lambda: labels[None], (slice(0, 1), *where))
