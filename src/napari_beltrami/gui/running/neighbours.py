"""While the dock is idle: reading and labelling the images before and after the one on screen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from magicgui.widgets import Widget
from qtpy.QtCore import Qt
from qtpy.QtGui import QGuiApplication

from ...core.progress import Progress, Steps
from ...project.images import ProjectImage
from ...project.read_ahead import ReadAhead
from ..layers.project_sync import ProjectSync
from ..qt.controls import timer
from ..qt.tasks import Task, TaskBar
from .finished_run import FinishedRun, Maps
from .kept_work import KeptWork
from .request import Request
from .small_images import is_small, read_if_small
from .viewport import Viewport

IDLE_MS = 100

Result = tuple[FinishedRun, Maps]


@dataclass
class _Neighbour:
    record: ProjectImage
    is_read: bool = False  # or could not be
    request: Request | None = None  # that has ended, with a result or without
    result: Result | None = None
    kept: KeptWork = field(default_factory=KeptWork)


class Neighbours:
    """What goes wrong here is not reported: it happens again when the user gets to that image."""

    def __init__(self, sync: ProjectSync, owner: Widget, is_working: Callable[[], bool]) -> None:
        self._sync = sync
        self._is_working = is_working
        self._neighbours: dict[str, _Neighbour] = {}
        self._bar = TaskBar()  # never shown
        self._bar.native.setParent(owner.native)
        self._idle = timer(owner, IDLE_MS, self._on_idle)

    @property
    def busy(self) -> bool:
        return self._bar.busy or self._idle.isActive()

    @property
    def has_spares(self) -> bool:
        """Whether layers of the image before are still to be used or removed."""
        opened = self._sync.current
        return self._idle.isActive() and opened is not None and bool(opened.outputs.spares)

    def make_way(self) -> None:
        """For the user, who is at work. It goes on once all is quiet."""
        self._bar.cancel()
        self._idle.start()

    def stop(self) -> None:
        self._bar.cancel()
        self._idle.stop()
        self._neighbours.clear()
        self._sync.read_ahead.clear()
        self._sync.remove_spares()

    def take(self, request: Request) -> tuple[Result | None, KeptWork | None]:
        """The result if it was found for an equal request, and the image's features."""
        neighbour = self._neighbours.pop(request.image.key, None)
        if neighbour is None:
            return None, None
        if neighbour.result is None or neighbour.request != request:
            return None, neighbour.kept
        run, maps = neighbour.result
        return (replace(run, request=request), maps), neighbour.kept

    def _on_idle(self) -> None:
        if self._is_working() or self._bar.busy:
            self._idle.start()
            return
        self._sync.remove_spares()
        if QGuiApplication.mouseButtons() != Qt.MouseButton.NoButton:  # a pause within a stroke
            self._idle.start()
            return
        self._follow_project()
        for neighbour in self._neighbours.values():
            if task := self._next_task(neighbour):
                self._bar.start(task, quiet_seconds=math.inf)
                return

    def _follow_project(self) -> None:
        """Keep to the next image and the previous one, in that order."""
        sync = self._sync
        opened = sync.current
        records = []
        if opened is not None and opened.is_opened_by_us and is_small(opened.stored):
            images = list(sync.project.images.values())
            place = list(sync.project.images).index(opened.key)
            records = images[place + 1 : place + 2] + images[:place][-1:]
        known = self._neighbours
        self._neighbours = {}
        for record in records:
            if record.key in known and known[record.key].record is record:
                self._neighbours[record.key] = known[record.key]
            elif record.key not in sync.open_images:
                self._neighbours[record.key] = _Neighbour(record)
        for key in sync.read_ahead.keys() - self._neighbours.keys():
            del sync.read_ahead[key]

    def _next_task(self, neighbour: _Neighbour) -> Task | None:
        if not neighbour.is_read and (opened := self._sync.current):
            on_read = partial(self._on_read, neighbour)
            return Task(_read(neighbour.record, opened.stored), on_read, lambda _: on_read(None))
        request = self._request(neighbour.record)
        if request is not None and request == neighbour.request:
            return None
        neighbour.request = None
        neighbour.result = None
        if request is None:
            return None
        # A cancelled worker runs on for a moment, so the features are its own until it has ended.
        kept = neighbour.kept
        neighbour.kept = KeptWork()
        on_labelled = partial(self._on_labelled, neighbour, request, kept)
        return Task(_label(request, kept), on_labelled, lambda _: on_labelled(None))

    def _request(self, record: ProjectImage) -> Request | None:
        """As it will be once the image is open, if the model on screen is quick and serves it."""
        ahead = self._sync.read_ahead.get(record.key)
        opened = self._sync.current
        if ahead is None or opened is None or opened.last_run is None:
            return None
        project = self._sync.project.copy()
        try:
            image = ahead.loaded.following(project.recipe.reading.corrections)
            project.put(image)
            request = Request.of_image(image, project, ())
            is_up_to_date = Request.of(opened, self._sync.project) == opened.last_run.request
        except ValueError:
            return None
        teachers = [
            [one.key for one in own.training.images] for own in (request, opened.last_run.request)
        ]
        is_served = is_up_to_date and teachers[0] == teachers[1]
        has_model = bool(request.training.images or request.training.base)
        return request if is_served and has_model and request.training.settings.is_quick else None

    def _on_read(self, neighbour: _Neighbour, ahead: ReadAhead | None) -> None:
        neighbour.is_read = True
        self._sync.read_ahead.pop(neighbour.record.key, None)
        if ahead is not None:
            self._sync.read_ahead[neighbour.record.key] = ahead
        self._on_idle()

    def _on_labelled(
        self, neighbour: _Neighbour, request: Request, kept: KeptWork, result: Result | None
    ) -> None:
        neighbour.request = request
        neighbour.result = result
        neighbour.kept = kept
        self._on_idle()


def _read(record: ProjectImage, shown: ProjectImage) -> Steps[ReadAhead | None]:
    yield Progress("Reading", 0)
    return read_if_small(record, shown)


def _label(request: Request, kept: KeptWork) -> Steps[Result]:
    from .worker import solve

    return (yield from solve(request, Viewport(), kept, previews=False))
