"""Saved models: one JSON file, which docs/formats.md describes."""

import base64
import json
import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classify.filters.network import Network
from ..classify.filters.training_set import Examples
from ..classify.pretrained.token_head import TokenHead
from ..classify.pretrained.token_scale import WIDEST_TOKEN
from ..core.channels import Channels
from ..core.digests import digest_of
from ..core.units import PixelSize, positive
from ..features.dinov2.transformer import DEPTH
from ..features.intensities import Intensities
from ..features.normalisation import Normalisation
from ..features.pyramid import feature_counts
from ..graphs.landmarks import Landmarks
from ..io.output.atomic import atomic_write
from ..solver.sor import BoundaryValues
from .adaptation import Reference
from .model import Model, TrainingSummary, with_class_names
from .settings import Settings

FORMAT = "napari-beltrami model"
VERSION = 2
MOST_BYTES = 128_000_000
_TYPES = {"float32", "float64", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}

_PACKED = {
    "intensities": "<f4",
    "intensity_classes": "u1",
    "examples": "<f2",
    "example_classes": "u1",
    "sample": "<f2",
    "weights": "<f4",
    "bias": "<f4",
    "priors": "<f4",
    "tokens": "<f2",
    "token_classes": "<i2",
}


def model_content(model: Model) -> dict[str, Any]:
    """A model of version 1 gives the content of that version, on which its stamps depend."""
    settings = model.settings.stored()
    if model.training is None:
        del settings["intensities"]
    fields = {
        "n_channels": model.n_channels,
        "ndim": model.ndim,
        "settings": settings,
        "voxel": list(model.voxel),
        "low": list(model.normalisation.low),
        "high": list(model.normalisation.high),
        "colour_gain": model.colour_gain,
    }
    arrays = {**vars(model.network), "label_values": model.label_values}
    if model.landmarks is not None and model.boundary is not None:
        arrays["landmark_features"] = model.landmarks.features
        arrays["landmark_strengths"] = model.landmarks.strengths
        arrays["landmark_heights"] = model.boundary.heights
        arrays["height_scales"] = model.boundary.scales
        if model.boundary.cosines is not None:
            arrays["landmark_cosines"] = model.boundary.cosines
    listed = {name: {"type": a.dtype.name, "values": a.tolist()} for name, a in arrays.items()}
    content: dict[str, Any] = {"fields": fields, "arrays": listed}
    if model.training is not None:
        content["teaching"] = _training_content(model.training)
        for key in ("class_names", "seed_names"):
            content[key] = {str(label): name for label, name in getattr(model, key).items()}
    if (head := model.token_head) is not None:
        arrays = {"weights": head.weights, "bias": head.bias, "priors": head.priors}
        arrays |= {"tokens": head.examples, "token_classes": head.classes}
        content["token_head"] = {"sha256": head.digest, "step": head.step, **_packed(arrays)}
    return content


def _packed(arrays: dict[str, Any]) -> dict[str, str]:
    return {n: base64.b64encode(a.astype(_PACKED[n]).tobytes()).decode() for n, a in arrays.items()}


def _unpacked(entries: Any, name: str, *shape: int) -> NDArray[Any]:
    flat = np.frombuffer(base64.b64decode(entries[name], validate=True), _PACKED[name])
    if not flat.size or flat.size % abs(np.prod(shape)) or not np.isfinite(flat).all():
        raise ValueError(f"its entry {name!r} is not {shape} finite numbers")
    return flat.reshape(shape)


def _training_content(training: TrainingSummary) -> dict[str, Any]:
    channels, size, examples = training.channels, training.pixel_size, training.examples
    arrays: dict[str, Any] = {
        "intensities": training.reference.sample.stacked,
        "intensity_classes": training.reference.classes,
        "examples": examples.features,
        "example_classes": examples.classes,
        "sample": examples.sample,
    }
    return {
        "channel_names": list(channels.names),
        "channel_positions": list(channels.positions),
        "channels_in_file": channels.total,
        **({"names_are_of_layers": True} if channels.are_layer_names else {}),
        "pixel_size": size and list(size.sides),
        "unit": size and size.unit,
        "n_images": examples.n_images,
        **_packed(arrays),
    }


def save_model(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save a model as JSON. The file holds no code.

    Parameters
    ----------
    model : Model
        From `fit_model`, or the `model` of a result.
    path : path
    overwrite : bool
        Whether to replace a file that exists.
    """
    if not isinstance(model, Model):
        raise ValueError(
            f"model is {'None' if model is None else f'a {type(model).__name__}'}. Pass the "
            "model of a result with the scope 'similar'; the scope 'painted' makes none."
        )
    text = model_text(model)
    with atomic_write(Path(path), overwrite=overwrite) as temporary:
        temporary.write_bytes(text)


def model_text(model: Model) -> bytes:
    content = model_content(model)
    version = VERSION if model.training else 1
    document = {
        "format": FORMAT,
        "version": version,
        "sha256": digest_of(content),
        "model": content,
    }
    text = json.dumps(document, allow_nan=False) + "\n"
    if len(text) > MOST_BYTES:
        raise ValueError("The model has too many channels to be saved. Fit it on fewer.")
    return text.encode()


def read_model(path: str | os.PathLike[str]) -> Model:
    try:
        with Path(path).open("rb") as file:
            text = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise type(error)(f"The model {path} cannot be opened: {error.strerror}.") from error
    return parse_model(text, path)


def parse_model(text: bytes, path: str | os.PathLike[str]) -> Model:
    """`path` names the model in errors."""
    try:
        document = json.loads(text) if len(text) <= MOST_BYTES else None
    except (ValueError, RecursionError):
        if FORMAT.encode() in text[:100] or not text:
            raise _damaged(path, "it is cut short or garbled") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a napari-beltrami model. Choose a file saved as one.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"The model {path} has the format version {version}, and this release reads up to "
            f"{VERSION}. Upgrade napari-beltrami."
        )
    try:
        if type(version) is not int or version not in _LOADERS:
            raise ValueError(f"its version is {version!r}")
        if digest_of(document.get("model")) != document.get("sha256"):
            raise ValueError("its checksum does not match")
        with np.errstate(over="ignore"):
            model = _LOADERS[version](document["model"])
        if model.settings.pretrained != (model.token_head is not None):
            raise ValueError("its settings and its pretrained part do not match")
        return model
    except ValueError as error:
        raise _damaged(path, str(error)) from error
    except (AttributeError, KeyError, OverflowError, TypeError) as error:
        raise _damaged(path, f"an entry is missing or has the wrong type ({error})") from error


def _damaged(path: str | os.PathLike[str], reason: str) -> ValueError:
    return ValueError(f"The model {path} is damaged: {reason}. Copy or save it again.")


def _from_version_1(content: Any) -> Model:
    """Raises ValueError unless all parts fit: the kernels check no bounds."""
    if not {entry["type"] for entry in content["arrays"].values()} <= _TYPES:
        raise ValueError("an array does not hold numbers")
    arrays = {name: np.array(a["values"], a["type"]) for name, a in content["arrays"].items()}
    entries = content["fields"] | arrays

    def numbers(name: str, *shape: int, dtype: type = np.float32) -> Any:
        array: NDArray[Any] = np.array(entries[name], dtype, order="C")
        if array.shape != shape or not array.size or not np.isfinite(array).all():
            raise ValueError(f"its entry {name!r} is not {shape} finite numbers")
        return array

    values, n_channels, ndim = arrays["label_values"], entries["n_channels"], entries["ndim"]
    count, n_planes, n_units = len(values), len(entries["low"]), len(arrays["hidden"])
    distinct = values.ndim == 1 and len(np.unique(values)) == count
    if values.dtype.kind not in "iu" or not distinct or not 0 < count < 256 or values.min() < 1:
        raise ValueError("its labels are not distinct positive whole numbers")
    if (type(ndim), type(n_channels)) != (int, int) or ndim not in (2, 3):
        raise ValueError(f"it is for {ndim!r} dimensions and {n_channels!r} channels")
    if not 0 < n_channels <= n_planes:
        raise ValueError(f"it has {n_channels} channels, but ranges for {n_planes}")
    settings = Settings(**{"intensities": "absolute", **entries["settings"]}).resolved()
    low, high = (tuple(numbers(name, n_planes, dtype=float).tolist()) for name in ("low", "high"))
    voxel = tuple(numbers("voxel", 3, dtype=float).tolist())
    if min(voxel) < 1 or settings.scope != "similar":
        raise ValueError("its voxel size or its scope is impossible")
    network = Network(
        numbers("hidden", n_units, sum(feature_counts(n_channels)) + n_planes - n_channels),
        numbers("hidden_bias", n_units),
        numbers("output", count, n_units),
        numbers("output_bias", count),
    )
    gain = float(numbers("colour_gain", dtype=float))
    model = Model(
        values, n_channels, ndim, settings, voxel, Normalisation(low, high), gain, network
    )
    if not settings.can_be_tiled or (settings.beta and "teaching" not in content):
        return model
    size = len(arrays["landmark_strengths"])
    features = numbers("landmark_features", size, n_channels + count - (count == 2))
    landmarks = Landmarks(features, numbers("landmark_strengths", size), None)
    scales = numbers("height_scales", count, dtype=float)
    if landmarks.strengths.min() <= 0 or scales.min() < 0:
        raise ValueError("its landmarks have negative weights")
    cosines = numbers("landmark_cosines", count, size) if settings.beta else None
    if cosines is not None and not ((cosines >= 0) & (cosines <= 1)).all():
        raise ValueError("its landmarks' cosines are not from 0 to 1")
    boundary = BoundaryValues(numbers("landmark_heights", count, size), scales, cosines)
    return replace(model, landmarks=landmarks, boundary=boundary)


def _from_version_2(content: Any) -> Model:
    model, entries = _from_version_1(content), content["teaching"]
    count, n_features = len(model.label_values), model.network.hidden.shape[1]
    unpacked = partial(_unpacked, entries)
    classes = [
        unpacked(name, -1).astype(np.int64) for name in ("intensity_classes", "example_classes")
    ]
    intensities = unpacked("intensities", 3, model.n_channels, len(classes[0])).astype(float)
    features, sample = (
        unpacked("examples", n_features, len(classes[1])),
        unpacked("sample", n_features, -1),
    )
    positions, total, n_images = (
        entries[n] for n in ("channel_positions", "channels_in_file", "n_images")
    )
    if {type(n) for n in (*positions, total, n_images)} != {int} or not 0 < n_images < 1e9:
        raise ValueError("its counts are not whole numbers")
    is_inside = min(positions) >= 0 and max(positions) < total
    if not (is_inside and len(set(positions)) == len(positions) == model.n_channels):
        raise ValueError("its channels' positions are impossible")
    if max(own.max() for own in classes) >= count or intensities[1].min() < 0:
        raise ValueError("its examples are impossible")
    sides, unit, size = entries["pixel_size"], entries["unit"], None
    if sides is not None:
        if (
            len(sides) != model.ndim
            or not all(map(positive, sides))
            or not isinstance(unit, str | None)
        ):
            raise ValueError("its pixel size is impossible")
        size = PixelSize(tuple(map(float, sides)), unit)
    training = TrainingSummary(
        Channels(
            Channels.every(model.n_channels, entries["channel_names"]).names,
            tuple(positions),
            total,
            are_layer_names=entries.get("names_are_of_layers") is True,
        ),
        size,
        Reference(Intensities(*intensities), classes[0]),
        Examples(features, classes[1], sample, n_images),
    )
    names, seed_names = (
        {int(label): name for label, name in content[key].items()}
        for key in ("class_names", "seed_names")
    )
    if not all(isinstance(name, str) for name in seed_names.values()):
        raise ValueError("the names of its seeds are no text")
    head = _token_head(content["token_head"], count) if "token_head" in content else None
    return with_class_names(
        replace(model, training=training, seed_names=seed_names, token_head=head), names
    )


def _token_head(entries: Any, count: int) -> TokenHead:
    unpacked, step = partial(_unpacked, entries), entries["step"]
    classes = unpacked("token_classes", -1).astype(np.int64)
    if type(step) is not int or step % 2 or not 0 < step <= WIDEST_TOKEN:
        raise ValueError(f"its tokens are {step!r} pixels wide")
    if classes.min() != -1 or classes.max() >= count or unpacked("priors", count).min() < 0:
        raise ValueError("its tokens' classes are impossible")
    if not re.fullmatch("[0-9a-f]{64}", entries["sha256"]):
        raise ValueError("the checksum of its pretrained weights is impossible")
    return TokenHead(
        entries["sha256"],
        step,
        unpacked("weights", 4 * count, DEPTH).copy(),
        unpacked("bias", 4 * count),
        unpacked("priors", count),
        unpacked("tokens", len(classes), DEPTH),
        classes,
    )


_LOADERS = {1: _from_version_1, 2: _from_version_2}


def is_saved(model: Model, path: Path) -> bool:
    """A file of version 1 counts if it has the same classifier."""
    try:
        saved = read_model(path)
        own = model if saved.training else replace(model, training=None)
        return model_content(saved) == model_content(own)
    except (OSError, ValueError):
        return False
