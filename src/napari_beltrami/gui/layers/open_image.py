"""One image of the project while it is in the viewer: its layers, and its last result."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from numpy.typing import NDArray

from ...project.classes import Classes
from ...project.counting import Counting
from ...project.grid import Grid, Role, default_level
from ...project.image_files import ImageFile
from ...project.image_layer import ImageLayer
from ...project.images import ProjectImage, new_key
from ...project.mask_counting import MaskCounting
from ...project.overlays import Outlines, Overlay
from ...project.placement import Placement
from ...project.project import Project
from .. import PLUGIN
from .colours import labels_colormap
from .example_editor import ExampleEditor
from .layer_axes import guess_roles, level_arrays, level_shapes
from .output_layers import is_output
from .outputs import MapKey, Outputs
from .overlays import fits, outlines_of, overlay_of
from .reuse import make_reusable, renew, restyle

if TYPE_CHECKING:
    from ..running.finished_run import FinishedRun


def input_layers(viewer: ViewerModel, kind: type[Layer]) -> list[Layer]:
    return [layer for layer in viewer.layers if isinstance(layer, kind) and not is_output(layer)]


def _marks_of(image: ProjectImage) -> tuple[object, ...]:
    return image.seeds, image.region, image.edits, image.examples, image.checks, image.mends


class OpenImage:
    """`stored` is the project's record of it, which `capture` brings up to date."""

    def __init__(self, viewer: ViewerModel, stored: ProjectImage, layers: list[Image]) -> None:
        self._viewer = viewer
        self.stored = stored
        self.key = stored.key
        self.token = new_key()  # marks its layers; the image gets another each time it is opened
        self.is_opened_by_us = bool(stored.layers)
        self.as_given: ProjectImage | None = None  # one of our samples, with its own strokes
        self.layers = layers  # every channel in a fixed order, even if it has left the viewer
        self.borrowed: set[Image] = set()  # images of their own, but for being ticked here
        self._first = layers[0]
        self._described = dict(zip(layers, stored.layers, strict=False))
        self.seeds: Labels | None = None
        self.are_seeds_guessed = False  # then a layer that is named after the image goes first
        self.seeds_colormap: Any = None  # as we last saw or set it
        self.region: Labels | Shapes | None = None
        self.examples_layer: Labels | None = None  # finished outlines, which Split takes
        self.masks: Labels | None = None  # objects from elsewhere, measured in place of a result's
        self._masks: Overlay | None = None  # its content, as last captured
        self.chosen_roles = stored.grid.roles if stored.layers else None
        self.chosen_level = stored.level if stored.layers else None
        self.chosen_label: int | None = None  # whose ground state is shown
        self.revision = 0  # counts the edits to seeds and region
        self.error: ValueError | None = None  # why its layers do not fit together
        self._kept_seeds: Labels | None = None  # in the record, in spite of that error
        self.before_deleting: ProjectImage | None = None  # if deleting layers is the last change
        self.outputs = Outputs(viewer, self.token)
        self.editor = ExampleEditor(self)
        self.last_run: FinishedRun | None = None
        self.stale_maps: list[MapKey] = []  # first shown while the last run was under way

    @property
    def present(self) -> list[Image]:
        return [layer for layer in self.layers if layer in self._viewer.layers]

    @property
    def image(self) -> Image:
        """The layer that gives the image its name and its place."""
        present = self.present
        return self._first if self._first in present or not present else present[0]

    @property
    def name(self) -> str:
        return self.stored.name if self.is_opened_by_us else str(self.image.name)

    @property
    def is_sample(self) -> bool:
        return self._first.source.sample is not None

    @property
    def is_our_sample(self) -> bool:
        return self.is_sample and self._first.source.sample[0] == PLUGIN

    @property
    def is_worked_on(self) -> bool:
        """Whether the user has marked it. What a sample brings is not the user's."""
        if self.as_given is None:  # as ours is until the dock's next turn
            return self.stored.has_work and not self.is_our_sample
        return _marks_of(self.stored) != _marks_of(self.as_given)

    @property
    def all_layers(self) -> list[Layer]:
        """Those in the viewer."""
        paired = self.seeds, self.region, self.examples_layer, self.masks
        overlays = [layer for layer in paired if layer is not None]
        return [*self.present, *overlays, *self.outputs.layers]

    @property
    def recorded_layers(self) -> list[Layer]:
        """Those that may be closed. What does not fit the image is not in the project."""
        if self.error is None:
            kept = None if self.is_sample else self.examples_layer  # the user may still need it
            return [layer for layer in self.all_layers if layer not in (kept, self.masks)]
        return [*self.present, *([] if self._kept_seeds is None else [self._kept_seeds])]

    @property
    def result_image(self) -> ProjectImage:
        """The image to measure the result on: as it is now, unless its level or axes changed."""
        if self.masks is not None:
            return self.stored
        assert self.last_run is not None
        ran = self.last_run.request.image
        now = self.stored
        if (ran.grid.shape, ran.grid.roles) == (now.grid.shape, now.grid.roles):
            return now
        ran = replace(ran, mends=now.mends)
        return replace(ran, edits=now.edits, examples=now.examples, objects=now.objects)

    @property
    def has_masks(self) -> bool:
        """Whether a layer of masks is chosen, and fits the image."""
        return self.masks is not None and self._masks is not None

    @property
    def preview_index(self) -> int:
        """The place for a step's new layer. Masks would cover what lies under them."""
        layers = self._viewer.layers
        index = self.outputs.preview_index(self.seeds)
        is_covered = self.masks in layers and index <= layers.index(self.masks)
        return len(layers) if is_covered else index

    def counting(self, project: Project, classes: Collection[int]) -> Counting | MaskCounting:
        """What it takes to count some classes of the last result, or else the masks."""
        if self.has_masks:
            assert self._masks is not None
            return MaskCounting.of(self._masks, self.stored, project)
        assert self.last_run is not None
        return Counting.of(self.last_run.result, self.result_image, project, classes)

    def result_labels(self) -> NDArray[Any]:
        """A copy as (frames, *space), with the user's edits. The layer may show a run under way."""
        assert self.last_run is not None
        output = self.outputs.labels
        is_edited = output.suits(self.last_run.grid) and output.collect_edits()
        return output.with_edits(self.last_run.labels) if is_edited else self.last_run.labels.copy()

    @property
    def roles(self) -> tuple[Role, ...]:
        return self._roles_with(self.seeds)

    @property
    def level(self) -> int:
        shapes = level_shapes(self.image)
        if self.chosen_level is not None and self.chosen_level < len(shapes):
            return self.chosen_level
        return default_level(shapes, self.roles)

    def levels(self, roles: tuple[Role, ...] | None = None) -> list[Grid]:
        return Grid.levels(level_shapes(self.image), roles or self.roles, Placement.of(self.image))

    def fits(self, seeds: Labels) -> bool:
        return fits(seeds, self.levels(self._roles_with(seeds)))

    def shares_grid(self, layer: Image) -> bool:
        shapes = level_shapes(self.image)
        return layer is self.image or (
            level_shapes(layer) == shapes
            and Placement.of(self.image).overlays(Placement.of(layer), shapes[0])
        )

    def forget(self, layer: Layer | None) -> None:
        if layer in self.borrowed:
            self.borrowed.remove(layer)
            self.layers.remove(layer)
        if self.seeds is layer:
            self.seeds = None
            self.seeds_colormap = None
        if self.region is layer:
            self.region = None
        if self.examples_layer is layer:
            self.examples_layer = None
        if self.masks is layer:
            self.masks = None

    def pixels(self) -> ProjectImage:
        """The image as its own layers now are. Its seeds and region are not up to date."""
        grids, level = self.levels(), self.level
        grids[level].check()
        for layer in self.layers:
            is_there = layer in self._viewer.layers
            if not self.shares_grid(layer) and (
                is_there or level_shapes(layer) != level_shapes(self.image)
            ):
                raise ValueError(
                    f"The channel “{layer.name}” no longer lies over “{self.image.name}”. "
                    "Give both the same place and scale, or untick it under "
                    "“Axes, channels and region”."
                )
        layers = tuple(map(self._describe, self.layers))
        return replace(self.stored, name=self.name, layers=layers, grids=tuple(grids), level=level)

    def capture(self) -> None:
        """While the layers do not fit together, the record stays as it last made sense."""
        self.editor.read_brushwork()
        self.error, self.outputs.name, old = None, self.name, self.stored
        self._kept_seeds = None
        masks, self._masks = self._masks, None
        try:
            image = self.pixels()
            seeds = self._overlay(self.seeds, image, old.seeds)
        except ValueError as error:
            self.error = error
            self._keep_strokes()
            return
        with suppress(ValueError):  # the panel of objects says that they do not fit
            self._masks = self._overlay(self.masks, image, masks)
        region: Overlay | Outlines | None = None
        try:
            if isinstance(self.region, Shapes):
                region = outlines_of(self.region, image.grid)
            else:
                region = self._overlay(self.region, image, old.region)
        except ValueError as error:
            self.error = error
        self.stored = replace(
            image,
            seeds=None if seeds is None or seeds.labels == frozenset() else seeds,
            region=region,
            edits=self.outputs.labels.find_edits(),
        )

    def add_seeds(
        self, classes: Classes, painted: Overlay | None = None, reused: Labels | None = None
    ) -> Labels:
        """In a new layer, or in one that is `reused`."""
        if painted is None:
            grid = self.pixels().grid
            data = np.zeros(grid.array_shape, np.uint8)
        else:
            grid = painted.grid
            data = np.require(painted.on(painted.grid), requirements=["C", "W"])
        colormap = labels_colormap(classes, (painted and painted.labels) or ())
        style = {"name": f"{self.name} seeds", "opacity": 1.0, "colormap": colormap}
        if reused is None:
            self.seeds = Labels(grid.to_layer(data), **style, **grid.layer_placement.keywords())
            make_reusable(self.seeds)
        else:
            self.seeds = reused
            renew(reused, grid.to_layer(data), grid.layer_placement)
            restyle(reused, **style, visible=True)
        self.seeds_colormap = self.seeds.colormap
        self.are_seeds_guessed = False
        self.seeds.brush_size = int(np.clip(max(grid.array_shape[-2:]) / 80, 2, 40))
        return self._viewer.add_layer(self.seeds) if reused is None else reused

    def erase(self, label: int) -> None:
        """From the seeds, the edits, the examples, the objects and the checks."""
        outputs = self.outputs
        run = self.last_run
        if self.seeds is not None and len(
            (where := np.nonzero(np.asarray(self.seeds.data) == label))[0]
        ):
            self.seeds.data_setitem(where, 0)
        self.editor.erase_class(label)
        self.stored = replace(self.stored, checks=self.stored.without_label(label).checks)
        if label in outputs.objects:
            outputs.objects.pop(label).remove()
        edits = (found := outputs.labels.find_edits()) and found.without(label)
        if run is not None and label in run.label_values:  # a result that has it is of no use
            self.last_run = None
            for key in outputs.map_keys():
                outputs.remove_map(key)
            outputs.foam.remove()
        if edits != found or run is not self.last_run:
            self.last_run = None
            outputs.labels.waiting = edits if edits and edits.labels else None
            outputs.labels.remove()

    def _keep_strokes(self) -> None:
        """Record the strokes if they fit the image as it last made sense."""
        old = self.stored
        with suppress(ValueError):
            if old.layers and (seeds := self._overlay(self.seeds, old, old.seeds)):
                self.stored = replace(old, seeds=None if seeds.labels == frozenset() else seeds)
                self._kept_seeds = self.seeds

    def _overlay(self, layer: Labels | None, image: ProjectImage, old: Any) -> Overlay | None:
        if layer is None:
            return None
        new = overlay_of(layer, image.grids, self.revision, region=layer is self.region)
        return old if old == new else new  # which may have been read already

    def _describe(self, layer: Image) -> ImageLayer:
        levels = level_arrays(layer)
        known = self._described.get(layer)
        if known is None or known.levels is None or known.levels[0] is not levels[0]:
            path = None if known else layer.source.path
            file = ImageFile(Path(path).absolute()) if path else None
            channel_name = known.channel_name if known else None
            known = ImageLayer(layer.name, bool(layer.rgb), levels, file, channel_name=channel_name)
        low, high = map(float, layer.contrast_limits)
        look: dict[str, Any] = {"colormap": layer.colormap.name}
        if np.isfinite([low, high]).all():
            look["contrast_limits"] = low, high
        now = {"name": layer.name, "is_dropped": layer not in self._viewer.layers, "look": look}
        if any(getattr(known, name) != value for name, value in now.items()):
            known = replace(known, **now)
        self._described[layer] = known
        return known

    def _roles_with(self, seeds: Labels | None) -> tuple[Role, ...]:
        if self.chosen_roles is not None and len(self.chosen_roles) == self.image.ndim:
            return self.chosen_roles
        return guess_roles(self.image, None if seeds is None else seeds.ndim)
