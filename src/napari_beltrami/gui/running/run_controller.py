"""Running: on demand, live or for a newly shown image, from the project to the output layers."""

from collections.abc import Callable
from functools import partial
from time import monotonic

from magicgui.widgets import CheckBox
from psygnal import Signal

from ...core.progress import Progress, Steps
from ...core.warm_up import WarmUp
from ..layers.open_image import OpenImage
from ..layers.overlays import MisplacedError
from ..layers.project_sync import ProjectSync
from ..panels.inputs import Inputs
from ..panels.settings_form import SettingsForm
from ..qt.controls import CONTROL_KEY, Offer, Status, button, timer
from ..qt.tasks import QUICK_SECONDS, Task, TaskBar
from ..remedies import worded
from .finished_run import FinishedRun, Maps
from .hints import NO_IMAGE, NONE_CHOSEN, missing_step, report_on
from .kept_work import KeptWork
from .neighbours import Neighbours
from .publisher import GroundStates, Publisher
from .request import Request
from .viewport import Viewport

# Changes closer together than this are taken as one.
DEBOUNCE_MS = 120
# The kernels compile while the user is still painting.
warm_up = WarmUp("""
import numpy as np
from napari_beltrami import segment

segment(np.tri(32), np.eye(32, k=16, dtype="u1") + 2 * np.eye(32, k=-16, dtype="u1"))
""")


def _solve(
    request: Request, viewport: Viewport, kept: KeptWork, *, previews: bool
) -> Steps[tuple[FinishedRun, Maps]]:
    while not warm_up.is_over(0.1):
        yield Progress("Compiling", 0)
    from .worker import solve

    return (yield from solve(request, viewport, kept, previews=previews))


class RunController:
    updated = Signal()  # the run to inspect, or the layers that show it, have changed

    def __init__(
        self,
        sync: ProjectSync,
        inputs: Inputs,
        form: SettingsForm,
        status: Status,
        neighbours: Neighbours,
    ) -> None:
        self._sync = sync
        self._neighbours = neighbours
        self._inputs = inputs
        self._form = form
        self._status = status
        self.too_large_offer: Offer | None = None
        self.missing_offer: Offer | None = None
        self._kept = KeptWork()
        self._asked: Request | None = None
        self._seen: Request | None = None  # as the controls last stood
        self._running: OpenImage | None = None  # from the start until its result is published
        self._has_switched = True
        self._has_new_network = False
        self._is_update = False
        self._has_failed = False
        self._is_prompt = False  # whether the next look is due at once
        self._refusal = ""
        self._reports: dict[bool, str] = {}  # of the last run, with Live and without
        self._viewport = Viewport()

        self.run_button = button(
            "Run", f"Segment the image from the seeds ({CONTROL_KEY}+Enter).", self.run
        )
        self.live = CheckBox(
            text="Live",
            tooltip="Run again after every stroke and every change, first on what is on screen.",
        )
        self.bar = TaskBar(in_place_of=self.run_button)
        self._debounce = timer(self.bar, DEBOUNCE_MS, self._on_quiet)
        self._panning = timer(self.bar, DEBOUNCE_MS, self._follow_view)
        self._publisher = Publisher(self.bar)
        self.previewed = self._publisher.previewed

        warm_up.start()
        self.bar.cancelled.connect(self._on_cancelled)
        self.live.changed.connect(self._on_live)
        for signal in (form.changed, self.live.changed):
            signal.connect(self.look_again)

    @property
    def is_running(self) -> bool:
        return self.bar.busy or self._publisher.busy

    @property
    def shows_preview(self) -> bool:
        return self._publisher.shows_preview

    @property
    def busy(self) -> bool:
        return self.is_running or self._debounce.isActive()

    def look_again(self) -> None:
        self._neighbours.make_way()
        if not (self._is_prompt and self._debounce.isActive()):
            self._is_prompt = False
            self._debounce.start(DEBOUNCE_MS)

    def on_painted(self) -> None:
        """The stroke is in its array by the next turn of the event loop."""
        if self.live.value:
            self._is_prompt = True
            self._debounce.start(0)

    def show_network(self) -> None:
        """Run if the network has changed, even without Live."""
        self._has_new_network = True
        self.look_again()

    def on_view_moved(self) -> None:
        if self.bar.busy:
            self._panning.start()

    def _follow_view(self) -> None:
        if self._running is not None and self._asked is not None:
            grid = self._asked.image.grid
            output = self._running.outputs.labels
            is_followed = self.live.value and output.suits(grid) and not self._is_update
            layer = output.layer if is_followed else None
            self._viewport.follow(self._sync.viewer, layer, grid)

    def on_switched(self) -> None:
        self._has_switched = True
        self._asked = None
        self._seen = None
        self._refusal = ""
        self.bar.cancel()
        self.look_again()

    def on_arrived(self) -> None:
        """Labels that were found ahead come on screen together with their image."""
        self._debounce.stop()
        self._on_quiet()

    def on_closed(self, opened: OpenImage) -> None:
        self._publisher.forget(opened)
        if self._running in (opened, None):
            self._give_up()
            self._running = None

    def stop(self) -> None:
        self._debounce.stop()
        self._panning.stop()
        self._publisher.finish()  # or the layers would not match the run that the open image keeps
        self._publisher.withdraw_preview()
        self._give_up()

    def _give_up(self) -> None:
        self.bar.cancel()
        self._kept = KeptWork()
        self._asked = None
        self._seen = None

    def run(self) -> None:
        self._debounce.stop()
        if asked := self.request(insist=True):
            self._start(*asked, ground_states="all")

    def request(self, *, insist: bool) -> tuple[OpenImage, Request] | None:
        """Read the controls. If they allow no run, say why: as a problem if the user insists."""
        sync = self._sync
        if insist:
            sync.adopt_selected()
        sync.capture(every=insist)
        opened = sync.current
        project = sync.project
        if sync.problem is not None:
            self._refuse(worded(sync.problem), problem=True, offer=self.missing_offer)
            return None
        if opened is None:
            self._refuse(NONE_CHOSEN if project.images else NO_IMAGE, problem=insist)
            return None
        try:
            if project.loaded is None:
                self._form.settings()  # the project has them, unless one is wrong
            request = Request.of(opened, project)
        except MisplacedError as error:
            align = partial(error.placement.apply, error.layer)
            self._refuse(str(error), problem=True, offer=("Align it with the image", align))
            return None
        except (ValueError, MemoryError) as error:
            self._refuse(worded(error), problem=True)
            return None
        if project.loaded is None and project.settings.n_components is None:
            # One label is told from all the rest, but a second is the better advice at first.
            options = {"one_will_do": insist or opened.last_run is not None}
            options["may_choose"] = self._inputs.has_seeds_to_choose
            if step := missing_step(opened, request, project.classes, **options):
                if opened.has_masks and not insist:
                    step = "The masks need no run. Add steps or export the table under Measure."
                self._refuse(step, problem=insist)
                return None
        self._seen = request
        self._refusal = ""
        return opened, request

    def _refuse(self, reason: str, *, problem: bool, offer: Offer | None = None) -> None:
        if self.live.value:
            self.bar.cancel()  # its strokes are gone
        self._asked = self._seen = None
        if problem or reason != self._refusal:
            self._status.say(reason, problem=problem, offer=offer)
        self._refusal = reason

    def _on_quiet(self) -> None:
        self._publisher.withdraw_preview(unless=self._sync.current if self.bar.is_active else None)
        seen = self._seen
        asked = self.request(insist=False)
        has_switched = self._has_switched
        self._has_switched = False
        has_new_network = self._has_new_network
        self._has_new_network = False
        if asked is None or asked[1] == self._asked:
            return
        opened, request = asked
        if has_switched and opened.last_run and opened.last_run.request == request:
            self._asked = request
            self._report(opened, opened.last_run, None)
        elif has_switched and (result := self._take_result(request)):
            self._begin(opened, request, is_update=False)
            self._on_done(opened, None, "shown", result)
        elif has_switched and (opened.is_opened_by_us or not request.is_self_taught):
            # Each further layer would slow the way from image to image.
            self._start(opened, request, ground_states="shown")
        elif self.live.value or has_new_network:
            shown = opened.last_run.request if opened.last_run else None
            is_update = has_new_network and request.has_work_of(shown) and not self._has_failed
            self._start(opened, request, ground_states="new", is_update=is_update)
        elif request != seen and not self.bar.busy:
            again = " again" if opened.last_run else ""
            self._status.say(f"Press Run{again}, or tick Live to run after every stroke.")

    def _take_result(self, request: Request) -> tuple[FinishedRun, Maps] | None:
        """That which was found ahead, if it still holds. Its features serve in any case."""
        result, kept = self._neighbours.take(request)
        self._kept = kept or self._kept
        return result

    def _begin(self, opened: OpenImage, request: Request, *, is_update: bool) -> None:
        self._publisher.withdraw_preview(unless=opened)
        self._neighbours.make_way()
        self._asked = request
        self._running = opened
        self._has_switched = False
        self._is_update = is_update
        self._has_failed = False

    def _start(
        self,
        opened: OpenImage,
        request: Request,
        *,
        ground_states: GroundStates,
        is_update: bool = False,
    ) -> None:
        """An update brings only another network, and shows and says nothing until its end."""
        self._begin(opened, request, is_update=is_update)
        if not is_update and (not self.live.value or self._status.is_problem):
            wait = "" if warm_up.is_over(0) else " The first run after an install is slow."
            self._status.say(f"Segmenting.{wait}")
        self._viewport = Viewport()
        self._follow_view()
        task = Task(
            _solve(request, self._viewport, self._kept, previews=not self._is_update),
            done=partial(self._on_done, opened, monotonic(), ground_states),
            failed=self._on_failed,
            previewed=partial(self._publisher.preview, opened, request.image.grid),
        )
        self.bar.start(task, quiet_seconds=0 if ground_states == "all" else QUICK_SECONDS)

    def _on_done(
        self,
        opened: OpenImage,
        start: float | None,
        ground_states: GroundStates,
        result: tuple[FinishedRun, Maps],
    ) -> None:
        run, maps = result
        project = self._sync.project
        kept = project.fitted
        if run.fitted and not (kept and kept.taught and kept.digest == run.fitted.digest):
            project.fitted = run.fitted  # an equal model that has foams is worth more
        afterwards: list[Callable[[], object]] = []
        if not (self._is_update and opened.last_run and opened.last_run.notes == run.notes):
            afterwards.append(partial(self._report, opened, run, start and monotonic() - start))
        self._publisher.publish(opened, run, maps, ground_states, [*afterwards, self.updated.emit])

    def _report(self, opened: OpenImage, run: FinishedRun, seconds: float | None) -> None:
        self._reports = {
            is_live: report_on(opened, run, seconds, is_live=is_live) for is_live in (False, True)
        }
        self._status.say(self._reports[self.live.value])

    def _on_live(self, is_live: bool) -> None:
        if self._reports:
            self._status.reword(self._reports[not is_live], self._reports[is_live])

    def _on_failed(self, error: Exception) -> None:
        self._has_failed = True
        self._publisher.withdraw_preview()
        offer = self.too_large_offer if isinstance(error, MemoryError) else None
        self._status.fail(error, offer)

    def _on_cancelled(self) -> None:
        if not self._has_switched:  # napari may then be in the middle of changing its layers
            self._publisher.withdraw_preview()
        self._status.say("" if self._has_switched else "Cancelled. Press Run to start again.")
