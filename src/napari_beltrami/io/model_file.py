"""Saved models: one JSON file, which docs/formats.md describes."""

import hashlib
import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..classify.network import Network
from ..features.normalisation import Normalisation
from ..features.pyramid import feature_counts
from ..graphs.landmarks import Landmarks
from ..segmentation.model import Model
from ..segmentation.settings import Settings
from ..solver.sor import BoundaryValues
from .atomic import atomic_write

FORMAT = "napari-beltrami model"
VERSION = 1
MOST_BYTES = 32_000_000
_TYPES = {"float32", "float64", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def checksum(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def model_content(model: Model) -> dict[str, Any]:
    fields = {
        "n_channels": model.n_channels,
        "ndim": model.ndim,
        "settings": asdict(model.settings),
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
    listed = {name: {"type": a.dtype.name, "values": a.tolist()} for name, a in arrays.items()}
    return {"fields": fields, "arrays": listed}


def save_model(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save a model as JSON. The file holds no code.

    Parameters
    ----------
    model : Model
        The `model` of a result.
    path : path
    overwrite : bool
        Whether to replace a file that exists.
    """
    if not isinstance(model, Model):
        raise ValueError(
            f"model is {'None' if model is None else f'a {type(model).__name__}'}. Pass the "
            "model of a result with the scope 'similar'; the scope 'painted' makes none."
        )
    content = model_content(model)
    document = {"format": FORMAT, "version": VERSION, "sha256": checksum(content), "model": content}
    with atomic_write(Path(path), overwrite=overwrite) as temporary:
        temporary.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def load_model(path: str | os.PathLike[str]) -> Model:
    """Load a saved model, to pass as `model` to `segment` or `segment_tiled`.

    Parameters
    ----------
    path : path

    Returns
    -------
    Model

    Raises
    ------
    ValueError
        If the file is damaged, is no model, or comes from a newer release.
    """
    try:
        with Path(path).open("rb") as file:
            text = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise type(error)(f"The model {path} cannot be opened: {error.strerror}.") from error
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
        if checksum(document.get("model")) != document.get("sha256"):
            raise ValueError("its checksum does not match")
        with np.errstate(over="ignore"):
            return _LOADERS[version](document["model"])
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
    settings = Settings(**entries["settings"]).resolved()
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
    if not settings.can_be_tiled:
        return model
    size = len(arrays["landmark_strengths"])
    features = numbers("landmark_features", size, n_channels + count - (count == 2))
    landmarks = Landmarks(features, numbers("landmark_strengths", size), None)
    scales = numbers("height_scales", count, dtype=float)
    if landmarks.strengths.min() <= 0 or scales.min() < 0:
        raise ValueError("its landmarks have negative weights")
    boundary = BoundaryValues(numbers("landmark_heights", count, size), scales)
    return replace(model, landmarks=landmarks, boundary=boundary)


_LOADERS = {1: _from_version_1}
