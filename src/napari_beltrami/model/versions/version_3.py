"""Version 3 of a saved model: also any further stages, each as named arrays."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ...classify.registry import LEARNERS, optional_learners
from ..constants import Constants
from ..model import Model
from . import version_1, version_2
from .packing import packed, unpacked

_TYPES = {"bool", "float16", *version_1.TYPES}
_RULES = "keeps_match", "evens_light"  # the constants that it stores


class UnknownLearnerError(LookupError):
    """The model is sound, but has a stage of the learner with this name, which we lack."""


def holds(model: Model) -> bool:
    return True


def content(model: Model) -> dict[str, Any]:
    stages = [
        {"learner": name, "arrays": {key: _entry(array) for key, array in stage.arrays().items()}}
        for name, stage in model.stages.items()
        if name not in version_2.STAGES
    ]
    rules = {name: getattr(model.constants, name) for name in _RULES}
    return {**version_2.content(model), "stages": stages, **rules}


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
    stages = dict(model.stages)
    for name, entry in zip(names, content["stages"], strict=True):
        arrays = {key: _array(own) for key, own in entry["arrays"].items()}
        stages[name] = learners[name].restore(arrays, model.sizes)
    in_order = [learner.name for learner in LEARNERS if learner.name in stages]
    return replace(model, stages={name: stages[name] for name in in_order})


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
