"""The "Beltrami segmentation" dock widget, put together from its panels."""

from typing import Any

import numpy as np
from magicgui.widgets import Container, Widget
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea

from .batch_panel import BatchPanel
from .controls import Status, button, column, group, row, section
from .hints import NO_IMAGE, painted_range
from .inputs import Inputs
from .inspector import Inspector
from .session import Session
from .settings_form import SettingsForm


class BeltramiWidget(Container[Widget]):
    """Paint seeds, press Run, and get labels and ground states."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        # The proxy that plugins are given wraps a layer anew at each access, which hides its
        # identity, and swaps the process's warning filters under the worker's feet.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._attached = False
        self.status = Status()
        self.inputs = Inputs(viewer)
        self.form = SettingsForm()
        self.session = Session(viewer, self.inputs, self.form, self.status)
        self.inspector = Inspector(viewer, self.inputs, self.status)
        self.batches = BatchPanel(viewer, self.inputs, self.session, self.status)
        self.new_seeds_button = button(
            "New seeds", "Add an empty layer that fits the image, ready to paint.", self.new_seeds
        )
        self.next_label_button = button(
            "Next label", "Take the brush, with a label that is not used yet.", self.next_label
        )
        self.sections = [
            section(
                "Axes, channels and region",
                "Say what each axis is, add channels from other layers, or work in a region.",
                self.inputs.details,
            ),
            section("Advanced", "The preset and the paper's parameters.", self.form.advanced),
            section(
                "Models and batches",
                "Save the model fitted to your strokes, and apply it to other images.",
                self.batches.panel,
            ),
        ]
        self._lay_out()

        self.session.updated.connect(self.inspector.refresh)
        self.native_parent_changed.connect(self._on_parent_changed)
        self.native.destroyed.connect(lambda: self._detach())
        self._attach()

    @property
    def busy(self) -> bool:
        return self.session.busy or self.inspector.bar.busy or self.batches.bar.busy

    def new_seeds(self) -> None:
        if self.inputs.workspace is None:
            self.status.say(NO_IMAGE, problem=True)
            return
        try:
            self.inputs.workspace.add_seeds()
        except (ValueError, MemoryError) as error:
            self.status.fail(error)
        else:
            self._take_brush(1)

    def next_label(self) -> None:
        workspace = self.inputs.workspace
        if workspace is None or (seeds := workspace.seeds) is None:
            self.new_seeds()
            return
        _, highest = painted_range(seeds) or (0, seeds.selected_label)
        if highest >= np.iinfo(seeds.dtype).max:
            self.status.say(
                f"This seeds layer holds no label above {highest}. "
                "Choose an unused one in the layer controls.",
                problem=True,
            )
        else:
            self._take_brush(highest + 1)

    def _take_brush(self, label: int) -> None:
        if self.inputs.workspace and (seeds := self.inputs.workspace.seeds) is not None:
            self._viewer.layers.selection.active = seeds
            seeds.visible = True
            seeds.selected_label = label
            seeds.mode = "paint"
            self.session.look_again()

    def _lay_out(self) -> None:
        inputs, session = self.inputs, self.session
        brush = row(self.new_seeds_button, self.next_label_button, label=" ")
        inputs.summary.native.setAlignment(Qt.AlignmentFlag.AlignRight)
        run = row(session.run_button, session.bar, session.live)
        run.native.layout().setStretch(0, 1)
        run.native.layout().setStretch(1, 1)
        self._body = column(
            group([inputs.image, inputs.summary, inputs.seeds, brush, *self.form.basic]),
            inputs.file_notes,
            self.batches.banner,
            run,
            self.batches.bar,
            self.status,
            self.inspector.panel,
        )
        for fold in self.sections:
            self._body.native.layout().addWidget(fold)
        self._body.margins = (6, 4, 6, 4)
        self._body.native.layout().addStretch()
        # napari docks a scrollable container's content, without the scroll area around it.
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(self._body.native)
        scroll.setMinimumWidth(scroll.fontMetrics().averageCharWidth() * 50)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(scroll)

    def _on_parent_changed(self, parent: Any) -> None:
        """Closing the dock sends no close event: the widget only loses its parent."""
        if parent is not None:
            self._attach()
        elif self._attached:
            self._detach()
            self.inspector.bar.cancel()
            self.batches.bar.cancel()
            self.session.stop()

    def _attach(self) -> None:
        if not self._attached:
            self._attached = True
            self._viewer.dims.events.point.connect(self.inspector.follow)
            self.inputs.attach()

    def _detach(self) -> None:
        self._attached = False
        self._viewer.dims.events.point.disconnect(self.inspector.follow)
        self.inputs.detach()
