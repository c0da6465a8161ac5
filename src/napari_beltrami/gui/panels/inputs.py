"""The controls that say what to segment in an image: seeds, axes, channels, level and region."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Labels, Layer, Shapes

from ...core.arrays import format_shape
from ...project.grid import Role
from ...project.images import ProjectImage
from ..layers.layer_axes import level_shapes
from ..layers.open_image import Workspace, input_layers
from ..layers.project_sync import Workbench
from ..qt.controls import (
    align_labels,
    choice,
    column,
    group,
    literal,
    offer_choices,
    offer_layers,
    sentence,
)
from ..qt.shortcuts import leave_space_and_wheel
from ..remedies import worded


class Inputs:
    def __init__(self, workbench: Workbench) -> None:
        self._workbench = workbench
        self.summary = sentence()
        self.summary.tooltip = (
            "What the axes are taken for. Change it under “Axes, channels and region”."
        )
        self.file_notes = sentence()
        self.seeds = choice(
            label="Seeds",
            tooltip="A Labels layer with a few strokes: one label for each thing to tell apart.",
        )
        self.seeds_row = group([self.seeds])
        self.has_seeds_to_choose = False
        self.level = choice(
            label="Level", tooltip="The resolution to work at. A coarser level is much quicker."
        )
        self.region = choice(
            label="Region",
            tooltip="Work only inside the shapes of a Shapes layer, or where a Labels layer is "
            "painted. Everything else gets label 0.",
        )
        self.shared = CheckBox(
            text="Share strokes with the other images",
            value=True,
            tooltip="The strokes on all images teach one model. Untick this for an image of "
            "another kind, which then has only its own strokes.",
        )
        # Boxes that are not needed are hidden and kept, so that none is left to be collected.
        self._axes, self._ticks = group([]), column()
        self.role_boxes: list[ComboBox] = []
        self.channels: dict[Image, CheckBox] = {}
        self.details = column(
            self._axes, group([self.level, self.region]), self._ticks, self.shared
        )

        self.seeds.changed.connect(partial(self._choose, "seeds"))
        self.region.changed.connect(partial(self._choose, "region"))
        self.level.changed.connect(partial(self._choose, "chosen_level"))
        self.shared.changed.connect(self._choose_sharing)

    def _choose(self, name: str, value: Any) -> None:
        if workspace := self._workbench.current:
            self._workbench.choose(workspace, **{name: value})

    def _choose_roles(self) -> None:
        self._choose("chosen_roles", tuple(box.value for box in self.role_boxes))

    def _choose_sharing(self, is_shared: bool) -> None:
        if workspace := self._workbench.current:
            self._choose("stored", replace(workspace.stored, is_shared=is_shared))

    def _choose_channel(self, place: int, is_used: bool) -> None:
        if workspace := self._workbench.current:
            self._workbench.use_channel(workspace, list(self.channels)[place], is_used=is_used)

    def refresh(self) -> None:
        workbench, workspace = self._workbench, self._workbench.current
        labels = input_layers(workbench.viewer, Labels) if workspace else []
        regions = labels + input_layers(workbench.viewer, Shapes) if workspace else []
        offer_layers(self.seeds, labels, workspace and workspace.seeds, "none")
        offer_layers(self.region, regions, workspace and workspace.region, "whole image")
        self.has_seeds_to_choose = any(map(self._may_be_seeds, labels))
        self.seeds_row.visible = self.has_seeds_to_choose or bool(
            workspace and workspace.are_seeds_guessed and workspace.seeds is not None
        )
        self.shared.visible = len(workbench.project.images) > 1
        with self.shared.changed.blocked():
            self.shared.value = workspace is None or workspace.stored.is_shared

        shapes = level_shapes(workspace.image) if workspace else [()]
        level = workspace.level if workspace else 0
        offer_choices(
            self.level, [(f"{i}: {format_shape(s)}", i) for i, s in enumerate(shapes)], level
        )
        self.level.visible = len(shapes) > 1
        try:
            image = workspace.pixels() if workspace else None
            summary = image.source(workbench.project.unused).describe() if image else ""
        except ValueError:
            assert workspace is not None
            image, summary = workspace.stored, "Check the axes and channels below"
        self.summary.value = summary + (f", level {level}" if len(shapes) > 1 else "")
        notes = image.notes if image else ()
        self.file_notes.value, self.file_notes.visible = " ".join(map(worded, notes)), bool(notes)
        self._show_axes(workspace, shapes[0])
        self._show_channels(workspace, image)

    def _may_be_seeds(self, layer: Layer) -> bool:
        in_use = self._workbench.workspaces.values()
        return all(layer is not own.seeds and layer is not own.region for own in in_use)

    def _show_axes(self, workspace: Workspace | None, shape: tuple[int, ...]) -> None:
        while len(self._axes) < len(shape):
            box = choice(
                choices=[(role.value, role) for role in Role],
                label="Axis",
                tooltip="Space: neighbouring pixels or slices. Channels: several values at one "
                "place. Time: frames that are segmented one by one, all from the same strokes.",
            )
            box.changed.connect(self._choose_roles)
            self._axes.append(box)
            leave_space_and_wheel(self._axes.native)
        boxes: list[Any] = list(self._axes)
        self.role_boxes = boxes[: len(shape)]
        names, roles = (workspace.image.axis_labels, workspace.roles) if workspace else ((), ())
        for axis, box in enumerate(boxes):
            box.visible = axis < len(shape)
        for axis, (box, name, role) in enumerate(zip(boxes, names, roles, strict=False)):
            # This label would read markup, so it takes only a plain name.
            box.label = f"Axis {name if name.isalpha() else axis} ({shape[axis]})"
            with box.changed.blocked():
                box.value = role
        align_labels(boxes)

    def _show_channels(self, workspace: Workspace | None, image: ProjectImage | None) -> None:
        layers, used = list[Image](), list[Image]()
        if workspace and image:
            layers = workspace.layers + self._lendable(workspace)
            numbers = image.used_layers(self._workbench.project.unused)
            used = [layer for n, layer in enumerate(workspace.layers) if n in numbers]
        layers = layers if len(layers) > 1 else []
        while len(self._ticks) < len(layers):
            tick = CheckBox(
                tooltip="Segment on this channel. An image's own channels are all measured, "
                "ticked or not."
            )
            tick.changed.connect(partial(self._choose_channel, len(self._ticks)))
            self._ticks.append(tick)
            leave_space_and_wheel(self._ticks.native)
        ticks: list[Any] = list(self._ticks)
        self.channels = dict(zip(layers, ticks, strict=False))
        for n, tick in enumerate(ticks):
            tick.visible, tick.text = n < len(layers), ""
        for layer, tick in self.channels.items():
            assert workspace is not None
            name = layer.name.removeprefix(f"{workspace.name} " * workspace.is_opened_by_us)
            with tick.changed.blocked():
                tick.text, tick.value = f"Use {literal(name[:32])}", layer in used
            tick.enabled = used != [layer]

    def _lendable(self, workspace: Workspace) -> list[Image]:
        """Unpainted layers of the user's own, which may be channels although they came apart."""
        return [
            other.image
            for other in self._workbench.workspaces.values()
            if other is not workspace
            and not (other.is_opened_by_us or other.layers[1:] or other.stored.is_painted)
            and workspace.shares_grid(other.image)
        ]
