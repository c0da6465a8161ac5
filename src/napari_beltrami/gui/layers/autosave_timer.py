"""When a viewer's project is autosaved. That goes on while the dock is closed."""

import atexit
from collections.abc import Callable
from typing import TYPE_CHECKING
from weakref import WeakMethod, WeakSet

from napari.utils.notifications import show_warning
from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QTimer

from ...project.storage.autosave import Autosave
from ..remedies import worded

if TYPE_CHECKING:
    from .project_sync import ProjectSync

DELAY_MS = 2000  # from a change to its autosave, however many more follow
_WATCH_MS = 100  # between looks at how the writing thread has fared

_every: "WeakSet[AutosaveTimer]" = WeakSet()


def later(milliseconds: int, method: Callable[[], None]) -> None:
    """Unless its object has gone by then."""
    alive = WeakMethod(method)
    QTimer.singleShot(milliseconds, lambda: (call := alive()) and call())


class AutosaveTimer:
    problem_changed = Signal()

    def __init__(self, sync: "ProjectSync") -> None:
        self._sync = sync
        self.autosave = Autosave()
        self._kept = -1  # the project's revision
        self._is_due = self._is_removing = self._is_experiment = False
        self._is_watching = False
        self._told = ""  # the problem
        if not _every and (application := QCoreApplication.instance()):
            application.aboutToQuit.connect(_keep_all)
        _every.add(self)

    @property
    def problem(self) -> str:
        """What to tell the user, if the last autosave failed."""
        error = self.autosave.error
        if error is None:
            return ""
        return f"The autosave failed, so save the project yourself. {worded(error)}"

    def soon(self) -> None:
        if not self._is_due:
            self._is_due = True
            later(DELAY_MS, self._on_time)

    def on_painted(self) -> None:
        self._is_removing = False

    def on_removing(self) -> None:
        """A viewer that closes removes its layers one by one: keep what was there before."""
        if not self._is_removing:
            self._is_removing = True
            self.keep()

    def start_over(self, autosave: Autosave | None = None) -> None:
        """The work so far is saved, or not wanted."""
        self.autosave.discard()
        self.autosave = autosave or Autosave()
        self._kept = -1
        self._watch_soon()

    def keep(self) -> None:
        sync = self._sync
        if not sync.viewer.layers:
            return
        sync.capture()
        project = sync.project
        is_news = project.revision != self._kept or self.autosave.error
        if project.is_unsaved and is_news and sync.has_work:
            self._kept = project.revision
            self._is_experiment = bool(project.path or any(i.file for i in project.images.values()))
            self.autosave.keep(project)
            self._watch_soon()

    def _watch_soon(self) -> None:
        if not self._is_watching:
            self._is_watching = True
            later(_WATCH_MS, self._watch)

    def _watch(self) -> None:
        """Look for a failure until the writer has finished, since it must not touch Qt."""
        self._is_watching = False
        if self.autosave.is_writing:  # asked first, or a failure in between would be missed
            self._watch_soon()
        if (problem := self.problem) != self._told:
            if problem and not self._told and len(self.problem_changed) == 0:  # no dock is open
                show_warning(problem)
            self._told = problem
            self.problem_changed.emit()

    def _on_time(self) -> None:
        self._is_due = self._is_removing = False
        self.keep()


def _keep_all() -> None:
    for autosave_timer in list(_every):
        autosave_timer.keep()


@atexit.register
def _on_exit() -> None:
    """Strokes on layers of napari's own, left on purpose, should not greet every later start."""
    for autosave_timer in list(_every):
        if not autosave_timer._is_experiment:
            autosave_timer.autosave.mark_as_left()
