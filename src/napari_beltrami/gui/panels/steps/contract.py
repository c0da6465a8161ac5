"""What the control of an object step is given, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, NamedTuple, TypeVar

from magicgui.widgets import Widget

from ....objects.contract import ObjectStep
from ....objects.masks import INSIDE
from ....objects.steps import step_of, with_step
from ....project.images import Counted
from ...layers.open_image import OpenImage
from ...layers.project_sync import ProjectSync
from ...qt.controls import Status
from ...qt.dialogs import Paths
from ..inspector import Inspector

Step = TypeVar("Step", bound=ObjectStep)


class Surroundings(NamedTuple):
    """The parts of the dock that a step's control may use."""

    sync: ProjectSync
    inspector: Inspector
    status: Status
    paths: Paths
    counted: Callable[[], Counted | None]  # the objects on screen, unless they are out of date
    is_stuck: Callable[[], bool]  # whether their count has failed or been cancelled

    @property
    def label(self) -> int | None:
        """That of the objects on screen, which may be masks."""
        opened = self.sync.current
        if opened is not None and opened.masks is not None:
            return INSIDE if opened.has_masks else None
        return self.inspector.split_label

    @property
    def other_labels(self) -> set[int]:
        """The classes that a step may read. Masks have none."""
        opened = self.sync.current
        if opened is not None and opened.masks is not None:
            return set()
        return {label for label in self.inspector.sizes if label != self.label}


class StepControl(ABC, Generic[Step]):
    """It is made when its step is first in the project, which alone holds the step's state."""

    kind: ClassVar[type[ObjectStep]]
    title: ClassVar[str]
    tooltip: ClassVar[str]
    previews: ClassVar[tuple[str, ...]] = ()  # its names for `Outputs.preview`
    panel: Widget

    def __init__(self, dock: Surroundings) -> None:
        self.dock = dock

    @property
    def step(self) -> Step | None:
        return step_of(self.dock.sync.project.steps, self.kind)  # type: ignore[return-value]

    def change(self, step: Step | None) -> None:
        """The objects are then counted again."""
        sync = self.dock.sync
        sync.project.change_steps(with_step(sync.project.steps, self.kind, step))
        self.dock.status.withdraw(self)
        sync.announce()

    def refuse(self, error: Exception) -> None:
        """The message stays until the step is changed."""
        self.dock.status.fail(error, by=self)

    @abstractmethod
    def first(self) -> Step:
        """The step as it is added, guessed from the image on screen. It may raise ValueError."""

    @abstractmethod
    def show(self, step: Step, opened: OpenImage | None, counted: Counted | None) -> None:
        """Bring the controls and the previews up to date. It is called often."""

    def put_down(self) -> None:
        """Give the mouse back, if a tool of this control has it."""
