"""Exporting the image on screen: its labels, its table of objects, and a cut-out."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...core.notes import ImageReview
from ...core.progress import Progress, Steps
from ...io.output.atomic import atomic_write
from ...objects.contract import OBJECTS as OBJECT_SET
from ...objects.table import Table
from ...project.counting import Counting
from ...project.images import Counted, ProjectImage
from ...project.mask_counting import MaskCounting
from ...project.project import Project
from ..layers.cut_out import cut_out
from ..layers.open_image import OpenImage
from ..layers.project_sync import ProjectSync
from ..qt.controls import Status, button, column, group, row, sentence, swatch
from ..qt.dialogs import Paths
from ..qt.tasks import Task, TaskBar
from ..running.run_controller import RunController
from .class_panel import ClassPanel
from .inspector import OBJECTS, Inspector
from .sparing import spares_images

_LABEL_FILES = "TIFF (*.tif);;PNG (*.png);;OME-Zarr (*.zarr)"
_MOST_ROWS_IN_SIGHT = 4
# Qt's own empty box cannot be seen in a dark theme.
_TICKS_STYLE = """
QListWidget::item { min-height: 0; margin: 0; border: none }
QListWidget::indicator:unchecked { width: 12px; height: 12px; border: 1px solid #909090 }
"""


def _counted(counting: Counting | MaskCounting, shown: Counted | None) -> Steps[Counted]:
    if shown is not None and shown.counting == counting:
        return shown
    return (yield from counting.count({}))[0]


def _write_labels(image: ProjectImage, labels: Any, path: Path) -> Steps[str]:
    """`labels` is an array, or the steps that count objects."""
    yield Progress("Writing", 0)
    from ...io.output.images import check_writable, write_labels
    from ...io.output.stamp import Stamp

    pixels = image.layer_pixels().image()
    what = "labels"
    check_writable(path, pixels)
    if not isinstance(labels, np.ndarray):
        labels = (yield from labels).sets[OBJECT_SET].labels
        what = "objects"
    write_labels(path, labels.reshape(pixels.shape), pixels, Stamp(), overwrite=True)
    return f"Wrote the {what} to {path.name}."


def _write_table(
    project: Project, image: ProjectImage, counting: Steps[Counted], path: Path
) -> Steps[str]:
    yield Progress("Measuring", 0)
    table = (yield from counting).sets[OBJECT_SET].table
    return (yield from write_table(project, image, table, path, "object"))


def write_table(
    project: Project, image: ProjectImage, table: Table, path: Path, noun: str
) -> Steps[str]:
    from ...batch.image_record import ImageRecord
    from ...batch.items import Item
    from ...batch.tables import write_object_table
    from ...project.entries import entries_of
    from ...project.wells import well_cells

    (entry,) = yield from entries_of([image])
    item = Item(entry, entry.path.name if entry.has_file else image.name, ())
    record = ImageRecord(item.title, ImageReview([]), place=item.place(), objects=table)
    record.place |= well_cells(project, image, table.columns)
    write_object_table(path, [record], overwrite=True, decimal_comma=project.exports.decimal_comma)
    return f"Wrote {len(table)} {noun}{'' if len(table) == 1 else 's'} to {path.name}."


def _write_picture(make: Callable[[], Any], path: Path) -> Steps[str]:
    yield Progress("Writing", 0)
    import PIL.Image

    with atomic_write(path, overwrite=True) as temporary:
        PIL.Image.fromarray(make()).save(temporary, "PNG")
    return f"Wrote the cut-out to {path.name}."


class ExportPanel:
    def __init__(
        self,
        sync: ProjectSync,
        controller: RunController,
        inspector: Inspector,
        classes: ClassPanel,
        status: Status,
        paths: Paths,
    ) -> None:
        self._sync = sync
        self._controller = controller
        self._inspector = inspector
        self._classes = classes
        self._status = status
        self._paths = paths
        self._listed: list[Any] = []
        self._heading = sentence("Classes to count, or to cut out")
        self.ticks = QListWidget()
        self.ticks.setToolTip("The classes whose objects are counted, and that a cut-out keeps.")
        self.ticks.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.ticks.setStyleSheet(_TICKS_STYLE)
        self.min_size = SpinBox(
            label="Min. pixels", max=2**31 - 1, tooltip="Objects of fewer pixels are dropped."
        )
        self.labels_button = button(
            "Labels…",
            "Write the labels with their pixel size; or the objects, while those are shown.",
            self.export_labels,
        )
        self.table_button = button(
            "Table…",
            "Write a CSV with a row for each object of the ticked classes.",
            self.export_table,
        )
        self.cut_out_button = button(
            "Cut-out…",
            "Write the ticked classes as a PNG, the rest transparent.",
            self.export_cut_out,
        )
        self.bar = TaskBar()
        buttons = row(
            self.labels_button, self.table_button, self.cut_out_button, label="This image"
        )
        self.panel = column(self._heading, group([self.min_size, buttons]), self.bar)
        self.panel.native.layout().insertWidget(1, self.ticks)
        self.ticks.itemChanged.connect(self._on_chosen)
        self.min_size.changed.connect(self._on_min_size)
        inspector.changed.connect(self.refresh)

    @property
    def chosen(self) -> list[int]:
        """The ticked classes."""
        return self._sync.project.counted(self._classes.labels)

    def refresh(self) -> None:
        project = self._sync.project
        if self._inspector.sizes and (opened := self._sync.current):
            project.note_background(opened.stored, self._inspector.sizes)
        chosen = self.chosen
        with self.min_size.changed.blocked():
            self.min_size.value = project.exports.min_size
        classes = project.classes
        clear = self._classes.clear_label
        listed = [
            (n, classes.title(n), classes.colour(n), n == clear) for n in self._classes.labels
        ]
        self.ticks.blockSignals(True)
        if listed != self._listed:
            self._listed = listed
            self.ticks.clear()
            for _, title, colour, is_clear in listed:
                self.ticks.addItem(QListWidgetItem(swatch(colour, is_hollow=is_clear), title))
        for n, (label, *_) in enumerate(listed):
            state = Qt.CheckState.Checked if label in chosen else Qt.CheckState.Unchecked
            self.ticks.item(n).setCheckState(state)
        self.ticks.blockSignals(False)
        height = max(self.ticks.sizeHintForRow(0), 0) * min(len(listed), _MOST_ROWS_IN_SIGHT)
        self.ticks.setFixedHeight(height + 2 * self.ticks.frameWidth() + 2)
        self.ticks.setVisible(bool(listed))
        self._heading.visible = bool(listed)

    def export_labels(self) -> None:
        if not (opened := self._result()):
            return
        label = self._inspector.split_label if self._inspector.view.value == OBJECTS else None
        labels = self._counting(opened, {label, *self.chosen}) if label else opened.result_labels()
        what = "objects" if label else "labels"
        image = opened.result_image
        name = f"{opened.name}_{what}.tif"
        suffixes = (".tif", ".tiff", ".png", ".zarr")
        if path := self._paths.to_write(f"Export the {what}", name, _LABEL_FILES, *suffixes):
            self._start(path, _write_labels(image, labels, path))

    def export_table(self) -> None:
        if opened := self._result(needs_classes=True, takes_masks=True):
            counting = self._counting(opened, self.chosen)
            name = f"{opened.name}_objects.csv"
            if path := self._paths.to_write("Export the table", name, "CSV (*.csv)", ".csv"):
                self._start(
                    path, _write_table(self._sync.project.copy(), opened.stored, counting, path)
                )

    def export_cut_out(self) -> None:
        if opened := self._result(needs_classes=True):
            make = cut_out(opened, self.chosen, self._sync.viewer.dims.point)
            name = f"{opened.name}_cut_out.png"
            if path := self._paths.to_write("Export a cut-out", name, "PNG (*.png)", ".png"):
                self._start(path, _write_picture(make, path))

    def _result(
        self, *, needs_classes: bool = False, takes_masks: bool = False
    ) -> OpenImage | None:
        self._sync.capture(every=True)
        opened = self._sync.current
        if self._controller.is_running or self.bar.busy:
            problem = "Nothing was exported, since work is under way. Try again when it has ended."
        elif opened is not None and opened.masks is not None:
            if takes_masks and opened.has_masks:
                return opened
            problem = "Only a table is exported for a layer of masks, which must fit the image."
        elif opened is None or opened.last_run is None:
            problem = "There is no result to export. Press Run first."
        elif needs_classes and not self.chosen:
            problem = "No class is ticked. Tick those to export."
        else:
            return opened
        self._status.say(problem, problem=True)
        return None

    def _counting(self, opened: OpenImage, classes: Collection[int]) -> Steps[Counted]:
        return _counted(opened.counting(self._sync.project, classes), opened.stored.counted)

    def _start(self, path: Path, steps: Steps[str]) -> None:
        if spares_images(path, self._sync.project, self._status):
            self.bar.start(Task(steps, self._status.say, self._status.fail))

    def _on_chosen(self) -> None:
        states = (self.ticks.item(n).checkState() for n in range(self.ticks.count()))
        pairs = zip(self._listed, states, strict=True)
        classes = tuple(entry[0] for entry, state in pairs if state == Qt.CheckState.Checked)
        self._sync.change(exports=replace(self._sync.project.exports, classes=classes))

    def _on_min_size(self, size: int) -> None:
        self._sync.change(exports=replace(self._sync.project.exports, min_size=size))
