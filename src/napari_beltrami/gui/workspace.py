"""What the widget remembers about one image: the user's choices and the last result."""

from typing import TYPE_CHECKING

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from .grid import Grid, Role, default_level, guess_roles, level_shapes
from .outputs import MapKey, Outputs, is_output
from .overlays import fits
from .placement import Placement
from .source import Source

if TYPE_CHECKING:
    from ..segmentation.model import Model
    from .finished_run import FinishedRun


def input_layers(viewer: ViewerModel, kind: type[Layer]) -> list[Layer]:
    return [layer for layer in viewer.layers if isinstance(layer, kind) and not is_output(layer)]


class Workspace:
    def __init__(self, viewer: ViewerModel, image: Image) -> None:
        self._viewer = viewer
        self.image = image
        self.channels: list[Image] = self._split_channels()
        self.seeds: Labels | None = None
        self.region: Labels | Shapes | None = None
        self.chosen_roles: tuple[Role, ...] | None = None
        self.chosen_level: int | None = None
        self.chosen_label: int | None = None  # the row of the table that was clicked
        self.outputs = Outputs(viewer, image)
        self.last_run: FinishedRun | None = None
        self.stale_maps: list[MapKey] = []  # first shown while the last run was under way
        self.model: Model | None = None  # from the last run, whole or in tiles

    @property
    def roles(self) -> tuple[Role, ...]:
        return self._roles_with(self.seeds)

    @property
    def level(self) -> int:
        if self.chosen_level is not None and self.chosen_level < len(self.image.level_shapes):
            return self.chosen_level
        return default_level(self.image, self.roles)

    def levels(self, roles: tuple[Role, ...] | None = None) -> list[Grid]:
        roles = roles or self.roles
        return [Grid.of(self.image, roles, level) for level in range(len(self.image.level_shapes))]

    def source(self) -> Source:
        grid = Grid.of(self.image, self.roles, self.level)
        grid.check()
        for layer in self.channels:
            if not self.shares_grid(layer):
                raise ValueError(
                    f"The channel “{layer.name}” no longer lies over “{self.image.name}”. "
                    "Move it back, or untick it under “Axes, channels and region”."
                )
        return Source.of(self.channels, grid, self.level)

    def fits(self, seeds: Labels) -> bool:
        return fits(seeds, self.levels(self._roles_with(seeds)))

    def shares_grid(self, layer: Image) -> bool:
        shapes = level_shapes(self.image)
        return layer is self.image or (
            level_shapes(layer) == shapes
            and Placement.of(self.image).overlays(Placement.of(layer), shapes[0])
        )

    def adopt_channel(self, layer: Image) -> None:
        """Take a new layer as a channel if it continues a split that napari is still adding."""
        if layer not in self.channels and layer in self._split_channels():
            self.channels.append(layer)

    def forget(self, layer: Layer) -> None:
        self.channels = [other for other in self.channels if other is not layer]
        if self.seeds is layer:
            self.seeds = None
        if self.region is layer:
            self.region = None

    def add_seeds(self) -> Labels:
        grid = self.source().grid
        self.seeds = Labels(
            grid.to_layer(np.zeros(grid.array_shape, np.uint8)),
            name=f"{self.image.name} seeds",
            opacity=1.0,
            **grid.layer_placement.keywords(),
        )
        self.seeds.brush_size = int(np.clip(max(grid.array_shape[-2:]) / 80, 2, 40))
        return self._viewer.add_layer(self.seeds)

    def _roles_with(self, seeds: Labels | None) -> tuple[Role, ...]:
        if self.chosen_roles is not None and len(self.chosen_roles) == self.image.ndim:
            return self.chosen_roles
        return guess_roles(self.image, None if seeds is None else seeds.ndim)

    def _split_channels(self) -> list[Image]:
        """napari splits channels into one ordinary layer and additive ones above it."""
        split: list[Image] = []
        for layer in input_layers(self._viewer, Image):
            if split and layer.blending == "additive" and not (layer.rgb or split[0].rgb):
                split.append(layer)
            elif self.image in split:
                break
            else:
                split = [layer]
        return [layer for layer in split if self.shares_grid(layer)]
