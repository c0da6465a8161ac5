"""Segmenting each frame of an image in memory. A single image has one frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.memory import check_memory
from ..core.notes import ImageReview, Note, note_of
from ..core.progress import Progress, Steps, relayed, within
from ..model.matching import Match, match_layout, zoom_between
from ..model.model import Model
from ..model.settings import Settings
from ..segmentation.findings import review
from ..segmentation.footprint import expected_count
from ..segmentation.pipeline import segment_images
from ..segmentation.result import Segmentation
from ..segmentation.seeded_image import SeededImage
from ..training.fitting import fit_shared_model


@dataclass(frozen=True, eq=False)
class SegmentedFrames:
    labels: NDArray[Any]  # (frames, *space); 0 in frames that were not segmented
    results: dict[int, Segmentation]  # by frame, if they were to be kept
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


def frames_bytes(source: SeededImage, settings: Settings, model: Model | None, keep: bool) -> int:
    count, n_frames = expected_count(settings, model), source.image.n_frames
    size = model and model.pixel_size
    layout = source.image.layout
    zoom = zoom_between(layout, size)[0] if size and len(size.sides) == len(layout.shape) else None
    grids = {"zoom": zoom, "model": model}
    return source.estimate_bytes(count, settings, n_frames=n_frames, keeps_results=keep, **grids)


def segment_frames(
    source: SeededImage,
    settings: Settings,
    model: Model | None,
    *,
    keep: bool,
    wanted: Callable[[], int] = lambda: 0,
) -> Steps[SegmentedFrames]:
    """One model labels all frames, so that a label means the same in each.

    The one nearest to `wanted()` comes next. With `keep`, each frame's whole result is kept.
    """
    image, layout, start, notes = source.image, source.image.layout, 0.0, []
    if image.n_frames > 1 or not source.kept:
        check_memory(image.shape, frames_bytes(source, settings, model, keep))
    frames = source.frames()
    if model is not None:
        match_layout(model, layout, source.n_given)
    has_model, matches = model is not None, None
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
        start = 1 / (1 + len(frames))
        model = yield from within(fit_shared_model([source], settings), 0, start)
        matches = [Match(model.normalisation)]

    labels = np.zeros((image.n_frames, *layout.shape), np.uint8)
    results, runs, matching, share = {}, {}, {}, (1 - start) / len(frames)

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
        runs[frame], matching[frame] = [result._findings], result._match.notes
        if keep:
            results[frame] = replace(result, graph=None)  # which is larger than all the rest
    found = review(runs, matching, settings, has_model=has_model)
    return SegmentedFrames(
        labels,
        dict(sorted(results.items())),
        result.model,
        found._replace(notes=notes + found.notes),
    )
