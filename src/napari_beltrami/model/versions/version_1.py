"""Version 1 of a saved model: the filters' perceptron and the graph's state."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...classify.contract import Sizes
from ...classify.filters.learner import FILTERS
from ...core.channels import Channels
from ...core.stored_arrays import finite
from ...features.normalisation import Normalisation
from ...graphs.landmarks import Landmarks
from ...solver.sor import BoundaryValues, Schedule
from ..constants import Constants
from ..model import MOST_COMPONENTS, Model, TrainingSummary
from ..settings import Settings

TYPES = {"float32", "float64", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_CONSTANTS = Constants(
    picks_channels=False,
    spreads_corrections=False,
    keeps_paint=False,
    keys_landmarks=False,
    relaxes_steep_surfaces=False,
    evens_light=False,
    schedule=Schedule(omega=1.82, n_sweeps=9, first_passes=2, moved=0.006, gained=0.02),
)


def holds(model: Model) -> bool:
    return not model.can_be_taught


def content(model: Model) -> dict[str, Any]:
    entries = common_content(model)
    del entries["fields"]["settings"]["intensities"]
    return entries


def load(content: Any) -> Model:
    return load_common(content, _CONSTANTS)


def common_content(model: Model) -> dict[str, Any]:
    """The entries that later versions have too."""
    fields = {
        "n_channels": model.n_channels,
        "ndim": model.ndim,
        "settings": model.settings.stored(),
        "voxel": list(model.voxel),
        "low": list(model.normalisation.low),
        "high": list(model.normalisation.high),
        "colour_gain": model.colour_gain,
    }
    arrays = {**vars(model.filters.perceptron), "label_values": model.label_values}
    if model.landmarks is not None and model.boundary is not None:
        arrays["landmark_features"] = model.landmarks.features
        arrays["landmark_strengths"] = model.landmarks.strengths
        arrays["landmark_heights"] = model.boundary.heights
        arrays["height_scales"] = model.boundary.scales
        if model.boundary.cosines is not None:
            arrays["landmark_cosines"] = model.boundary.cosines
    listed = {name: {"type": a.dtype.name, "values": a.tolist()} for name, a in arrays.items()}
    return {"fields": fields, "arrays": listed}


def load_common(content: Any, constants: Constants) -> Model:
    """The model in those entries. Raises ValueError unless all its parts fit."""
    if not {entry["type"] for entry in content["arrays"].values()} <= TYPES:
        raise ValueError("an array does not hold numbers")
    arrays = {name: np.array(a["values"], a["type"]) for name, a in content["arrays"].items()}
    fields = content["fields"]
    values = arrays["label_values"]
    is_distinct = values.ndim == 1 and len(np.unique(values)) == len(values)
    is_whole = values.dtype.kind in "iu"
    if not (is_distinct and is_whole and 0 < len(values) <= MOST_COMPONENTS and values.min() > 0):
        raise ValueError("its labels are not distinct positive whole numbers")
    n_channels = fields["n_channels"]
    ndim = fields["ndim"]
    n_planes = len(fields["low"])
    if (type(ndim), type(n_channels)) != (int, int) or ndim not in (2, 3):
        raise ValueError(f"it is for {ndim!r} dimensions and {n_channels!r} channels")
    if not 0 < n_channels <= n_planes:
        raise ValueError(f"it has {n_channels} channels, but ranges for {n_planes}")
    settings = Settings(**{"intensities": "absolute", **fields["settings"]}).resolved()
    low = tuple(finite(fields, "low", n_planes, dtype=float).tolist())
    high = tuple(finite(fields, "high", n_planes, dtype=float).tolist())
    voxel = tuple(finite(fields, "voxel", 3, dtype=float).tolist())
    if min(voxel) < 1 or settings.scope != "similar":
        raise ValueError("its voxel size or its scope is impossible")
    sizes = Sizes(len(values), n_channels, n_planes - n_channels)
    model = Model(
        label_values=values,
        n_channels=n_channels,
        ndim=ndim,
        settings=settings,
        voxel=voxel,
        normalisation=Normalisation(low, high),
        colour_gain=float(finite(fields, "colour_gain", dtype=float)),
        stages={FILTERS.name: FILTERS.restore(arrays, sizes)},
        training=TrainingSummary(Channels.every(n_channels)),
        constants=constants,
    )
    has_landmarks = settings.can_be_tiled and constants.relaxes(settings)
    return _with_landmarks(model, arrays) if has_landmarks else model


def _with_landmarks(model: Model, arrays: dict[str, Any]) -> Model:
    count = len(model.label_values)
    strengths = finite(arrays, "landmark_strengths", -1)
    size = len(strengths)
    n_features = model.n_channels + (1 if count == 2 else count)
    landmarks = Landmarks(finite(arrays, "landmark_features", size, n_features), strengths, None)
    scales = finite(arrays, "height_scales", count, dtype=float)
    if strengths.min() <= 0 or scales.min() < 0:
        raise ValueError("its landmarks have negative weights")
    cosines = finite(arrays, "landmark_cosines", count, size) if model.settings.beta else None
    if cosines is not None and not ((cosines >= 0) & (cosines <= 1)).all():
        raise ValueError("its landmarks' cosines are not from 0 to 1")
    boundary = BoundaryValues(finite(arrays, "landmark_heights", count, size), scales, cosines)
    return replace(model, landmarks=landmarks, boundary=boundary)
