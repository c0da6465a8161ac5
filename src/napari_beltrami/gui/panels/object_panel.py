"""Splitting a class into objects, and keeping their layers and their table true to the project."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt

from ...objects.contract import OBJECTS as OBJECT_SET
from ...objects.table import Table
from ...project.counting import count_objects, measured_from, objects_of, split_from, table_of
from ...project.images import Counted, ProjectImage
from ..layers.open_image import OpenImage
from ..layers.output_layers import ObjectsOutput
from ..layers.project_sync import ProjectSync
from ..qt.controls import Status, button, column, literal, row
from ..qt.tasks import Task, TaskBar
from .inspector import OBJECTS, Inspector
from .object_table import ObjectTable

_TABLE_HEIGHT = 190


class ObjectPanel:
    def __init__(self, sync: ProjectSync, inspector: Inspector, status: Status) -> None:
        self._sync = sync
        self._inspector = inspector
        self._status = status
        self.table: ObjectTable | None = None
        self._dock: Any = None
        self._listed: tuple[Counted, int] | None = None  # what the table shows, and of which class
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
        """The layer of the chosen class's objects."""
        opened = self._sync.current
        return _outputs_of(opened).get(self._inspector.label or 0) if opened else None

    def split(self) -> None:
        self._sync.capture()
        opened = self._sync.current
        label = self._inspector.label
        if opened is None or opened.last_run is None or label is None:
            return
        image = opened.result_image
        image = replace(image, objects={n: own for n, own in image.objects.items() if n != label})
        self._count(opened, image, {label, *_outputs_of(opened)}, partial(self._on_split, label))

    def refresh(self) -> None:
        opened = self._sync.current
        output = self._output
        self.panel.visible = self._inspector.has_result
        title = self._sync.project.classes.title(self._inspector.label or 0)
        self.split_button.text = literal(f"Split “{title[:18]}” into objects")
        self.table_button.visible = output is not None
        if opened and output and not self.bar.busy:
            image = opened.result_image
            wanted = measured_from(image)
            is_true = image.counted is not None and image.counted.measured_from == wanted
            if not is_true and (opened.token, wanted) != self._asked:
                self._asked = opened.token, wanted
                self._count(opened, image, set(_outputs_of(opened)), self._on_counted)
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
        table = self.table
        dock = self._dock
        self.table = self._dock = self._listed = None
        if table is not None:
            if dock is not None and table.parent() is not None:
                self._sync.viewer.window.remove_dock_widget(dock)
            table.setParent(self.panel.native)  # so that Qt owns it until it is deleted
            table.deleteLater()

    def _count(
        self,
        opened: OpenImage,
        image: ProjectImage,
        classes: set[int],
        done: Callable[[OpenImage, ProjectImage, Counted], None],
    ) -> None:
        assert opened.last_run is not None
        project = self._sync.project.copy()
        if not classes <= image.objects.keys():  # a batch numbers through all ticked classes
            classes = classes.union(project.counted(opened.last_run.label_values))
        steps = count_objects(image, project, classes, opened.result_labels())
        self.bar.start(Task(steps, partial(done, opened, image), self._status.fail))

    def _fill(self, view: ObjectTable) -> None:
        opened = self._sync.current
        label = self._inspector.label
        output = self._output
        counted = opened.stored.counted if opened and output else None
        if not (opened and label and output and counted and label in counted.split_from):
            view.fill(None)
            view.caption.setText("Split a class into objects to measure them.")
            self._listed = None
            return
        table = table_of(counted, label)
        if self._listed is None or self._listed[0] is not counted or self._listed[1] != label:
            view.fill(table)
            self._listed = counted, label
        project = self._sync.project
        caption = _counted(table, project.classes.title(label))
        if label in opened.stored.objects:
            caption += ", as you edited them. New runs do not change them."
        elif counted.split_from[label] != split_from(opened.result_labels(), label, project):
            caption += ", out of date. Press Split again."
        else:
            caption += ". Erase or fill objects in their layer, and this table follows."
        view.caption.setText(caption)
        if output.layer is not None:
            view.mark(output.layer.selected_label)

    def _go_to(self, index: int) -> None:
        opened = self._sync.current
        output = self._output
        if opened is None or output is None or output.layer is None or self._listed is None:
            return
        counted, label = self._listed
        number, frame = (int(table_of(counted, label)[name][index]) for name in ("object", "frame"))
        self._inspector.show(OBJECTS)
        self._sync.viewer.layers.selection.active = output.layer
        output.layer.selected_label = number
        # The pixel nearest to the centre, since the centre of a ring lies outside it.
        pixels = np.argwhere(counted.sets[OBJECT_SET].labels[frame] == number)
        pixel = pixels[np.square(pixels - pixels.mean(axis=0)).sum(axis=1).argmin()]
        self._inspector.go_to(opened.result_image.grid.to_world(frame, pixel), centre=True)

    def _on_view(self, view: str) -> None:
        if view == OBJECTS and self._output is None:
            self.split()

    def _on_split(
        self, label: int, opened: OpenImage, image: ProjectImage, counted: Counted
    ) -> None:
        outputs = opened.outputs
        aside = outputs.objects[label].set_aside() if label in outputs.objects else None
        objects = objects_of(counted, label)
        outputs.show_objects(label, objects, image.grid, opened.seeds, are_edited=False)
        opened.chosen_label = label
        self._on_counted(opened, image, counted)
        self._inspector.show(OBJECTS)
        line = f"{_counted(table_of(counted, label), self._sync.project.classes.title(label))}."
        if aside is not None:
            aside.visible = False
            line += f" Your edited ones are now the layer “{aside.name}”, outside the project."
        self._status.say(line)

    def _on_counted(self, opened: OpenImage, image: ProjectImage, counted: Counted) -> None:
        """Put the objects into the project, and bring their layers in line."""
        for label, output in _outputs_of(opened).items():
            # A layer that was painted on meanwhile is about to be counted again.
            is_as_counted = output.edited_objects() == image.objects.get(label)
            if not (is_as_counted and label in counted.split_from and output.suits(image.grid)):
                continue
            objects = objects_of(counted, label)
            if not np.array_equal(objects, np.asarray(output.current())):
                are_edited = label in image.objects
                opened.outputs.show_objects(label, objects, image.grid, None, are_edited=are_edited)
            if output.layer is not None:
                table = table_of(counted, label)
                output.layer.features = {"index": table["object"], **table.arrays}
        opened.stored = replace(opened.stored, counted=counted)
        self._asked = None
        self._sync.capture()


def _outputs_of(opened: OpenImage) -> dict[int, ObjectsOutput]:
    """The layers of objects that lie over the last result, by label."""
    run = opened.last_run
    return {
        label: output
        for label, output in opened.outputs.objects.items()
        if run is not None and output.suits(run.grid) and output.layer is not None
    }


def _counted(table: Table, title: str) -> str:
    return f"{len(table)} object{'' if len(table) == 1 else 's'} of “{title}”"
