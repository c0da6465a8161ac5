"""Splitting a class into objects: the button, the count, the tools and the table."""

from typing import Any

import numpy as np
from qtpy.QtCore import Qt

from ...objects.contract import OBJECTS as OBJECT_SET
from ...objects.masks import INSIDE
from ...project.counting import table_of
from ...project.gestures import middle_of, object_of
from ...project.images import Counted
from ..layers.project_sync import ProjectSync
from ..qt.controls import Status, button, column, literal, row, sentence
from ..qt.tasks import TaskBar
from ..running.object_counter import ObjectCounter
from .inspector import OBJECTS, Inspector
from .mask_choice import MaskChoice
from .object_options import ObjectOptions
from .object_summary import count_line, summary
from .object_table import ObjectTable
from .object_tools import ObjectTools

_TABLE_HEIGHT = 190
_SEEN_WIDTH = 16  # in pixels of the screen; a smaller object is overlooked


class ObjectPanel:
    def __init__(self, sync: ProjectSync, inspector: Inspector, status: Status) -> None:
        self._sync = sync
        self._inspector = inspector
        self.table: ObjectTable | None = None
        self._dock: Any = None
        self._listed: tuple[Counted, int] | None = None  # what the table shows, and of which class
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
        self.counter = ObjectCounter(sync, inspector, status, self.bar)
        self.tools = ObjectTools(sync, inspector, lambda: self.counter.counted)
        self.options = ObjectOptions(sync, inspector, status)
        self.masks = MaskChoice(sync, status)
        self.summary = sentence()  # the dock shows it with the notes, from every tab
        self.summary.visible = False
        self.panel = column(buttons, self.bar, self.tools.panel)
        self.panel.native.layout().addWidget(self.options.fold)
        inspector.changed.connect(self.refresh)
        self.counter.updated.connect(self._show_count)
        self.bar.cancelled.connect(self._show_count)

    @property
    def has_masks(self) -> bool:
        return self._sync.current is not None and self._sync.current.masks is not None

    @property
    def _counted_class(self) -> tuple[int | None, str]:
        """The label whose objects are listed, and its title."""
        if (opened := self._sync.current) and opened.masks is not None:
            return INSIDE, opened.masks.name
        label = self._inspector.split_label
        return label, self._sync.project.classes.title(label or 0)

    def split(self) -> None:
        self._sync.capture()
        if self.has_masks:
            self.counter.look_again(insist=True)
            return
        opened = self._sync.current
        label = self._inspector.label
        if opened is None or opened.last_run is None or label is None:
            return
        opened.chosen_label = label
        self._sync.project.split = label
        self._sync.project.count_too(label)
        self.options.take_named_layer(opened)
        self.counter.look_again(insist=True)
        self._inspector.show(OBJECTS)

    def refresh(self) -> None:
        self.panel.visible = self._inspector.has_result or self.has_masks
        self.masks.refresh()
        self.options.fold.setVisible(not self.has_masks)
        title = self._sync.project.classes.title(self._inspector.label or 0)
        self.split_button.text = literal(f"Split “{title[:18]}” into objects")
        if self.has_masks:
            self.split_button.text = "Measure again"
        self.options.refresh()
        self.counter.look_again()

    def stop(self) -> None:
        """The image or the dock has gone."""
        self.counter.stop()
        self.tools.put_down()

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

    def _show_count(self) -> None:
        label, title = self._counted_class
        counted = self.counter.counted
        self.tools.refresh()
        self.table_button.visible = self.summary.visible = label is not None
        if label is not None and counted is not None:
            self.summary.value = summary(counted, label, title)
        else:
            self.summary.value = self._why_no_count()
        if self.table is not None:
            self._fill(self.table)

    def _why_no_count(self) -> str:
        if self.counter.has_failed and self._sync.project.steps:
            return "A step cannot be worked out. Change or remove it under Measure."
        if (opened := self._sync.current) and opened.masks is not None:
            if not opened.has_masks:
                return f"“{opened.masks.name}” no longer lies over the image. Choose it anew."
            return "Counting…" if self.bar.is_active else "The masks have not been measured."
        if self._inspector.split_label is None:
            return "Split a class into objects to measure them."
        return "Counting…" if self.bar.is_active else "The objects are out of date. Press Split."

    def _fill(self, view: ObjectTable) -> None:
        opened = self._sync.current
        label, title = self._counted_class
        counted = self.counter.counted
        if not (opened and label and counted):
            view.fill(None)
            view.caption.setText(self._why_no_count())
            self._listed = None
            return
        if self._listed is None or self._listed[0] is not counted or self._listed[1] != label:
            n_frames = len(counted.sets[OBJECT_SET].labels)
            view.fill(table_of(counted, label), is_movie=n_frames > 1)
            self._listed = counted, label
        view.caption.setText(count_line(counted, label, title))
        if (output := opened.outputs.objects.get(label)) and output.layer is not None:
            view.mark(output.layer.selected_label)

    def _go_to(self, index: int) -> None:
        opened = self._sync.current
        if opened is None or self._listed is None:
            return
        counted, label = self._listed
        output = opened.outputs.objects.get(label)
        layer = output.layer if output else opened.masks
        if layer is None:
            return
        number, frame = (int(table_of(counted, label)[name][index]) for name in ("object", "frame"))
        if output:
            self._inspector.show(OBJECTS)
        self._sync.viewer.layers.selection.active = layer
        if number <= np.iinfo(layer.dtype).max:  # the pieces of a binary mask have our numbers
            layer.selected_label = number
        chosen = object_of(counted.sets[OBJECT_SET].labels, frame, [number])
        width = np.abs(layer.scale[-2:] * chosen.pixels.shape[-2:]).max()
        camera = self._sync.viewer.scene.camera
        camera.zoom = max(camera.zoom, _SEEN_WIDTH / width)
        middle = opened.result_image.grid.to_world(frame, middle_of(chosen))
        self._inspector.go_to(middle, centre=True)
