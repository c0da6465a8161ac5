"""One run, from a request to its outcome. This all happens in the worker and touches no layer."""

from collections.abc import Generator, Iterator
from math import prod
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.calibration import Calibration, calibrate
from ..imaging.memory import TooLargeError, available_bytes, estimate_bytes
from ..imaging.model import Model
from ..imaging.progress import Progress, relayed
from ..imaging.result import Segmentation
from ..imaging.segmenter import Segmenter
from ..imaging.teaching import teach
from .grid import times
from .outcome import Maps, Outcome, describe_components
from .request import Request
from .source import Box, Source
from .tasks import Step

# With more components than this, further ground states get a layer only when asked for.
GROUND_STATES_AT_ONCE = 8
# A run shows intermediate labels at most this often, so a quick one shows none.
PREVIEW_SECONDS = 1.0
# How many frames of a series set its intensity range, and teach it when nothing is painted.
_SAMPLE_FRAMES = 4
# Seeds, region and the labels, as computed, shown and previewed, cover the whole image.
_BYTES_OUTSIDE_REGION = 6


class _Frames:
    """A source within a region, with the segmenters that are worth keeping for the next run."""

    def __init__(self, source: Source, mask: NDArray[np.bool_] | None) -> None:
        self.source, self.mask = source, mask
        count, *space = source.grid.array_shape
        self.box: Box = tuple(slice(0, size) for size in space)
        self.indices = list(range(count))
        if mask is not None:
            self.indices = [index for index in self.indices if mask[index].any()]
            if not self.indices:
                raise ValueError(
                    "The region covers no pixel of the image. Draw it over the image, "
                    "or set Region to “whole image”."
                )
            self.box = _bounding_box(mask)
        self.calibration: Calibration | None = None
        self._segmenters: dict[int, Segmenter] = {}
        self._checksums: dict[int, int] = {}

    @property
    def samples(self) -> list[int]:
        steps = np.linspace(0, len(self.indices) - 1, _SAMPLE_FRAMES).round().astype(int)
        return [self.indices[step] for step in np.unique(steps)]

    def serves(self, source: Source, mask: NDArray[np.bool_] | None) -> bool:
        if source != self.source or (mask is None) != (self.mask is None):
            return False
        if mask is not None and self.mask is not None and not np.array_equal(mask, self.mask):
            return False
        return all(source.checksum(i, self.box) == value for i, value in self._checksums.items())

    def calibrate(self) -> Iterator[Step]:
        """Give all frames one intensity range, so that a label means the same in each."""
        if self.calibration is None:
            samples = []
            for index in self.samples:
                yield Step("Reading frames", 0)
                self._checksums[index] = self.source.checksum(index, self.box)
                samples.append(np.asarray(self.source.frame(index, self.box)))
            self.calibration = calibrate(samples, channel_axis=-1, spacing=self.source.spacing)

    def segmenter(self, index: int) -> Segmenter:
        return self._segmenters.get(index) or Segmenter(
            self.source.frame(index, self.box),
            channel_axis=-1,
            spacing=self.source.spacing,
            mask=None if self.mask is None else self.mask[index][self.box],
            calibration=self.calibration,
        )

    def count_new(self, indices: list[int]) -> int:
        return len(set(indices) - set(self._segmenters))

    def keep_only(self, indices: list[int]) -> None:
        self._segmenters = {index: self.segmenter(index) for index in indices}
        for index in set(indices) - set(self._checksums):
            self._checksums[index] = self.source.checksum(index, self.box)


def _bounding_box(mask: NDArray[np.bool_]) -> Box:
    spans = (
        np.flatnonzero(mask.any(axis=tuple(set(range(mask.ndim)) - {axis})))
        for axis in range(1, mask.ndim)
    )
    return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)


def _require_memory(request: Request, space: list[int], n_components: int, n_solved: int) -> None:
    """`space` is the part of each frame to solve, and `n_solved` frames are new to memory."""
    shape = request.source.grid.array_shape
    needed = _BYTES_OUTSIDE_REGION * prod(shape)
    needed += n_solved * estimate_bytes(
        space, request.source.n_channels, n_components, request.settings
    )
    if n_solved:  # each further frame leaves its ground states, and layers are drawn from them
        needed += 4 * (2 * n_components + 1) * prod(space) * (shape[0] - 1)
    free = available_bytes()
    if needed > free:
        raise TooLargeError(
            f"This image, {times(shape if shape[0] > 1 else shape[1:])}, needs about "
            f"{needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. Choose a region or a "
            "coarser level under “Axes, channels and region”, or segment it in tiles to a file."
        )


class _Run:
    def __init__(self, request: Request, frames: _Frames, seeds: NDArray[Any] | None) -> None:
        self.request, self.frames, self.seeds = request, frames, seeds
        self.labels = np.zeros(request.source.grid.array_shape, np.uint8)
        self.results: dict[int, Segmentation] = {}
        self._previewed = monotonic()

    def seeds_in(self, index: int) -> NDArray[Any] | None:
        seeds = None if self.seeds is None else self.seeds[index][self.frames.box]
        return seeds if seeds is not None and seeds.any() else None

    def label_frame(
        self, index: int, model: Model | None, start: float, share: float
    ) -> Generator[Step, None, None]:
        prefix = f"Frame {index}: " if len(self.labels) > 1 else ""

        def overall(step: Progress) -> Step:
            preview = self._preview(index, step)
            return Step(prefix + step.stage, start + share * step.fraction, preview)

        settings = model.settings if model else self.request.settings
        steps = self.frames.segmenter(index).steps(self.seeds_in(index), settings, model)
        self.results[index] = yield from relayed(steps, overall)
        self._store(index, self.results[index].labels)

    def _store(self, index: int, labels: NDArray[Any]) -> None:
        dtype = np.result_type(self.labels, np.min_scalar_type(labels.max()))
        self.labels = self.labels.astype(dtype, copy=False)
        self.labels[index][self.frames.box] = labels

    def _preview(self, index: int, step: Progress) -> NDArray[Any] | None:
        if monotonic() - self._previewed < PREVIEW_SECONDS or step.labels is None:
            return None
        self._store(index, step.labels)
        self._previewed = monotonic()
        return self.labels.copy()


def solve(request: Request, kept: dict[str, Any]) -> Generator[Step, None, tuple[Outcome, Maps]]:
    source, grid = request.source, request.source.grid
    count, *space = grid.array_shape
    frames: _Frames | None = kept.pop("frames", None)
    if frames is not None and frames.source != source:
        frames = None
    # Before seeds and region are read, which are as large as the image.
    _require_memory(request, space, 2, 0 if request.region or frames else 1)
    mask = None if request.region is None else request.region.on(grid).astype(bool, copy=False)
    # A loaded model brings its own calibration.
    if frames is None or (request.model and frames.calibration) or not frames.serves(source, mask):
        frames = _Frames(source, mask)
    kept["frames"] = frames
    yield Step("Reading the seeds", 0)
    run = _Run(request, frames, None if request.seeds is None else request.seeds.on(grid))
    painted = [index for index in frames.indices if run.seeds_in(index) is not None]

    model, notes, start = request.model, [], 0.0
    wanted, teachers = frames.indices, painted or frames.samples
    n_components = len(model.label_values) if model else request.settings.n_components or 2
    _require_memory(
        request, [s.stop - s.start for s in frames.box], n_components, frames.count_new(teachers)
    )
    if count > 1 and model is None:
        yield from frames.calibrate()
    frames.keep_only(teachers)
    if count > 1 and model is None and painted and request.settings.scope == "painted":
        wanted = painted
        if len(painted) < count:
            notes.append(
                f"Only the {len(painted)} of {count} frames that have strokes are segmented; "
                "find “everything similar” for the rest."
            )
    elif count > 1 and model is None:
        parts = [(frames.segmenter(index), run.seeds_in(index)) for index in teachers]
        start = 1 / (1 + len(wanted))
        lesson = teach(parts, request.settings)
        model = yield from relayed(lesson, lambda step: Step(step.stage, start * step.fraction))

    share = (1 - start) / len(wanted)
    for done, index in enumerate(sorted(wanted, key=lambda i: abs(i - request.first_frame))):
        yield from run.label_frame(index, model, start + done * share, share)

    results = dict(sorted(run.results.items()))
    components = {}
    for index, result in results.items():
        yield Step("Measuring", 1)
        components[index] = describe_components(result, frames.box)
    notes += dict.fromkeys(note for result in results.values() for note in result.notes)
    model = model or next(iter(results.values())).model
    outcome = Outcome(source, frames.box, run.labels, results, components, tuple(notes), model)
    keys = [key for key in request.maps if isinstance(key, str) or key in outcome.label_values]
    keys += outcome.label_values[:GROUND_STATES_AT_ONCE]
    return outcome, (yield from outcome.maps(dict.fromkeys(keys)))
