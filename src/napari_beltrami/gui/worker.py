"""One run, from a request to its result. This all happens in the worker and touches no layer."""

import math
from dataclasses import replace
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..core.arrays import Box, Flags
from ..core.memory import check_memory
from ..core.progress import Progress, Steps, relayed
from ..experiment.frames import segment_frames
from ..segmentation.footprint import LABEL_BYTES
from ..segmentation.seeded_image import SeededImage
from .finished_run import FinishedRun, Maps, describe_components
from .request import Request

# With more components than this, further ground states get a layer only when asked for.
GROUND_STATES_AT_ONCE = 8
# A run shows intermediate labels at most this often, so a quick one shows none.
PREVIEW_SECONDS = 1.0


def solve(request: Request, kept: dict[str, Any]) -> Steps[tuple[FinishedRun, Maps]]:
    """`kept` passes the image, with the features found so far, from one run to the next."""
    source, grid = request.source, request.source.grid
    shape = grid.array_shape
    # Seeds, region and labels cover the whole image, however small the region is.
    check_memory(shape[shape[0] == 1 :], LABEL_BYTES * math.prod(shape))
    box, region = _region(request)
    image, everywhere = source.image(box), (slice(None), *box)
    mask: Any = None if region is None else region[everywhere].reshape(image.shape)
    # A model keeps the pixel size, and rescales by it.
    key = source, box, source.checksum(box), str(image.layout.pixel_size)
    if kept.get("key") != key or not np.array_equal(kept["image"].mask, mask):
        kept.update(key=key, image=SeededImage.of(image, None, mask))
    yield Progress("Reading the seeds", 0)
    seeds = request.seeds and request.seeds.on(grid)[everywhere].reshape(image.shape)
    last_preview = monotonic()

    def uncropped(labels: NDArray[Any]) -> NDArray[Any]:
        whole = np.zeros(shape, labels.dtype)
        whole[everywhere] = labels
        return whole

    def previewed(step: Progress) -> Progress:
        nonlocal last_preview
        if monotonic() - last_preview < PREVIEW_SECONDS or step.labels is None:
            return replace(step, make_labels=None)
        labels, last_preview = uncropped(step.labels), monotonic()
        return replace(step, make_labels=lambda: labels)

    seeded, first = replace(kept["image"], seeds=seeds), request.first_frame
    steps = segment_frames(seeded, request.settings, request.model, keep=True, first=first)
    segmented = yield from relayed(steps, previewed)
    components = {}
    for frame, result in segmented.results.items():
        yield Progress("Measuring", 1)
        components[frame] = describe_components(result, box)
    run = FinishedRun(source, box, uncropped(segmented.labels), segmented, components)
    keys = [key for key in request.maps if isinstance(key, str) or key in run.label_values]
    keys += run.label_values[:GROUND_STATES_AT_ONCE]
    return run, (yield from run.maps(dict.fromkeys(keys)))


def _region(request: Request) -> tuple[Box, Flags | None]:
    """The part of each frame to solve, and the region as (frames, *space)."""
    grid = request.source.grid
    if request.region is None:
        return tuple(slice(0, size) for size in grid.array_shape[1:]), None
    mask = request.region.on(grid).astype(bool, copy=False)
    for box in ndimage.find_objects(mask.any(axis=0).view(np.uint8)):
        return box, mask
    raise ValueError(
        "The region covers no pixel of the image. Draw it over the image, "
        "or set Region to “whole image”."
    )
