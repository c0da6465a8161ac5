"""Splitting a class into objects, and keeping their table true to the layer."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt

from ..layers.open_image import OpenImage
from ..layers.output_layers import ObjectsOutput
from ..layers.project_sync import ProjectSync
from ..qt.controls import Status, button, column, literal, row
from ..qt.tasks import Task, TaskBar
from ..running.measuring import Measured, headed, measure, splitting_digest
from .inspector import OBJECTS, Inspector
from .object_table import ObjectTable

_TABLE_HEIGHT = 190


class ObjectPanel:
    def __init__(self, sync: ProjectSync, inspector: Inspector, status: Status) -> None:
        self._sync, self._inspector, self._status = sync, inspector, status
        self.table: ObjectTable | None = None
        self._dock: Any = None
        self._listed: Measured | None = None
        self._asked: object = None  # what is being measured, or could not be
        self.split_button = button(
            "Split into objects",
            "Give each separate or touching object of the chosen class a number of its own, "
            "and measure it.",
            self.split,
        )
        self.table_button = button("Table", "Show each object's measurements.", self.show_table)
        buttons = row(self.split_button, self.table_button)
        buttons.native.layout().setStretch(0, 1)
        self.bar = TaskBar(in_place_of=buttons)
        self.panel = column(buttons, self.bar)
        inspector.changed.connect(self.refresh)
        inspector.view.changed.connect(self._on_view)

    @property
    def _output(self) -> ObjectsOutput | None:
        opened, label = self._sync.current, self._inspector.label
        output = opened.outputs.objects.get(label) if opened and label else None
        is_usable = output and opened and opened.last_run and output.suits(opened.last_run.grid)
        return output if output and is_usable and output.layer is not None else None

    def split(self) -> None:
        self._sync.capture()
        opened, label, project = (
            self._sync.current,
            self._inspector.label,
            self._sync.project,
        )
        if opened is None or opened.last_run is None or label is None:
            return
        labels = opened.result_labels()
        steps = measure(opened.result_image, project.copy(), label, labels, None)
        done = partial(self._on_split, opened, label, splitting_digest(labels, label, project))
        self.bar.start(Task(steps, done, self._status.fail))

    def refresh(self) -> None:
        opened, label, output = self._sync.current, self._inspector.label, self._output
        self.panel.visible = self._inspector.has_result
        title = self._sync.project.classes.title(label or 0)
        self.split_button.text = literal(f"Split “{title[:18]}” into objects")
        self.table_button.visible = output is not None
        if opened and label and output and not self.bar.busy:
            wanted = self._measured_from(opened, label)
            if wanted not in (output.measured_from, self._asked):
                self._asked, project = wanted, self._sync.project.copy()
                steps = measure(
                    opened.result_image, project, label, None, np.array(output.current())
                )
                self.bar.start(
                    Task(steps, partial(self._on_measured, output, wanted), self._status.fail)
                )
        if self.table is not None:
            self._fill(self.table)

    def show_table(self) -> None:
        if self.table is not None and self.table.parent() is None:  # the user has closed it
            self.close_table()
        if self.table is None:
            self.table = ObjectTable()
            self.table.chosen.connect(self._go_to)
            if window := getattr(self._sync.viewer, "window", None):
                self._dock = window.add_dock_widget(self.table, name="Objects", area="bottom")
                sizes = [self._dock], [_TABLE_HEIGHT], Qt.Orientation.Vertical
                self._dock.parent().resizeDocks(*sizes)
            else:
                self.table.setParent(self.panel.native, Qt.WindowType.Window)
        (self._dock or self.table).show()
        self._fill(self.table)

    def close_table(self) -> None:
        table, dock, self.table, self._dock, self._listed = self.table, self._dock, None, None, None
        if table is not None:
            if dock is not None and table.parent() is not None:
                self._sync.viewer.window.remove_dock_widget(dock)
            table.setParent(self.panel.native)  # so that Qt owns it until it is deleted
            table.deleteLater()

    def _measured_from(self, opened: OpenImage, label: int) -> object:
        image, output = opened.result_image, opened.outputs.objects[label]
        edited = opened.stored.objects.get(label)
        layers = [(layer.pixels, layer.name) for layer in image.layers]
        return opened.token, label, output.split_from, edited, layers, image.grid

    def _fill(self, table: ObjectTable) -> None:
        opened, label, output = self._sync.current, self._inspector.label, self._output
        measured = output.measured if output else None
        if measured is not self._listed:
            table.fill(headed(measured) if measured else {})
        self._listed, project = measured, self._sync.project
        if not (opened and label and output and measured) or output.layer is None:
            table.caption.setText("Split a class into objects to measure them.")
            return
        count = len(measured.columns["object"])
        caption = f"{count} object{'s' * (count != 1)} of “{project.classes.title(label)}”"
        if label in opened.stored.objects:
            caption += ", as you edited them. New runs do not change them."
        elif output.split_from != splitting_digest(opened.result_labels(), label, project):
            caption += ", out of date. Press Split again."
        else:
            caption += ". Erase or fill objects in their layer, and this table follows."
        table.caption.setText(caption)
        table.mark(output.layer.selected_label)

    def _go_to(self, index: int) -> None:
        output, measured = self._output, self._listed
        if output is None or output.layer is None or measured is None:
            return
        number, frame = (int(measured.columns[name][index]) for name in ("object", "frame"))
        self._inspector.show(OBJECTS)
        self._sync.viewer.layers.selection.active = output.layer
        output.layer.selected_label = number
        # The pixel nearest to the centre, since the centre of a ring lies outside it.
        pixels = np.argwhere(measured.objects[frame] == number)
        pixel = pixels[np.square(pixels - pixels.mean(axis=0)).sum(axis=1).argmin()]
        self._inspector.go_to(measured.image.grid.to_world(frame, pixel), centre=True)

    def _on_view(self, view: str) -> None:
        if view == OBJECTS and self._output is None:
            self.split()

    def _on_split(self, opened: OpenImage, label: int, digest: object, found: Measured) -> None:
        outputs, count = opened.outputs, len(found.columns["object"])
        aside = outputs.objects[label].set_aside() if label in outputs.objects else None
        output = outputs.show_objects(label, found.objects, found.image.grid, opened.seeds)
        output.split_from, opened.chosen_label = digest, label
        opened.capture()
        self._on_measured(output, self._measured_from(opened, label), found)
        self._inspector.show(OBJECTS)
        title = self._sync.project.classes.title(label)
        line = f"{count} object{'s' * (count != 1)} of “{title}”."
        if aside is not None:
            aside.visible = False
            line += f" Your edited ones are now the layer “{aside.name}”, outside the project."
        self._status.say(line)

    def _on_measured(self, output: ObjectsOutput, wanted: object, found: Measured) -> None:
        output.measured, output.measured_from, self._asked = found, wanted, None
        if output.layer is not None:
            output.layer.features = headed(found)
        self.refresh()
