"""The registry of object steps."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ..core.progress import Steps, within
from .contract import LabelledImage, ObjectSets, ObjectStep
from .split import Split

STEPS: list[type[ObjectStep]] = [Split]


def parse_step(stored: Mapping[str, Any]) -> ObjectStep:
    """The step that `ObjectStep.stored` described. Raises ValueError with the reason."""
    fields = dict(stored)
    name = fields.pop("step", None)
    for kind in STEPS:
        if kind.name == name:
            try:
                return TypeAdapter(kind).validate_python(fields)
            except ValidationError:
                raise ValueError(f"its step {name!r} has an impossible entry") from None
    raise ValueError(f"its step {name!r} is unknown to this release")


def apply_steps(steps: Sequence[ObjectStep], image: LabelledImage) -> Steps[ObjectSets]:
    sets: ObjectSets = {}
    for n, step in enumerate(steps):
        changed = yield from within(step.apply(image, sets), n / len(steps), (n + 1) / len(steps))
        sets = {**sets, **changed}
    return sets
