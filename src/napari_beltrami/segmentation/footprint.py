"""The memory that segmenting takes. Whole images, time series and tiles all ask here."""

import math
from collections.abc import Sequence

from ..classify.contract import Needs, Sizes, Workload
from ..core.runtime import core_count
from ..features.resampling import Zoom
from ..model.model import MOST_COMPONENTS, Model
from ..model.settings import Settings
from .painted.groups import MOST_GROUPS

# Bytes a pixel at the peak, measured by benchmarks/speed.py and rounded up.
_FIXED, _PER_COMPONENT = 80, 16
_EXACT_SOLVER_PER_COMPONENT = 128
_STEEP_PER_COMPONENT, _STEEP_PER_THREAD = 4, 44
_STORED_EDGE = 48
# In a volume, each of the solver's threads works on this many slices, at this many bytes a voxel.
_RING_SLICES, _RING = 20, 36
# Each frame of a time series leaves its labels. If results are kept, it also leaves each ground
# state twice, and the probabilities.
LABEL_BYTES, _KEPT_PER_COMPONENT = 8, 12


def needs_of(settings: Settings, model: Model | None, workload: Workload) -> list[Needs]:
    """The needs of each learner in use, with the filters' first."""
    stages = model.stages if model else {}
    return [learner.needs(workload, stages.get(learner.name)) for learner in settings.learners]


def estimate_bytes(
    shape: Sequence[int],
    n_channels: int,
    count: int,
    settings: Settings,
    n_frames: int = 1,
    keeps_results: bool = False,
    zoom: Zoom | None = None,
    model: Model | None = None,
) -> int:
    """The bytes to segment frames of this `shape` into `count` components, one at a time."""
    settings = settings.resolved()
    size = math.prod(map(int, shape))
    if settings.scope == "painted":
        count = 2 * min(count, MOST_GROUPS)
    filters, *further = needs_of(settings, model, Workload(tuple(shape), Sizes(count, n_channels)))
    per_pixel = _FIXED + math.ceil(filters.bytes_a_pixel) + _PER_COMPONENT * count
    if zoom is not None:  # the features lie on another grid, beside a copy of the image
        per_pixel += math.ceil((filters.bytes_a_pixel + per_pixel / 2) * math.prod(zoom))
    for needs in further:
        per_pixel += math.ceil(needs.bytes_a_pixel * math.prod(zoom or ()))
    if not settings.suits_sor:
        per_pixel += _EXACT_SOLVER_PER_COMPONENT * count
    elif settings.beta:
        per_pixel += _STEEP_PER_COMPONENT * count + _STEEP_PER_THREAD * min(count, core_count())
    if settings.solver == "primal-dual":
        per_pixel += 2 * _STORED_EDGE * ((settings.partners or 0) + 2 * len(shape))
    if n_frames > 1:
        kept = _KEPT_PER_COMPONENT * count if keeps_results else 0
        per_pixel += n_frames * (LABEL_BYTES + kept)
    ring = min(shape[0], _RING_SLICES) * size // shape[0] if len(shape) == 3 else 0
    return size * per_pixel + ring * _RING * min(count, core_count())


def expected_count(settings: Settings, model: Model | None) -> int:
    """The number of components, as far as it is known before the seeds are read."""
    return len(model.label_values) if model else min(settings.n_components or 2, MOST_COMPONENTS)
