"""One run, from a request to its result. This all happens in the worker and touches no layer."""

import math
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.memory import check_memory
from ...core.progress import Progress, Steps, relayed, within
from ...project.project import Fitted
from ...project.training_images import region_on
from ...segmentation.footprint import LABEL_BYTES
from ...segmentation.seeded_image import SeededImage
from ...workflow.frames import SegmentedFrames, segment_frames
from .finished_run import FinishedRun, Maps, describe_components
from .on_screen import OnScreen
from .request import Request
from .viewport import Viewport

# With more components than this, further ground states get a layer only when asked for.
GROUND_STATES_AT_ONCE = 8
# A run shows intermediate labels at most this often, so a quick one shows none.
PREVIEW_SECONDS = 1.0


def solve(
    request: Request, viewport: Viewport, kept: dict[str, Any]
) -> Steps[tuple[FinishedRun, Maps]]:
    """`kept` passes the image, with the features found so far, from one run to the next."""
    training, grid = request.training, request.image.grid
    source, shape = request.image.layer_pixels(training.unused), grid.array_shape
    # Seeds, region and labels cover the whole image, however small the region is.
    check_memory(shape[shape[0] == 1 :], LABEL_BYTES * math.prod(shape))
    box, region = region_on(request.image.region, grid)
    image, everywhere = source.image(box), (slice(None), *box)
    mask: Any = None if region is None else region.reshape(image.shape)
    # A model keeps the pixel size, and rescales by it.
    key = source, box, str(image.layout.pixel_size)
    if kept.get("key") != key or not np.array_equal(kept["image"].mask, mask):
        kept.update(key=key, digest=source.digest(box), image=SeededImage.of(image, None, mask))
    yield Progress("Reading the seeds", 0)
    painted = request.image.seeds
    seeds = painted and painted.on(grid)[everywhere].reshape(image.shape)
    on_screen = OnScreen(viewport, box, replace(kept["image"], seeds=seeds), training.settings)
    if request.is_self_taught:  # this need not wait for the checksum
        yield from on_screen.look()
    if kept["digest"] != (digest := source.digest(box)):  # it was edited in place
        kept.update(digest=digest, image=SeededImage.of(image, None, mask))
        on_screen = OnScreen(viewport, box, replace(kept["image"], seeds=seeds), training.settings)
    last_preview = monotonic()

    def uncropped(labels: NDArray[Any]) -> NDArray[Any]:
        whole = np.zeros(shape, labels.dtype)
        whole[everywhere] = labels
        return whole

    def previewed(step: Progress) -> Progress:
        nonlocal last_preview
        if len(step.where) == 1:  # a finished frame
            make = step.make_labels if step.where[0].start == viewport.frame else None
            return replace(step, make_labels=make, where=(*step.where, *box))
        if step.where:
            return step
        if monotonic() - last_preview < PREVIEW_SECONDS or step.labels is None:
            return replace(step, make_labels=None)
        labels, last_preview = uncropped(step.labels), monotonic()
        return replace(step, make_labels=lambda: labels)

    if not training.settings.is_quick and kept.get("seen_slowly") is not kept["image"]:
        # A slow learner takes seconds, so the result without it is shown meanwhile.
        steps = _segmented(_quick(request), on_screen, keep=False)
        segmented, _ = yield from relayed(within(steps, 0, 0), previewed)
        yield Progress("Starting", 0, partial(uncropped, segmented.labels))
    segmented, fitted = yield from relayed(_segmented(request, on_screen, keep=True), previewed)
    kept["seen_slowly"] = None if training.settings.is_quick else kept["image"]
    if fitted is None and segmented.model is not None:
        fitted = Fitted(training.digest(), segmented.model)
    components = {}
    for frame, result in segmented.results.items():
        yield Progress("Measuring", 1)
        components[frame] = describe_components(result, box)
    run = FinishedRun(request, box, uncropped(segmented.labels), segmented, components, fitted)
    keys = [key for key in request.maps if isinstance(key, str) or key in run.label_values]
    keys += run.label_values[:GROUND_STATES_AT_ONCE]
    return run, (yield from run.maps(dict.fromkeys(keys)))


def _quick(request: Request) -> Request:
    """A model that still holds serves with its quick stages alone."""
    training, known = request.training, request.known
    plain = replace(training, settings=training.settings.quick())
    if known is not None and not request.is_self_taught and known.digest == training.digest():
        known = known._replace(digest=plain.digest())
    return replace(request, training=plain, known=known)


def _segmented(
    request: Request, on_screen: OnScreen, *, keep: bool
) -> Steps[tuple[SegmentedFrames, Fitted | None]]:
    """Also gives the model, unless the image teaches itself."""
    training, fitted, start = request.training, None, 0.0
    if not request.is_self_taught:
        fitted = yield from within(training.fit(request.known, may_lack=True), 0, 0.7)
        start = 0 if fitted is request.known else 0.7
    model = fitted and fitted.model
    image, viewport = on_screen.image, on_screen.viewport
    steps = segment_frames(
        image, training.settings, model, keep=keep, wanted=lambda: viewport.frame
    )
    return (yield from on_screen.before(within(steps, start, 1), model)), fitted
