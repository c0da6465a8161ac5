"""Segmenting each frame of an image in memory. A single image has one frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Singles
from ..core.memory import check_memory
from ..core.notes import ImageReview, Note, note_of
from ..core.progress import Progress, Steps, relayed, within
from ..model.matching import Match, match_layout, zoom_between
from ..model.model import Model
from ..model.settings import Settings
from ..segmentation.findings import review
from ..segmentation.footprint import expected_count
from ..segmentation.pipeline import segment_images
from ..segmentation.result import FrameResult
from ..segmentation.seeded_image import SeededImage


@dataclass(frozen=True, eq=False)
class SegmentedFrames:
    """The labels of all frames of an image in memory."""

    labels: NDArray[Any]  # (frames, *space); 0 in frames that were not segmented
    results: dict[int, FrameResult]  # by frame, if they were to be kept
    model: Model | None
    review: ImageReview

    @property
    def notes(self) -> list[Note]:
        return self.review.notes

    @property
    def label_values(self) -> list[int]:
        """In the frames' own order if they agree on it, and otherwise rising."""
        orders = {tuple(result.label_values.tolist()) for result in self.results.values()}
        return list(*orders) if len(orders) == 1 else sorted(set().union(*orders))

    def without_graph(self) -> "SegmentedFrames":
        """The same without what is larger than all the rest."""
        results = {frame: replace(result, graph=None) for frame, result in self.results.items()}
        return replace(self, results=results)

    def stacked(self, name: str) -> Singles:
        """One of the `MAPS` as (labels, frames, *space). It is 0 where a frame lacks a label."""
        values = self.label_values
        planes = np.zeros((len(values), *self.labels.shape), np.float32)
        for frame, result in self.results.items():
            rows = [values.index(label) for label in result.label_values.tolist()]
            planes[rows, frame] = getattr(result, name)
        return planes


def frames_bytes(source: SeededImage, settings: Settings, model: Model | None, keep: bool) -> int:
    """The memory that `segment_frames` takes."""
    count = expected_count(settings, model)
    size = model and model.pixel_size
    layout = source.image.layout
    zoom = zoom_between(layout, size)[0] if size and len(size.sides) == len(layout.shape) else None
    return source.estimate_bytes(
        count, settings, n_frames=source.image.n_frames, keeps_results=keep, zoom=zoom, model=model
    )


def segment_frames(
    source: SeededImage,
    settings: Settings,
    model: Model | None,
    *,
    keep: bool,
    wanted: Callable[[], int] = lambda: 0,
) -> Steps[SegmentedFrames]:
    """Segment every frame with one model, so that a label means the same in each.

    The one nearest to `wanted()` comes next. With `keep`, each frame's whole result is kept.
    """
    image = source.image
    layout = image.layout
    if image.n_frames > 1 or not source.kept:
        check_memory(image.shape, frames_bytes(source, settings, model, keep))
    source = source.for_run(settings, model)
    frames = source.frames()
    if model is not None:
        match_layout(model, layout, source.n_given)
    has_model = model is not None
    matches = None
    notes = []
    start = 0.0
    if len(frames) == 1:
        source.keep_only(frames)
    elif settings.scope == "painted":
        frames = source.frames(painted=True)
        if len(frames) < image.n_frames:
            cause = (
                f"Only {len(frames)} of {image.n_frames} frames have seeds; the rest stay empty."
            )
            notes.append(Note("unpainted", cause))
    elif model is None:
        from ..training.fitting import (
            adapts_frames,
            fit_shared_model,
        )  # which loads Zarr and the scheduling

        start = 1 / (1 + len(frames))
        model = yield from within(fit_shared_model([source], settings), 0, start)
        if not adapts_frames(source, settings):
            matches = [Match(model.normalisation)]

    labels = np.zeros((image.n_frames, *layout.shape), np.uint8)
    results = {}
    runs = {}
    matching = {}
    share = (1 - start) / len(frames)

    def with_frame(frame: int, own: NDArray[Any], *, copy: bool) -> NDArray[Any]:
        whole = labels.astype(np.result_type(labels, np.min_scalar_type(own.max())), copy=copy)
        whole[frame] = own
        return whole

    def previewed(frame: int, step: Progress) -> Progress:
        make = step.make_labels
        return replace(step, make_labels=make and (lambda: with_frame(frame, make(), copy=True)))

    left = np.array(frames)
    for done in range(len(frames)):
        frame = int(left[np.abs(left - wanted()).argmin()])
        left = left[left != frame]
        steps = segment_images([source.frame(frame)], settings, model, matches)
        stage = f"Frame {frame}" if image.n_frames > 1 else ""
        try:
            steps = within(steps, start + done * share, start + (done + 1) * share, stage)
            result = yield from relayed(steps, partial(previewed, frame))
        except ValueError as error:
            raise ValueError(note_of(error).at(stage)) if stage else error from None
        labels = with_frame(frame, result.labels, copy=False)
        if len(left):
            own = slice(frame, frame + 1)
            yield Progress(stage, start + (done + 1) * share, labels[own].copy, (own,))
        runs[frame] = [result.findings]
        matching[frame] = result.match
        if keep:
            # The graph is larger than all the rest.
            results[frame] = result if image.n_frames == 1 else replace(result, graph=None)
    found = review(runs, matching, settings, has_model=has_model)
    return SegmentedFrames(
        labels,
        dict(sorted(results.items())),
        result.model if has_model else result.model and source.recorded_in(result.model),
        found._replace(notes=notes + found.notes),
    )
