"""Looking into a result: its components, ground states, uncertainty and objects."""

from functools import partial
from typing import Any

import numpy as np
from napari.viewer import Viewer

from .component_table import ComponentTable
from .controls import Status, button, choice, column, group
from .finished_run import FinishedRun, Maps
from .inputs import Inputs
from .object_table import split_and_measure
from .outputs import COMPOSITE, UNCERTAINTY, LabelsSlot, MapKey
from .plot import ObjectivePlot
from .tasks import Task, TaskBar
from .workspace import Workspace

LABELS = "labels"
GROUND_STATE = "ground state"


class Inspector:
    def __init__(self, viewer: Viewer, inputs: Inputs, status: Status) -> None:
        self._viewer, self._inputs, self._status = viewer, inputs, status
        self._label: int | None = None
        self._shown: tuple[FinishedRun, int] | None = None

        self.table = ComponentTable()
        self.plot = ObjectivePlot()
        self.view = choice(
            label="Show",
            choices=[
                ("the labels", LABELS),
                ("where to paint next", UNCERTAINTY),
                ("this row's ground state", GROUND_STATE),
                ("all ground states", COMPOSITE),
            ],
            tooltip="Where to paint next marks the uncertain pixels. A ground state is a smooth "
            "hill over one component: each pixel goes to the highest.",
        )
        self.view.native.setPlaceholderText("the objects")
        self.split_button = button(
            "",
            "Give each separate or touching object of the chosen row a number of its own, "
            "and measure it.",
            self.split,
        )
        self.bar = TaskBar(in_place_of=self.split_button)
        self.panel = column(group([self.view]), self.split_button, self.bar)
        self.panel.native.layout().insertWidget(0, self.table)
        self.panel.native.layout().insertWidget(1, self.plot)
        self.panel.visible = False

        self.table.cellClicked.connect(self._on_clicked)
        self.view.changed.connect(self._apply_view)
        inputs.changed.connect(self.follow)
        inputs.closed.connect(self._on_closed)

    def follow(self) -> None:
        """Keep to the chosen image and to the frame on screen."""
        if self._current() != self._shown:
            self.refresh()

    def refresh(self) -> None:
        before, self._shown = self._shown, self._current()
        self.panel.visible = self._shown is not None
        workspace = self._inputs.workspace
        if self._shown is None or workspace is None:
            return
        run, frame = self._shown
        grid, outputs = run.source.grid, workspace.outputs
        components = run.components.get(frame, {})
        pixels = {label: component.pixels for label, component in components.items()}
        for label, change in outputs.labels.edited_pixels(frame).items():
            pixels[label] = pixels.get(label, 0) + change
        rows = [
            (label, outputs.colour(label), pixels[label] * grid.pixel_volume, component.energy)
            for label, component in components.items()
        ]
        self.table.fill(rows, grid.size_unit)
        self.plot.show_values(run.segmented.results[frame].objective if components else [])
        self._label = workspace.chosen_label
        if self._label not in run.label_values:
            # What people count is seldom large, or the label that they painted first.
            candidates = run.label_values[1:] or run.label_values
            self._label = min(candidates, key=lambda label: pixels.get(label, 0))
        self._mark_label()
        if before is None or before[0] is not run:
            self._read_view(workspace)
        if stale := workspace.stale_maps:
            workspace.stale_maps = []
            self._draw(workspace, run, stale)
        if (layer := outputs.labels.layer) is not None:
            layer.events.colormap.connect(self._on_recoloured)

    def select(self, label: int) -> None:
        """Show a component's ground state, and go to its representative."""
        self._label = label
        if workspace := self._inputs.workspace:
            workspace.chosen_label = label
        self._mark_label()
        with self.view.changed.blocked():
            self.view.value = GROUND_STATE
        self._apply_view()
        if self._shown is not None:
            run, frame = self._shown
            if pixel := run.components[frame][label].representative:
                self._centre_on(run.source.grid.to_world(frame, pixel))

    def split(self) -> None:
        workspace, label = self._inputs.workspace, self._label
        if workspace is None or workspace.last_run is None or label is None:
            return
        run, slot = workspace.last_run, workspace.outputs.labels
        edited = slot.current() if slot.suits(run.source.grid) else None
        inside = (run.labels if edited is None else edited) == label
        done = partial(self._show_objects, workspace, run, label)
        self.bar.start(Task(split_and_measure(run.source, inside), done, self._status.fail))

    def _current(self) -> tuple[FinishedRun, int] | None:
        workspace = self._inputs.workspace
        if workspace is None or workspace.last_run is None:
            return None
        return workspace.last_run, workspace.last_run.source.grid.frame_at(self._viewer.dims.point)

    def _read_view(self, workspace: Workspace) -> None:
        """Name what is on screen. Objects give way to newer labels, which they no longer match."""
        outputs = workspace.outputs
        visible = [key for key in outputs.map_keys() if (m := outputs.map_layer(key)) and m.visible]
        scaling = [GROUND_STATE if isinstance(key, int) else key for key in visible]
        showed_objects = self.view.value is None
        with self.view.changed.blocked():
            self.view.value = scaling[0] if scaling else LABELS
        if showed_objects:
            self._apply_view()

    def _mark_label(self) -> None:
        self.split_button.text = f"Split label {self._label} into objects"
        if self._label in self.table.labels:
            self.table.selectRow(self.table.labels.index(self._label))

    def _on_clicked(self, row: int, _column: int) -> None:
        self.select(self.table.labels[row])

    def _on_recoloured(self) -> None:
        if workspace := self._inputs.workspace:
            workspace.outputs.match_tints()
            self.refresh()

    def _apply_view(self) -> None:
        workspace = self._inputs.workspace
        if workspace is None or workspace.last_run is None:
            return
        outputs, view = workspace.outputs, self.view.value
        wanted: MapKey | None = {LABELS: None, GROUND_STATE: self._label}.get(view, view)
        if wanted is not None and outputs.map_layer(wanted) is None:
            self._draw(workspace, workspace.last_run, [wanted])
            return
        shown = [(outputs.map_layer(key), key == wanted) for key in outputs.map_keys()]
        shown.append((outputs.labels.layer, view in (LABELS, UNCERTAINTY)))
        shown += [(slot.layer, False) for slot in outputs.objects.values()]
        for layer, visible in shown:
            if layer is not None and layer.visible != visible:
                layer.visible = visible

    def _draw(self, workspace: Workspace, run: FinishedRun, keys: list[MapKey]) -> None:
        done = partial(self._show_maps, workspace, run)
        self.bar.start(Task(run.maps(keys), done, self._status.fail))

    def _show_maps(self, workspace: Workspace, run: FinishedRun, maps: Maps) -> None:
        if workspace.last_run is run:
            for key, values in maps.items():
                workspace.outputs.show_map(key, values, run.source.grid, workspace.seeds)
        self._apply_view()

    def _show_objects(
        self, workspace: Workspace, run: FinishedRun, label: int, result: tuple[Any, Any]
    ) -> None:
        objects, features = result
        outputs = workspace.outputs
        outputs.show_objects(label, objects, features, run.source.grid, workspace.seeds)
        for layer in (outputs.labels.layer, *map(outputs.map_layer, outputs.map_keys())):
            if layer is not None and layer.visible:
                layer.visible = False
        with self.view.changed.blocked():
            self.view.native.setCurrentIndex(-1)  # so that any view can be chosen afresh
        count = len(features["index"])
        self._status.say(
            f"{count} object{'' if count == 1 else 's'} of label {label}.",
            offer=("Show the measurements", partial(self._show_features, outputs.objects[label])),
        )

    def _show_features(self, slot: LabelsSlot) -> None:
        if slot.layer is not None:
            self._viewer.layers.selection.active = slot.layer
            window = self._viewer.window
            dock, _ = window.add_plugin_dock_widget("napari", "Features table widget", tabify=True)
            dock.show()
            dock.raise_()

    def _centre_on(self, world: dict[int, float]) -> None:
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        centre = np.array(camera.center, float)
        displayed = [axis - dims.ndim for axis in dims.displayed]
        for axis, position in world.items():
            if axis in displayed:
                centre[displayed.index(axis) - len(displayed)] = position
            else:
                dims.set_point(axis + dims.ndim, position)
        camera.center = tuple(centre)

    def _on_closed(self) -> None:
        self.bar.cancel()
