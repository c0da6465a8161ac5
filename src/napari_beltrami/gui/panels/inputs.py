"""The controls that say what to segment in an image: seeds, axes, channels, level and region."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Labels, Layer, Shapes

from ...core.arrays import format_shape
from ...core.notes import Note, note_of
from ...core.projection import check_projection, title_of
from ...project.grid import Role
from ...project.images import ProjectImage
from ...project.projecting import is_stack
from ..layers.layer_axes import level_shapes
from ..layers.open_image import OpenImage, input_layers
from ..layers.project_sync import ProjectSync
from ..qt.controls import (
    Status,
    align_labels,
    choice,
    column,
    group,
    layer_choice,
    literal,
    offer_choices,
    offer_layers,
    sentence,
)
from ..qt.shortcuts import leave_space_and_wheel
from ..remedies import worded
from .calibration_fields import CalibrationFields
from .projection_choice import ProjectionChoice


class Inputs:
    def __init__(self, sync: ProjectSync, status: Status) -> None:
        self._sync = sync
        self.summary = sentence()
        self.summary.tooltip = (
            "What the axes are taken for. Change it under “Axes, channels and region”."
        )
        self.file_notes = sentence()
        self.seeds = layer_choice(
            label="Seeds",
            tooltip="A Labels layer with a few strokes: one label for each thing to tell apart.",
        )
        self.seeds_row = group([self.seeds])
        self.has_seeds_to_choose = False
        self.level = choice(
            label="Level", tooltip="The resolution to work at. A coarser level is much quicker."
        )
        self.region = layer_choice(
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
        self._axes = group([])
        self._ticks = column()
        self.role_boxes: list[ComboBox] = []
        self.channels: dict[Image, CheckBox] = {}
        self.projection = ProjectionChoice(sync, status)
        self.calibration = fields = CalibrationFields(sync, status)
        choices = group(
            [fields.pixel_size, fields.time_step, self.projection.row, self.level, self.region]
        )
        self.details = column(self._axes, choices, self._ticks, self.shared)

        self.seeds.changed.connect(partial(self._choose, "seeds"))
        self.region.changed.connect(partial(self._choose, "region"))
        self.level.changed.connect(partial(self._choose, "chosen_level"))
        self.shared.changed.connect(self._choose_sharing)

    def _choose(self, name: str, value: Any) -> None:
        if opened := self._sync.current:
            self._sync.choose(opened, **{name: value})

    def _choose_roles(self) -> None:
        self._choose("chosen_roles", tuple(box.value for box in self.role_boxes))

    def _choose_sharing(self, is_shared: bool) -> None:
        if opened := self._sync.current:
            self._choose("stored", replace(opened.stored, is_shared=is_shared))

    def _choose_channel(self, place: int, is_used: bool) -> None:
        if opened := self._sync.current:
            self._sync.use_channel(opened, list(self.channels)[place], is_used=is_used)

    def refresh(self) -> None:
        sync, opened = self._sync, self._sync.current
        labels = input_layers(sync.viewer, Labels) if opened else []
        regions = labels + input_layers(sync.viewer, Shapes) if opened else []
        offer_layers(self.seeds, labels, opened and opened.seeds, "none")
        offer_layers(self.region, regions, opened and opened.region, "whole image")
        self.has_seeds_to_choose = any(map(self._may_be_seeds, labels))
        self.seeds_row.visible = self.has_seeds_to_choose or bool(
            opened and opened.are_seeds_guessed and opened.seeds is not None
        )
        self.shared.visible = len(sync.project.images) > 1
        with self.shared.changed.blocked():
            self.shared.value = opened is None or opened.stored.is_shared

        shapes = level_shapes(opened.image) if opened else [()]
        level = opened.level if opened else 0
        offer_choices(
            self.level, [(f"{i}: {format_shape(s)}", i) for i, s in enumerate(shapes)], level
        )
        self.level.visible = len(shapes) > 1
        try:
            image = opened.pixels() if opened else None
            summary = image.layer_pixels(sync.project.unused).describe() if image else ""
        except ValueError:
            assert opened is not None
            image = opened.stored
            summary = "Check the axes and channels under Paint"
        self.projection.refresh()
        self.calibration.refresh()
        if image and (projection := image.projection) is not None:
            summary += f", {title_of(projection).removeprefix('the ')}"
        self.summary.value = summary + (f", level {level}" if len(shapes) > 1 else "")
        notes = [*image.standing_notes, *self._notes_on_model(image)] if image else []
        self.file_notes.value = " ".join(map(worded, notes))
        self.file_notes.visible = bool(notes)
        self._show_axes(opened, shapes[0])
        self._show_channels(opened, image)

    def _notes_on_model(self, image: ProjectImage) -> list[Note]:
        """A loaded model may have been fitted on another plane of its stacks."""
        loaded = self._sync.project.loaded
        fitted = loaded.model.training.projection if loaded else None
        try:
            return check_projection(fitted, image.projection, is_stack=is_stack(image))
        except ValueError as error:
            return [note_of(error)]

    def _may_be_seeds(self, layer: Layer) -> bool:
        in_use = self._sync.open_images.values()
        return all(layer not in (own.seeds, own.region, own.examples_layer) for own in in_use)

    def _show_axes(self, opened: OpenImage | None, shape: tuple[int, ...]) -> None:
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
        names, roles = (opened.image.axis_labels, opened.roles) if opened else ((), ())
        for axis, box in enumerate(boxes):
            box.visible = axis < len(shape)
        for axis, (box, name, role) in enumerate(zip(boxes, names, roles, strict=False)):
            # This label would read markup, so it takes only a plain name.
            box.label = f"Axis {name if name.isalpha() else axis} ({shape[axis]})"
            with box.changed.blocked():
                box.value = role
        align_labels(boxes)

    def _show_channels(self, opened: OpenImage | None, image: ProjectImage | None) -> None:
        layers, used = list[Image](), list[Image]()
        if opened and image:
            layers = opened.layers + self._lendable(opened)
            numbers = image.used_layers(self._sync.project.unused)
            used = [layer for n, layer in enumerate(opened.layers) if n in numbers]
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
            tick.visible = n < len(layers)
            tick.text = ""
        for layer, tick in self.channels.items():
            assert opened is not None
            name = layer.name.removeprefix(f"{opened.name} " if opened.is_opened_by_us else "")
            with tick.changed.blocked():
                tick.text = f"Use {literal(name[:32])}"
                tick.value = layer in used
            tick.enabled = used != [layer]

    def _lendable(self, opened: OpenImage) -> list[Image]:
        """Unpainted layers of the user's own, which may be channels although they came apart."""
        return [
            other.image
            for other in self._sync.open_images.values()
            if other is not opened
            and not (other.is_opened_by_us or other.layers[1:] or other.stored.is_painted)
            and opened.shares_grid(other.image)
        ]
