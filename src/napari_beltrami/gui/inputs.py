"""The controls that say what to segment: image, seeds, axes, channels, level and region."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Widget
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from ..core.arrays import format_shape
from .controls import align_labels, choice, column, group, offer_choices, offer_layers, sentence
from .grid import Role, level_shapes
from .wording import FILE_NOTES
from .workspace import Workspace, input_layers

_IMAGE_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_OVERLAY_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "paint")


class Inputs:
    """Follows the viewer's layers, and keeps a workspace for each image that has been chosen."""

    changed = Signal()  # something that a run depends on may differ
    closed = Signal(Workspace)  # its image has left the viewer

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._workspaces: dict[Image, Workspace] = {}
        self._watched: list[tuple[Any, Any]] = []
        self.workspace: Workspace | None = None
        self.revision = 0  # counts the edits to seeds and region

        self.image = choice(
            label="Image", tooltip="The image to segment. Selecting an image layer chooses it too."
        )
        self.summary = sentence()
        self.summary.tooltip = (
            "What the axes are taken for. Change it under “Axes, channels and region”."
        )
        self.file_notes = sentence()
        self.seeds = choice(
            label="Seeds",
            tooltip="A Labels layer with a few strokes: one label for each thing to tell apart.",
        )
        self.level = choice(
            label="Level", tooltip="The resolution to work at. A coarser level is much quicker."
        )
        self.region = choice(
            label="Region",
            tooltip="Work only inside the shapes of a Shapes layer, or where a Labels layer is "
            "painted. Everything else gets label 0.",
        )
        self.axes: Container[Widget] = group([])
        self.channels: Container[Any] = column()
        self.details = column(self.axes, group([self.level, self.region]), self.channels)
        self._layout_shown: object = None

        self.image.changed.connect(self._choose_image)
        self.seeds.changed.connect(self._choose_seeds)
        self.region.changed.connect(self._choose_region)
        self.level.changed.connect(self._choose_level)

    def attach(self) -> None:
        for emitter, slot in self._viewer_connections():
            emitter.connect(slot)
        self._forget_removed()
        self._on_selected()

    def detach(self) -> None:
        for emitter, slot in self._viewer_connections() + self._watched:
            emitter.disconnect(slot)
        self._watched = []

    def _viewer_connections(self) -> list[tuple[Any, Any]]:
        layers = self._viewer.layers
        return [
            (layers.events.inserted, self._on_inserted),
            (layers.events.removed, self._forget_removed),
            (layers.events.renamed, self.refresh),
            (layers.selection.events.active, self._on_selected),
        ]

    def _on_selected(self) -> None:
        active, current = self._viewer.layers.selection.active, self.workspace
        if active in input_layers(self._viewer, Image):
            if current is None or active not in current.channels:
                owners = [w for w in self._workspaces.values() if active in w.channels]
                self._choose_image(owners[0].image if owners else active)
        elif current is None or not self._watched:
            self.refresh()

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        if self.workspace is not None:
            if layer in input_layers(self._viewer, Image):
                self.workspace.adopt_channel(layer)
            elif layer in input_layers(self._viewer, Labels):
                self._pick_up_seeds([layer])
        self.refresh()

    def _forget_removed(self) -> None:
        layers = self._viewer.layers
        for image, workspace in list(self._workspaces.items()):
            for layer in (*workspace.channels, workspace.seeds, workspace.region):
                if layer is not None and layer not in layers:
                    workspace.forget(layer)
            if image not in layers:
                del self._workspaces[image]
                if workspace is self.workspace:
                    self.workspace = None
                self.closed.emit(workspace)
        self.refresh()

    def _choose_image(self, image: Image) -> None:
        is_new = image not in self._workspaces
        if is_new:
            self._workspaces[image] = Workspace(self._viewer, image)
        self.workspace = self._workspaces[image]
        if is_new:
            self._pick_up_seeds(input_layers(self._viewer, Labels))
        self.refresh()

    def _pick_up_seeds(self, layers: list[Layer]) -> None:
        workspace = self.workspace
        if workspace is None or workspace.seeds is not None:
            return
        taken = [layer for w in self._workspaces.values() for layer in (w.seeds, w.region)]
        free = (layer for layer in reversed(layers) if layer not in taken)
        workspace.seeds = next(filter(workspace.fits, free), None)

    def _choose_seeds(self, layer: Labels | None) -> None:
        if workspace := self.workspace:
            workspace.forget(layer)
            workspace.seeds = layer
        self.refresh()

    def _choose_region(self, layer: Layer | None) -> None:
        if workspace := self.workspace:
            workspace.forget(layer)
            workspace.region = layer
        self.refresh()

    def _choose_level(self, level: int) -> None:
        if workspace := self.workspace:
            workspace.chosen_level = level
        self.refresh()

    def _choose_roles(self) -> None:
        if workspace := self.workspace:
            workspace.chosen_roles = tuple(box.value for box in self.role_boxes)
            self._pick_up_seeds(input_layers(self._viewer, Labels))
        self.refresh()

    def _choose_channels(self) -> None:
        if workspace := self.workspace:
            ticks = zip(self._channel_candidates, self.channels, strict=True)
            workspace.channels = [layer for layer, box in ticks if box.native.isChecked()]
        self.refresh()

    @property
    def role_boxes(self) -> list[ComboBox]:
        return [box for box in self.axes if isinstance(box, ComboBox)]

    def refresh(self) -> None:
        images = input_layers(self._viewer, Image)
        if self.workspace is None and images:
            self._choose_image(images[-1])
            return
        workspace = self.workspace
        labels = input_layers(self._viewer, Labels) if workspace else []
        regions = labels + input_layers(self._viewer, Shapes) if workspace else []
        offer_layers(self.image, images, workspace and workspace.image, "")
        offer_layers(self.seeds, labels, workspace and workspace.seeds, "none")
        offer_layers(self.region, regions, workspace and workspace.region, "whole image")
        self._show_layout(images)
        self._watch()
        self.changed.emit()

    def _show_layout(self, images: list[Image]) -> None:
        workspace = self.workspace
        shapes = level_shapes(workspace.image) if workspace else [()]
        level = workspace.level if workspace else 0
        offer_choices(
            self.level, [(f"{i}: {format_shape(s)}", i) for i, s in enumerate(shapes)], level
        )
        self.level.visible = len(shapes) > 1
        try:
            summary = workspace.source().describe() if workspace else ""
        except ValueError:
            summary = "Check the axes and channels below"
        self.summary.value = summary + (f", level {level}" if len(shapes) > 1 else "")
        notes = workspace.image.metadata.get(FILE_NOTES, ()) if workspace else ()
        self.file_notes.value, self.file_notes.visible = " ".join(notes), bool(notes)

        names = workspace.image.axis_labels if workspace else ()
        used = workspace.channels if workspace else []
        candidates = [i for i in images if workspace and (i in used or workspace.shares_grid(i))]
        self._channel_candidates = candidates if len(candidates) > 1 else []
        layout = (shapes[0], names, [layer.name for layer in self._channel_candidates])
        if layout != self._layout_shown:
            self._layout_shown = layout
            self._build_layout(shapes[0], names)
        for box, role in zip(self.role_boxes, workspace.roles if workspace else (), strict=True):
            with box.changed.blocked():
                box.value = role
        for layer, tick in zip(self._channel_candidates, self.channels, strict=True):
            with tick.changed.blocked():
                tick.value = layer in used
            tick.enabled = used != [layer]

    def _build_layout(self, shape: tuple[int, ...], names: tuple[str, ...]) -> None:
        self.axes.clear()
        self.channels.clear()
        for axis, (size, name) in enumerate(zip(shape, names, strict=True)):
            box = choice(
                choices=[(role.value, role) for role in Role],
                # This label would read markup, so it takes only a plain name.
                label=f"Axis {name if name.isalpha() else axis} ({size})",
                tooltip="Space: neighbouring pixels or slices. Channels: several values at one "
                "place. Time: frames that are segmented one by one, all from the same strokes.",
            )
            box.changed.connect(self._choose_roles)
            self.axes.append(box)
        align_labels(self.axes)
        for layer in self._channel_candidates:
            tick = CheckBox(
                text=f"Use {layer.name[:32].replace('&', '&&')}",
                tooltip="Use this layer as a channel of the image.",
            )
            tick.changed.connect(self._choose_channels)
            self.channels.append(tick)

    def _watch(self) -> None:
        wanted: list[tuple[Any, Any]] = []
        if workspace := self.workspace:
            for layer in dict.fromkeys([workspace.image, *workspace.channels]):
                wanted += [(layer.events[name], self.refresh) for name in _IMAGE_EVENTS]
            for layer in (o for o in (workspace.seeds, workspace.region) if o is not None):
                names = [name for name in _OVERLAY_EVENTS if name in layer.events]
                wanted += [(layer.events[name], self._on_edited) for name in names]
                # Undo and redo emit only this, but so does every redraw.
                wanted.append((layer.events.set_data, self._on_redrawn))
        if wanted != self._watched:
            for emitter, slot in self._watched:
                emitter.disconnect(slot)
            for emitter, slot in wanted:
                emitter.connect(slot)
            self._watched = wanted

    def _on_edited(self) -> None:
        self.revision += 1
        self.changed.emit()

    def _on_redrawn(self) -> None:
        self.changed.emit()
