"""Long work in a napari thread worker, with a progress bar and Cancel."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import Any

from magicgui.widgets import Container, ProgressBar, Widget
from napari.qt.threading import GeneratorWorker
from psygnal import Signal
from qtpy.QtCore import QObject

from ..core.progress import Progress, Steps
from .controls import button


@dataclass(frozen=True)
class Task:
    steps: Steps[Any]
    done: Callable[[Any], object]
    failed: Callable[[Exception], object]
    stepped: Callable[[Progress], None] | None = None
    dropped: Event = field(default_factory=Event)


def _work(task: Task) -> Generator[Any, None, tuple[Any, Exception | None]]:
    """Errors are returned: a RuntimeError that leaves a generator worker emits no signal at all."""
    try:
        with closing(task.steps) as steps:
            while not task.dropped.is_set():
                yield next(steps)
    except StopIteration as stop:
        return stop.value, None
    except Exception as error:
        return None, error
    return None, None


def _drop(tasks: list[Task], *_: object) -> None:
    for task in tasks:
        task.dropped.set()


class _Runner(QObject):
    """Runs one task at a time. Being a QObject, it hears its worker on the main thread."""

    def __init__(self, bar: "TaskBar") -> None:
        super().__init__(bar.native)
        self._bar = bar
        self.tasks: list[Task] = []  # the one in the worker, then at most one that waits for it
        self._worker: GeneratorWorker | None = None
        self._ending: tuple[Any, Exception | None] | None = None
        self.destroyed.connect(partial(_drop, self.tasks))

    def submit(self, task: Task) -> None:
        _drop(self.tasks)
        self.tasks[1:] = [task]
        if self._worker is None:
            self._start()

    def _start(self) -> None:
        # Not through `create_worker`, whose task list keeps every worker as long as the window.
        self._worker = GeneratorWorker(_work, self.tasks[0])
        self._worker.yielded.connect(self._on_yielded)
        self._worker.returned.connect(self._on_returned)
        self._worker.finished.connect(self._on_finished)
        self._worker.start()

    def _on_yielded(self, step: Progress) -> None:
        task = self.tasks[0]
        if not task.dropped.is_set():
            self._bar.advance(step.stage, step.fraction)
            if task.stepped:
                task.stepped(step)

    def _on_returned(self, ending: tuple[Any, Exception | None]) -> None:
        self._ending = ending

    def _on_finished(self) -> None:
        task, ending = self.tasks.pop(0), self._ending
        self._worker = self._ending = None
        if self.tasks:
            self._start()
        else:
            self._bar.set_active(False)
        if ending is None or task.dropped.is_set():
            return
        result, error = ending
        if error is None:
            task.done(result)
        else:
            task.failed(error)


class TaskBar(Container[Widget]):
    """Progress and Cancel, shown while a task runs. A new task supersedes the one under way."""

    cancelled = Signal()

    def __init__(self, in_place_of: Widget | None = None) -> None:
        """`in_place_of` is hidden meanwhile, so that the controls below do not jump."""
        self._idle = in_place_of
        self._progress = ProgressBar(min=0, max=100, tooltip="How far the work has come.")
        self.cancel_button = button("Cancel", "Stop, and keep the previous result.", self.cancel)
        super().__init__(
            widgets=[self._progress, self.cancel_button], layout="horizontal", labels=False
        )
        self.margins = (0, 0, 0, 0)
        self.visible = False
        self._runner = _Runner(self)

    @property
    def busy(self) -> bool:
        """Whether a worker is alive, be it only to wind up a cancelled task."""
        return bool(self._runner.tasks)

    def start(self, task: Task) -> None:
        self.advance("Starting", 0)
        self.set_active(True)
        self._runner.submit(task)

    def set_active(self, active: bool) -> None:
        self.visible = active
        if self._idle is not None:
            self._idle.visible = not active

    def advance(self, stage: str, fraction: float) -> None:
        self._progress.native.setFormat(stage.replace("%", "%\N{ZERO WIDTH SPACE}"))  # file names
        self._progress.value = round(100 * min(max(fraction, 0), 1))

    def cancel(self) -> None:
        if any(not task.dropped.is_set() for task in self._runner.tasks):
            _drop(self._runner.tasks)
            self.set_active(False)
            self.cancelled.emit()
