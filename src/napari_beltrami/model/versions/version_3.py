"""Version 3 of a saved model: also any further stages and foams, each as named arrays."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ...classify.contract import Arrays
from ...classify.filters.learner import FILTERS
from ...classify.registry import LEARNERS, optional_learners
from ...core.projection import checked_projection
from ...core.stored_arrays import finite
from ...foam.foam import Foam
from ..constants import MOST_FIRMNESS, Constants
from ..fitted_frames import FittedFrames
from ..model import Model, with_frames, with_projection
from . import version_1, version_2
from .packing import packed, unpacked

_TYPES = {"bool", "float16", *version_1.TYPES}
# The constants that it stores.
_RULES = "keeps_match", "evens_light", "keeps_corrections_thin", "keeps_paint"


class UnknownLearnerError(LookupError):
    """The model is sound, but has a stage of the learner with this name, which we lack."""


def holds(model: Model) -> bool:
    return True


def content(model: Model) -> dict[str, Any]:
    stages = [
        {"learner": name, "arrays": _entries(stage.arrays())}
        for name, stage in model.stages.items()
        if name not in version_2.STAGES
    ]
    rules = {name: getattr(model.constants, name) for name in _RULES}
    foams = [
        {"label": label, "arrays": _entries(foam.arrays())}
        for label, foam in sorted(model.foams.items())
    ]
    painted = model.filters.arrays()["n_painted"].tolist()
    further = {
        "stages": stages,
        "foams": foams,
        "frames": _frames_entry(model.training.frames),
        "firmness": model.firmness,
        "n_painted": painted,
    }
    if model.training.projection is not None:  # so that other models keep their stamps
        further["projection"] = model.training.projection
    return {**version_2.content(model), **further, **rules}


def load(content: Any) -> Model:
    learners = optional_learners()
    names = [entry["learner"] for entry in content["stages"]]
    if not all(isinstance(name, str) for name in names):
        raise ValueError("the names of its stages are no text")
    for name in names:
        if name not in learners:
            raise UnknownLearnerError(name)
    if len(set(names) - version_2.STAGES) < len(names):
        raise ValueError("it has two stages of one learner")
    rules: dict[str, Any] = {name: content[name] is True for name in _RULES}
    model = version_2.load(content, Constants(**rules))
    model = with_frames(model, _frames(content["frames"]))
    model = with_projection(model, checked_projection(content.get("projection")))
    firmness = float(finite(content, "firmness", dtype=float))
    if not 1 <= firmness <= MOST_FIRMNESS:
        raise ValueError(f"its firmness is {firmness}")
    filters = {**model.filters.arrays(), "n_painted": content["n_painted"]}
    stages = {**model.stages, FILTERS.name: FILTERS.restore(filters, model.sizes)}
    for name, entry in zip(names, content["stages"], strict=True):
        stages[name] = learners[name].restore(_arrays(entry), model.sizes)
    foams = {}
    for entry in content["foams"]:
        label = entry["label"]
        if type(label) is not int or label not in model.label_values.tolist() or label in foams:
            raise ValueError("it has learned the objects of a class that it lacks")
        foams[label] = Foam.restore(_arrays(entry), model.n_channels, model.ndim)
    in_order = [learner.name for learner in LEARNERS if learner.name in stages]
    stages = {name: stages[name] for name in in_order}
    return replace(model, stages=stages, foams=foams, firmness=firmness)


def _frames_entry(frames: FittedFrames) -> dict[str, Any]:
    digests = {"painted": sorted(frames.painted), "outlined": sorted(frames.outlined)}
    return {**digests, "is_complete": frames.is_complete}


def _frames(entry: Any) -> FittedFrames:
    painted, outlined = (frozenset(entry[name]) for name in ("painted", "outlined"))
    if not all(isinstance(digest, str) for digest in painted | outlined):
        raise ValueError("the digests of its frames are no text")
    return FittedFrames(painted, outlined, entry["is_complete"] is True)


def _entries(arrays: Arrays) -> dict[str, Any]:
    return {key: _entry(array) for key, array in arrays.items()}


def _arrays(entry: Any) -> Arrays:
    return {key: _array(own) for key, own in entry["arrays"].items()}


def _entry(array: NDArray[Any]) -> dict[str, Any]:
    if array.dtype.name not in _TYPES:
        raise TypeError(f"A stage can store only numbers, and not the type {array.dtype}.")
    data = packed(array, array.dtype)
    return {"type": array.dtype.name, "shape": list(array.shape), "data": data}


def _array(entry: Any) -> NDArray[Any]:
    if entry["type"] not in _TYPES:
        raise ValueError("an array does not hold numbers")
    if not all(type(side) is int and side >= 0 for side in entry["shape"]):
        raise ValueError("the shape of an array is impossible")
    return unpacked(entry["data"], entry["type"]).reshape(tuple(entry["shape"]))
