"""Version 2 of a saved model: also a summary of its training, names, and perhaps a token head."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...classify.contract import Stage
from ...classify.filters.learner import FILTERS
from ...classify.pretrained.learner import PRETRAINED
from ...core.channels import Channels
from ...core.stored_arrays import finite
from ...core.units import PixelSize, positive
from ...features.intensities import Intensities
from ..adaptation import Reference
from ..constants import Constants
from ..fitted_frames import UNKNOWN_FRAMES
from ..model import Model, TrainingSummary, with_class_names
from . import version_1
from .packing import packed, unpacked

STAGES = {FILTERS.name, PRETRAINED.name}  # those that it has entries for
CONSTANTS = Constants(
    keeps_match=True, evens_light=False, keeps_corrections_thin=False, keeps_paint=False
)
# The packed arrays and their types, in the file's order.
_TRAINING = {
    "intensities": "f4",
    "intensity_classes": "u1",
    "examples": "f2",
    "example_classes": "u1",
    "sample": "f2",
}
_TOKEN_HEAD = {"weights": "f4", "bias": "f4", "priors": "f4", "tokens": "f2", "token_classes": "i2"}


def holds(model: Model) -> bool:
    is_plain = model.stages.keys() <= STAGES and not model.foams
    return is_plain and model.constants == CONSTANTS and model.training.frames == UNKNOWN_FRAMES


def content(model: Model) -> dict[str, Any]:
    entries = _common_content(model)
    if PRETRAINED.name in model.stages:
        arrays = model.stages[PRETRAINED.name].arrays()
        entries["token_head"] = {
            "sha256": arrays["sha256"].tobytes().hex(),
            "step": int(arrays["step"]),
            **{name: packed(arrays[name], dtype) for name, dtype in _TOKEN_HEAD.items()},
        }
    return entries


def load(content: Any, constants: Constants = CONSTANTS) -> Model:
    model = _load_common(content, constants)
    if "token_head" not in content:
        return model
    stage = _token_head(content["token_head"], model)
    return replace(model, stages={**model.stages, PRETRAINED.name: stage})


def _common_content(model: Model) -> dict[str, Any]:
    return {
        **version_1.common_content(model),
        "teaching": _training_content(model),
        "class_names": {str(label): name for label, name in model.class_names.items()},
        "seed_names": {str(label): name for label, name in model.seed_names.items()},
    }


def _training_content(model: Model) -> dict[str, Any]:
    channels = model.channels
    size = model.pixel_size
    reference = model.training.reference
    assert reference is not None
    arrays = {
        "intensities": reference.sample.stacked,
        "intensity_classes": reference.classes,
        **model.filters.arrays(),
    }
    return {
        "channel_names": list(channels.names),
        "channel_positions": list(channels.positions),
        "channels_in_file": channels.total,
        **({"names_are_of_layers": True} if channels.are_layer_names else {}),
        "pixel_size": size and list(size.sides),
        "unit": size and size.unit,
        "n_images": int(arrays["n_images"]),
        **{name: packed(arrays[name], dtype) for name, dtype in _TRAINING.items()},
    }


def _load_common(content: Any, constants: Constants) -> Model:
    """The model in those entries. Raises ValueError unless all its parts fit."""
    model = version_1.load_common(content, constants)
    entries = content["teaching"]
    counts = *entries["channel_positions"], entries["channels_in_file"], entries["n_images"]
    if {type(n) for n in counts} != {int}:
        raise ValueError("its counts are not whole numbers")
    arrays = {name: unpacked(entries[name], dtype) for name, dtype in _TRAINING.items()}
    n_features = model.filters.perceptron.hidden.shape[1]
    for name in ("examples", "sample"):
        arrays[name] = arrays[name].reshape(n_features, -1)
    arrays["n_images"] = np.array(entries["n_images"])
    filters = FILTERS.restore({**model.filters.arrays(), **arrays}, model.sizes)
    training = TrainingSummary(
        _channels(entries, model.n_channels),
        _pixel_size(entries, model.ndim),
        _reference(arrays, model),
    )
    class_names = {int(label): name for label, name in content["class_names"].items()}
    seed_names = {int(label): name for label, name in content["seed_names"].items()}
    if not all(isinstance(name, str) for name in seed_names.values()):
        raise ValueError("the names of its seeds are no text")
    model = replace(model, stages={FILTERS.name: filters}, training=training, seed_names=seed_names)
    return with_class_names(model, class_names)


def _channels(entries: Any, n_channels: int) -> Channels:
    positions = entries["channel_positions"]
    total = entries["channels_in_file"]
    is_inside = min(positions) >= 0 and max(positions) < total
    if not (is_inside and len(set(positions)) == len(positions) == n_channels):
        raise ValueError("its channels' positions are impossible")
    names = Channels.every(n_channels, entries["channel_names"]).names
    are_layer_names = entries.get("names_are_of_layers") is True
    return Channels(names, tuple(positions), total, are_layer_names=are_layer_names)


def _pixel_size(entries: Any, ndim: int) -> PixelSize | None:
    sides = entries["pixel_size"]
    unit = entries["unit"]
    if sides is None:
        return None
    if len(sides) != ndim or not all(map(positive, sides)) or not isinstance(unit, str | None):
        raise ValueError("its pixel size is impossible")
    return PixelSize(tuple(map(float, sides)), unit)


def _reference(arrays: dict[str, Any], model: Model) -> Reference:
    classes = finite(arrays, "intensity_classes", -1, dtype=np.int64)
    stacked = finite(arrays, "intensities", 3 * model.n_channels * len(classes), dtype=float)
    sample = Intensities(*stacked.reshape(3, model.n_channels, -1))
    if classes.max() >= len(model.label_values) or sample.noise.min() < 0:
        raise ValueError("its examples are impossible")
    return Reference(sample, classes)


def _token_head(entries: Any, model: Model) -> Stage:
    if type(entries["step"]) is not int:
        raise ValueError(f"its tokens are {entries['step']!r} pixels wide")
    if not re.fullmatch("[0-9a-f]{64}", entries["sha256"]):
        raise ValueError("the checksum of its pretrained weights is impossible")
    arrays = {name: unpacked(entries[name], dtype) for name, dtype in _TOKEN_HEAD.items()}
    arrays["weights"] = arrays["weights"].reshape(len(arrays["bias"]), -1)
    arrays["tokens"] = arrays["tokens"].reshape(len(arrays["token_classes"]), -1)
    arrays["sha256"] = np.frombuffer(bytes.fromhex(entries["sha256"]), np.uint8)
    arrays["step"] = np.array(entries["step"])
    return PRETRAINED.restore(arrays, model.sizes)
