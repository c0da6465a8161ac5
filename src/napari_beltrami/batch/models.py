"""Saved models: one JSON file, which docs/formats.md describes."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..imaging.model import Model
from .atomic import drafted

FORMAT = "napari-beltrami model"
VERSION = 1
MOST_BYTES = 32_000_000
_TYPES = {"float32", "float64", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def checksum(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def model_content(model: Model) -> dict[str, Any]:
    fields, arrays = model.to_state()
    listed = {name: {"type": a.dtype.name, "values": a.tolist()} for name, a in arrays.items()}
    return {"fields": fields, "arrays": listed}


def save_model(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save what the strokes taught, with the settings, as JSON. It holds no code.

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
    with drafted(Path(path), overwrite=overwrite) as draft:
        draft.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def load_model(path: str | os.PathLike[str]) -> Model:
    """Load a saved model, to pass as `model` to `segment` or `segment_tiled`.

    Raises ValueError if the file is damaged, is no model, or comes from a newer release.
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
        if version != VERSION:
            raise ValueError(f"its version is {version!r}")
        if checksum(document.get("model")) != document.get("sha256"):
            raise ValueError("its checksum does not match")
        return _rebuilt(document["model"])
    except ValueError as error:
        raise _damaged(path, str(error)) from error


def _damaged(path: str | os.PathLike[str], reason: str) -> ValueError:
    return ValueError(f"The model {path} is damaged: {reason}. Copy or save it again.")


def _rebuilt(content: Any) -> Model:
    try:
        if not {entry["type"] for entry in content["arrays"].values()} <= _TYPES:
            raise ValueError("an array does not hold numbers")
        with np.errstate(over="ignore"):
            arrays = {n: np.array(a["values"], a["type"]) for n, a in content["arrays"].items()}
        return Model.from_state(content["fields"], arrays)
    except (AttributeError, KeyError, OverflowError, TypeError) as error:
        raise ValueError(f"an entry is missing or has the wrong type ({error})") from error
