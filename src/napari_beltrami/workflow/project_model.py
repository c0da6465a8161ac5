"""A project's model, which reads files as the project's painted images were read."""

from dataclasses import dataclass, field, fields, replace

from ..model.model import Model
from .recipe import Reading


@dataclass(frozen=True, eq=False, repr=False)
class ProjectModel(Model):
    reading: Reading = field(default_factory=Reading)

    @classmethod
    def of(cls, model: Model, reading: Reading) -> "ProjectModel":
        return cls(**{one.name: getattr(model, one.name) for one in fields(Model)}, reading=reading)


def reading_for(model: Model | None, given: Reading) -> Reading:
    """The `given` reading, and the project's for all that it leaves open."""
    if not isinstance(model, ProjectModel):
        return given
    own = model.reading
    if given.axes is None:
        given = replace(given, axes=own.axes, is_inherited=True)
    return replace(given, corrections=own.corrections, guessed_axes=own.guessed_axes)
