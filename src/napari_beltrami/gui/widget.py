"""The "Beltrami segmentation" dock widget: a view of the viewer's project, made of panels."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, Widget
from napari.viewer import Viewer
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from .layers.project_sync import ProjectSync
from .panels.batch_panel import BatchPanel
from .panels.check_panel import CheckPanel
from .panels.class_panel import ClassPanel
from .panels.export_panel import ExportPanel
from .panels.image_list import ImageList
from .panels.inputs import Inputs
from .panels.inspector import Inspector
from .panels.network_panel import NetworkPanel
from .panels.object_panel import ObjectPanel
from .panels.pick_tool import PickTool
from .panels.project_panel import ProjectPanel
from .panels.sample_panel import SamplePanel
from .panels.settings_form import SettingsForm
from .panels.steps.contract import Surroundings
from .panels.steps.step_list import StepList
from .qt.controls import Status, button, group, row, section, sentence, stack
from .qt.dialogs import Paths
from .qt.scrolling import Scrolled
from .qt.shortcuts import add_shortcuts, leave_space_and_wheel
from .qt.tabs import Tab, Tabs
from .running.neighbours import Neighbours
from .running.run_controller import RunController

_TITLE = "Beltrami segmentation (napari-beltrami)"
_TITLE_BUTTONS = 92  # their width, with the margins
_TITLE_FONT = 1.1  # napari's style sheet enlarges it after we have measured
_MESSAGE_LINES = 14  # a longer list of notes scrolls, and leaves the tab its room

# Only Qt may destroy a dock: the garbage collector would first clear the slots that Qt then calls.
# A closed one is kept until the next is made, since a script may dock it again.
_undestroyed: "list[BeltramiWidget]" = []


class _Body(QWidget):
    """Takes the files that are dropped on the dock."""

    dropped = Signal(list)

    def dragEnterEvent(self, event: Any) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    dragMoveEvent = dragEnterEvent

    def dropEvent(self, event: Any) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.accept()
        self.dropped.emit(paths)


class BeltramiWidget(Container[Widget]):
    """Paint seeds, press Run, and get labels and ground states."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self.sync = sync = ProjectSync.of(napari_viewer)
        self._attached = self._was_closed = False
        for old in _undestroyed:
            if old._was_closed and not old._attached:
                old.native.deleteLater()
        _undestroyed.append(self)
        self.status = Status()
        paths = Paths()
        self.projects = ProjectPanel(sync, self.status, paths)
        self.images = ImageList(sync)
        self.inputs = Inputs(sync, self.status)
        self.form = SettingsForm()
        self.neighbours = Neighbours(sync, self, lambda: self._is_waited_for)
        controller = RunController(sync, self.inputs, self.form, self.status, self.neighbours)
        self.controller = controller
        self.inspector = inspector = Inspector(sync, self.status)
        self.classes = ClassPanel(sync, inspector, self.status)
        self.picking = PickTool(sync, self.classes, self.form, self.status, controller.run)
        self.classes.buttons.append(self.picking.button)
        self.objects = ObjectPanel(sync, inspector, self.status)
        counter = self.objects.counter
        surroundings = Surroundings(
            sync, inspector, self.status, paths, lambda: counter.counted, lambda: counter.is_stuck
        )
        self.steps = StepList(surroundings, self.objects.split)
        self.exports = ExportPanel(sync, controller, inspector, self.classes, self.status, paths)
        self.checks = CheckPanel(sync, controller, inspector, counter, self.status)
        self.batches = BatchPanel(sync, controller, self.status, paths, self.projects.leave_samples)
        self.network = NetworkPanel(
            sync, controller, self.form, self.status, lambda: self._is_waited_for
        )
        self._place = sentence()
        self.sections = [
            section(
                "Axes, channels and region",
                "Say what each axis is, correct the pixel size, or choose channels or a region.",
                self.inputs.details,
            ),
            section("Advanced", "Smoothness, and the paper's parameters.", self.form.advanced),
            section("Energies", "Each class's energy, and the objective.", inspector.details),
        ]
        self._no_result = sentence(
            "Paint and press Run first. The result is split into objects here."
        )
        self.tabs = Tabs(self._tabs())
        self.samples = SamplePanel(
            sync, self.projects, controller, inspector, self.objects, self.steps, self.tabs.show
        )
        self._project = sync.project  # the one that the tabs and messages are about
        self._lay_out()
        shortcuts = {f"Ctrl+{n + 1}": partial(self.classes.pick_row, n) for n in range(9)}
        shortcuts |= {"PgUp": partial(self.images.step, -1), "PgDown": partial(self.images.step, 1)}
        add_shortcuts(
            self.native, shortcuts | dict.fromkeys(("Ctrl+Return", "Ctrl+Enter"), controller.run)
        )

        controller.missing_offer = "Locate the image…", self.projects.locate
        controller.updated.connect(self._on_captured)
        counter.updated.connect(self.network.refresh)
        counter.updated.connect(self.steps.refresh)
        self.objects.bar.cancelled.connect(self.steps.refresh)
        self.steps.pointed.connect(self.tabs.scroll.go_to)
        self.status.said.connect(self.messages.go_to_top)
        # A tool's hint and keys are in its tab.
        self.tabs.bar.currentChanged.connect(lambda _: self.objects.tools.put_down())
        self.tabs.bar.currentChanged.connect(lambda _: self.checks.scorer.retry())
        self.tabs.bar.currentChanged.connect(lambda _: self.picking.put_down())
        self.tabs.bar.currentChanged.connect(lambda _: self.steps.put_down())
        measure = self.tabs.titles.index("Measure")  # a batch measures too
        self.tabs.bar.currentChanged.connect(lambda n: counter.note_measuring(n >= measure))
        self.form.changed.connect(self._on_settings)
        self.projects.relocated.connect(self.images.look_for_files)
        self.native_parent_changed.connect(self._on_parent_changed)
        self.native.destroyed.connect(lambda: self._on_destroyed())
        self._attach()

    @property
    def busy(self) -> bool:
        return self._is_waited_for or self.network.trainer.busy or self.neighbours.has_spares

    @property
    def _is_waited_for(self) -> bool:
        """Whether any work is under way but training, which goes on in the background."""
        is_working = self.controller.busy or self.objects.counter.busy or self.checks.busy
        return is_working or self.samples.busy or any(bar.busy for bar in self._bars)

    @property
    def _bars(self) -> list[Any]:
        panels = self.inspector, self.objects, self.projects, self.exports, self.batches
        return [panel.bar for panel in panels]

    def _tabs(self) -> list[Tab]:
        """The steps of the work."""
        classes = self.classes
        axes, advanced, energies = self.sections
        table_button = button(
            "Show the table", "List each object's measurements.", self.objects.show_table
        )
        return [
            Tab(
                "Paint",
                "Paint strokes on each class, and choose how they are used.",
                [
                    stack(self.inputs.seeds_row, classes.buttons),
                    classes.table,
                    stack(group(self.form.basic)),
                    self.network.panel.native,
                    stack(axes, advanced),
                ],
            ),
            Tab(
                "Objects",
                "Split a class into objects, give examples, and correct them.",
                [
                    classes.table,
                    stack(self._no_result, self.objects.masks.panel, self.objects.panel),
                    self.network.panel.native,
                ],
            ),
            Tab(
                "Measure",
                "Add steps such as cells, spots or tracks, write the results, and score the model.",
                [
                    self.steps.panel.native,
                    stack(self.exports.panel, table_button, self.checks.panel, energies),
                ],
                self.steps.menu.native,
            ),
            Tab(
                "Batch",
                "Apply the model to many images or a very large one, and save or load it.",
                [self.batches.panel.native],
            ),
        ]

    def _lay_out(self) -> None:
        inputs = self.inputs
        controller = self.controller
        inputs.summary.native.setAlignment(Qt.AlignmentFlag.AlignRight)
        self._place.native.setWordWrap(False)
        about = row(self._place, inputs.summary)
        run = row(controller.run_button, controller.bar, controller.live)
        for line, stretches in ((run, (1, 1)), (about, (1, 3))):
            for place, stretch in enumerate(stretches):
                line.native.layout().setStretch(place, stretch)
        states = self.network.summary, self.checks.reminder, self.objects.summary
        notes = inputs.file_notes, self.batches.notes
        self.messages = Scrolled(self.status, *states, *notes, lines=_MESSAGE_LINES)
        self.body = body = _Body()
        layout = QVBoxLayout(body)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(4)
        top = self.projects.panel, self.images.panel, about, self.samples.panel, self.tabs.top
        layout.addWidget(stack(*top))
        # With a stretch, the tab gives way first in a low window, and the messages stay whole.
        layout.addWidget(self.tabs.scroll, stretch=1)
        layout.addWidget(self.tabs.lower_edge)
        layout.addSpacing(4)
        bars = self.network.trainer.bar, self.batches.bar
        layout.addWidget(stack(self.batches.banner, run, *bars, self.inspector.panel))
        foot = QVBoxLayout()
        foot.addWidget(self.messages, stretch=1)  # the messages get the room that is left
        foot.addStretch(0)
        layout.addLayout(foot)
        body.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        title = _TITLE_FONT * body.fontMetrics().horizontalAdvance(_TITLE)
        body.setMinimumWidth(round(title) + _TITLE_BUTTONS)
        # napari gives a disabled button a border, which would shift all that lies below it.
        body.setStyleSheet("QPushButton:disabled { padding: 3px }")
        body.setAcceptDrops(True)
        body.dropped.connect(self.projects.take)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(body)
        leave_space_and_wheel(self.native)

    def _on_settings(self) -> None:
        with suppress(ValueError):  # the controller says which is wrong
            if self.sync.project.loaded is None:
                self.sync.change(settings=self.form.settings())

    def _on_changed(self) -> None:
        project = self.sync.project
        if project is not self._project:
            self._project = project
            self._start_over()
        settings = project.loaded.model.settings if project.loaded else project.settings
        self.form.show(settings, enabled=project.loaded is None)
        for panel in (self.projects, self.images, self.inputs, self.batches, self.checks):
            panel.refresh()
        self._place.value = self.images.place
        self.steps.refresh()
        self.network.refresh()
        self.samples.refresh()
        self.controller.look_again()

    def _start_over(self) -> None:
        """Nothing that was said or opened for the last project stays for this one."""
        self.status.hold("")
        self.status.say("")
        self.objects.close_table()
        with self.inspector.outlines.changed.blocked():
            self.inspector.outlines.value = False
        self.tabs.show("Paint")
        for fold in self.sections:
            fold.collapse(animate=False)

    def _on_captured(self) -> None:
        for panel in (self.projects, self.images, self.inspector, self.network):
            panel.refresh()
        self.sections[-1].setVisible(self.inspector.has_result)
        self._no_result.visible = not (self.inspector.has_result or self.objects.has_masks)

    def _on_left(self) -> None:
        """What is being drawn or measured is for an image that is no longer shown."""
        self.inspector.bar.cancel()
        self.picking.put_down()
        self.steps.put_down()
        self.objects.stop()
        self.status.hold("")

    def _on_parent_changed(self, parent: Any) -> None:
        """Closing the dock sends no close event: the widget only loses its parent."""
        if parent is not None:
            # napari 0.9.0 holds what it docks to its size hint, which is half the window for us.
            self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
            self._attach()
        elif self._attached:
            self._detach()
            for bar in self._bars:
                bar.cancel()
            self.controller.stop()
            self.neighbours.stop()
            self.samples.stop()
            self.picking.put_down()
            self.steps.put_down()
            self.objects.stop()
            self.checks.stop()
            self.network.trainer.stop()
            self.objects.close_table()
            self._was_closed = True

    def _on_destroyed(self) -> None:
        self._detach()
        _undestroyed[:] = [widget for widget in _undestroyed if widget is not self]

    def _connections(self) -> list[tuple[Any, Any]]:
        sync = self.sync
        dims = self.sync.viewer.dims.events
        camera = sync.viewer.scene.camera.events
        view = dims.point, dims.order, camera.center, camera.zoom
        return [
            (dims.point, self.inspector.follow),
            *((moved, self.controller.on_view_moved) for moved in view),
            (sync.changed, self._on_changed),
            (sync.touched, self.controller.look_again),
            (sync.painted, self.controller.on_painted),
            (sync.drawing, self.neighbours.make_way),
            (sync.captured, self._on_captured),
            (sync.autosave_timer.problem_changed, self.projects.refresh),
            (sync.switched, self.controller.on_switched),
            (sync.switched, self._on_left),
            (sync.arrived, self.controller.on_arrived),
            (sync.closed, self.controller.on_closed),
            (sync.closed, self._on_left),
        ]

    def _attach(self) -> None:
        if not self._attached:
            self._attached = True
            for signal, slot in self._connections():
                signal.connect(slot)
            self._on_changed()
            self.sync.capture()

    def _detach(self) -> None:
        if self._attached:
            self._attached = False
            for signal, slot in self._connections():
                signal.disconnect(slot)
