"""Running: on demand or live, from the controls to the output layers."""

from collections import deque
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from psygnal import Signal
from qtpy.QtCore import QTimer

from ..core.progress import Progress, Steps
from . import warm_up
from .controls import Offer, Status, button
from .finished_run import FinishedRun, Maps
from .grid import Grid
from .hints import NO_IMAGE, missing_step
from .inputs import Inputs
from .overlays import MisplacedError
from .request import Request
from .settings_form import SettingsForm
from .tasks import Task, TaskBar
from .wording import worded
from .workspace import Workspace

if TYPE_CHECKING:
    from ..segmentation.model import Model

# Changes closer together than this are taken as one. It also lets a stroke reach its array.
DEBOUNCE_MS = 120


def _solve(request: Request, kept: dict[str, Any]) -> Steps[tuple[FinishedRun, Maps]]:
    while not warm_up.is_over(0.1):
        yield Progress("Compiling", 0)
    from .worker import solve  # loads numba and SciPy, which is better done in the worker

    return (yield from solve(request, kept))


class Session:
    updated = Signal()  # the run to inspect, or the layers that show it, have changed

    def __init__(
        self, viewer: ViewerModel, inputs: Inputs, form: SettingsForm, status: Status
    ) -> None:
        self._viewer, self._inputs, self._form, self._status = viewer, inputs, form, status
        self.model: Model | None = None  # a loaded model, which stands in for the settings
        self.too_large_offer: Offer | None = None
        self._kept: dict[str, Any] = {}  # what the worker keeps from run to run
        self._asked: tuple[Workspace, Request] | None = None
        self._seen: tuple[Workspace, Request] | None = None  # as the controls last stood
        self._previewed: Workspace | None = None
        self._publishing: Workspace | None = None
        self._refusal = ""
        self._to_publish: deque[Callable[[], object]] = deque()

        self.run_button = button("Run", "Segment the image from the seeds.", self.run)
        self.live = CheckBox(text="Live", tooltip="Run again after every stroke and every change.")
        self.bar = TaskBar(in_place_of=self.run_button)
        self._debounce = self._timer(DEBOUNCE_MS, self._on_quiet)
        # napari takes a while over each layer, so the window gets a turn between any two.
        self._publisher = self._timer(1, self._publish_next)

        warm_up.start()
        self.bar.cancelled.connect(self._on_cancelled)
        inputs.closed.connect(self._on_closed)
        for signal in (inputs.changed, form.changed, self.live.changed):
            signal.connect(self.look_again)

    @property
    def busy(self) -> bool:
        return self.bar.busy or bool(self._to_publish) or self._debounce.isActive()

    def look_again(self) -> None:
        self._debounce.start()

    def use_model(self, model: "Model | None") -> None:
        self.model = model
        self._form.set_enabled(model is None)
        self.look_again()

    def stop(self) -> None:
        self._debounce.stop()
        self._to_publish.clear()
        self.bar.cancel()
        self._kept, self._asked, self._seen = {}, None, None

    def run(self) -> None:
        self._debounce.stop()
        if asked := self.request(insist=True):
            self._start(*asked, restore_layers=True)

    def request(self, *, insist: bool) -> tuple[Workspace, Request] | None:
        """Read the controls. If they allow no run, say why: as a problem if the user insists."""
        workspace = self._inputs.workspace
        if workspace is None:
            self._refuse(NO_IMAGE, problem=insist)
            return None
        try:
            settings = self.model.settings if self.model else self._form.settings()
            point = self._viewer.dims.point
            request = Request.of(workspace, settings, self.model, self._inputs.revision, point)
        except MisplacedError as error:
            align = partial(error.placement.apply, error.layer)
            self._refuse(str(error), problem=True, offer=("Align it with the image", align))
            return None
        except (ValueError, MemoryError) as error:
            self._refuse(worded(error), problem=True)
            return None
        needs_seeds = self.model is None and settings.n_components is None
        # One label is told from all the rest, but a second is the better advice at first.
        one_will_do = insist or workspace.last_run is not None
        if needs_seeds and (step := missing_step(workspace, one_will_do=one_will_do)):
            self._refuse(step, problem=insist)
            return None
        self._seen, self._refusal = (workspace, request), ""
        return self._seen

    def _refuse(self, reason: str, *, problem: bool, offer: Offer | None = None) -> None:
        if self.live.value:
            self.bar.cancel()  # its strokes are gone
        self._asked = self._seen = None
        if problem or reason != self._refusal:
            self._status.say(reason, problem=problem, offer=offer)
        self._refusal = reason

    def _on_quiet(self) -> None:
        seen, asked = self._seen, self.request(insist=False)
        if asked is None or asked == self._asked:
            return
        if self.live.value:
            self._start(*asked, restore_layers=False)
        elif asked != seen and not self.bar.busy:
            again = " again" if asked[0].last_run else ""
            self._status.say(f"Press Run{again}, or tick Live to run after every stroke.")

    def _start(self, workspace: Workspace, request: Request, *, restore_layers: bool) -> None:
        if self._previewed is not workspace:
            self._withdraw_preview()
        self._asked = workspace, request
        if not self.live.value or self._status.is_problem:
            wait = "" if warm_up.is_over(0) else " The first run after an install is slow."
            self._status.say(f"Segmenting.{wait}")
        task = Task(
            _solve(request, self._kept),
            done=partial(self._on_done, workspace, monotonic(), restore_layers),
            failed=self._on_failed,
            stepped=partial(self._on_step, workspace, request.source.grid),
        )
        self.bar.start(task)

    def _on_step(self, workspace: Workspace, grid: Grid, step: Progress) -> None:
        slot = workspace.outputs.labels
        if step.labels is not None and (slot.layer is None or slot.suits(grid)):
            self._previewed = workspace
            workspace.outputs.show_labels(step.labels, grid, workspace.seeds)

    def _withdraw_preview(self) -> None:
        workspace, self._previewed = self._previewed, None
        if workspace is None or workspace.outputs.labels.layer is None:
            return
        outputs, run = workspace.outputs, workspace.last_run
        if run is not None and outputs.labels.suits(run.source.grid):
            outputs.show_labels(run.labels, run.source.grid, workspace.seeds)
        else:
            outputs.labels.release_if_edited()
            outputs.labels.remove()

    def _on_done(
        self,
        workspace: Workspace,
        start: float,
        restore_layers: bool,
        result: tuple[FinishedRun, Maps],
    ) -> None:
        run, maps = result
        outputs, grid = workspace.outputs, run.source.grid
        known = workspace.last_run.label_values if workspace.last_run else []
        existing = outputs.map_keys()
        workspace.last_run, workspace.model, self._previewed = run, run.segmented.model, None

        def show(key: Any) -> None:
            # Live painting does not bring back a ground state that the user has deleted.
            if restore_layers or key in existing or key not in known:
                outputs.show_map(key, maps[key], grid, workspace.seeds)

        gone = [k for k in existing if isinstance(k, int) and k not in run.label_values]
        workspace.stale_maps = [key for key in existing if key not in [*maps, *gone]]
        self._to_publish += [
            lambda: outputs.show_labels(run.labels, grid, workspace.seeds),
            *(partial(outputs.remove_map, key) for key in gone),
            *(partial(show, key) for key in maps),
            outputs.match_tints,
            partial(self._report, workspace, run, monotonic() - start),
            self.updated.emit,
        ]
        self._publishing = workspace
        self._publisher.start()

    def _publish_next(self) -> None:
        if self._to_publish:
            self._publisher.start()
            self._to_publish.popleft()()

    def _report(self, workspace: Workspace, run: FinishedRun, seconds: float) -> None:
        lines = [
            f"{len(run.label_values)} components in {seconds:.1f} s.",
            *map(worded, run.segmented.notes),
        ]
        if edited := len(workspace.outputs.labels.edited):
            lines.append(
                f"The {edited} pixels that you painted on the labels are kept; "
                "delete that layer to drop them."
            )
        elif not run.segmented.notes:
            then = "" if self.live.value else ", then Run again"
            lines.append(f"Where it is wrong, paint seeds with the right label{then}.")
        self._status.say(" ".join(lines))

    def _on_failed(self, error: Exception) -> None:
        self._withdraw_preview()
        offer = self.too_large_offer if isinstance(error, MemoryError) else None
        self._status.fail(error, offer)

    def _on_cancelled(self) -> None:
        self._withdraw_preview()
        self._status.say("Cancelled. Press Run to start again.")

    def _on_closed(self, workspace: Workspace) -> None:
        """napari is in the middle of changing its layers here, so this must change none."""
        if self._previewed is workspace:
            self._previewed = None
        if self._publishing is workspace:
            self._to_publish.clear()
            self._publishing = None
        if self._asked is None or self._asked[0] is workspace:
            self.bar.cancel()
            self._kept, self._asked = {}, None

    def _timer(self, milliseconds: int, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self.bar.native)
        timer.setSingleShot(True)
        timer.setInterval(milliseconds)
        timer.timeout.connect(action)
        return timer
