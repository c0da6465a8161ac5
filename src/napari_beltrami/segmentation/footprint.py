"""The memory that segmenting takes. Whole images, time series and tiles all ask here."""

import math
from collections.abc import Sequence

from ..classify.pretrained.token_scale import possible_steps
from ..core.runtime import core_count
from ..features.resampling import Zoom
from ..model.model import MOST_COMPONENTS, Model
from ..model.settings import Settings
from .painted.groups import MOST_GROUPS

# Bytes a pixel at the peak, measured by benchmarks/speed.py and rounded up.
_FIXED, _PER_CHANNEL, _PER_COMPONENT = 80, 36, 16
_EXACT_SOLVER_PER_COMPONENT = 128
_STEEP_PER_COMPONENT, _STEEP_PER_THREAD = 4, 44
_STORED_EDGE = 48
_TOKEN, _TOKEN_PER_PLANE = 4096, 128  # with its four cells, for each class
# In a volume, each of the solver's threads works on this many slices, at this many bytes a voxel.
_RING_SLICES, _RING = 20, 36
# Each frame of a time series leaves its labels and, if results are kept, each ground state twice.
LABEL_BYTES, _KEPT_PER_COMPONENT = 8, 8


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
    """To segment frames of this `shape` into `count` components, one frame at a time."""
    settings, size = settings.resolved(), math.prod(map(int, shape))
    if settings.scope == "painted":
        count = 2 * min(count, MOST_GROUPS)
    per_pixel = _FIXED + _PER_CHANNEL * n_channels + _PER_COMPONENT * count
    if zoom is not None:  # the features lie on another grid, beside a copy of the image
        per_pixel += math.ceil((_PER_CHANNEL * n_channels + per_pixel / 2) * math.prod(zoom))
    if settings.pretrained:
        per_token = _TOKEN + _TOKEN_PER_PLANE * count * (n_channels + 2)
        step = model._token_step if model else None
        n_tokens = math.prod(zoom or ()) / (step or possible_steps(shape)[0]) ** 2
        per_pixel += math.ceil(per_token * n_tokens)
    if not settings.suits_sor:
        per_pixel += _EXACT_SOLVER_PER_COMPONENT * count
    elif settings.beta:
        per_pixel += _STEEP_PER_COMPONENT * count + _STEEP_PER_THREAD * min(count, core_count())
    if settings.solver == "primal-dual":
        per_pixel += 2 * _STORED_EDGE * ((settings.partners or 0) + 2 * len(shape))
    if n_frames > 1:
        per_pixel += n_frames * (LABEL_BYTES + keeps_results * _KEPT_PER_COMPONENT * count)
    ring = min(shape[0], _RING_SLICES) * size // shape[0] if len(shape) == 3 else 0
    return size * per_pixel + ring * _RING * min(count, core_count())


def expected_count(settings: Settings, model: Model | None) -> int:
    """The number of components, as far as it is known before the seeds are read."""
    return len(model.label_values) if model else min(settings.n_components or 2, MOST_COMPONENTS)
