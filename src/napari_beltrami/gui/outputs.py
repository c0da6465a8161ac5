"""The layers that show one image's result, and the user's changes to them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import Colormap, label_colormap
from numpy.typing import NDArray

from .grid import Grid

# A result that is shown as an Image layer: COMPOSITE, UNCERTAINTY, or a label's ground state.
MapKey = str | int
COMPOSITE = "composite"
UNCERTAINTY = "uncertainty"

_MARK = "napari_beltrami_output"
_LABELS_OPACITY = 0.45
_STYLE = ("name", "opacity", "blending", "visible", "colormap")


def is_output(layer: Layer) -> bool:
    return _MARK in layer.metadata


@contextmanager
def _selection_kept(viewer: ViewerModel) -> Iterator[None]:
    """napari selects a new layer, which would take the brush out of the user's hand."""
    selection = viewer.layers.selection
    selected = list(selection)
    yield
    remaining = [layer for layer in selected if layer in viewer.layers]
    if len(remaining) == 1:
        selection.active = remaining[0]
    elif remaining:
        selection.clear()
        selection.update(remaining)


def _tint(colour: NDArray[Any]) -> Colormap:
    """From transparent to a colour, so that the image shows wherever a value is low."""
    rgb = [float(part) for part in colour[:3]]
    name = "tint " + "".join(f"{round(255 * part):02x}" for part in rgb)
    return Colormap(colors=[[*rgb, 0.0], [*rgb, 1.0]], name=name)


class Slot:
    """A place for one output layer, which is known by identity and updated in place."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layer: Layer | None = None
        self._grid: Grid | None = None
        self._given_colormap: Any = None

    @property
    def layer(self) -> Layer | None:
        if self._layer is not None and self._layer not in self._viewer.layers:
            self._layer = None
        return self._layer

    def suits(self, grid: Grid) -> bool:
        own = self._grid
        return own is not None and (own.shape, own.roles) == (grid.shape, grid.roles)

    def put(
        self, kind: type[Layer], array: NDArray[Any], grid: Grid, index: int, **style: Any
    ) -> Layer:
        """Show a (frames, *space) array. `index` and `style` apply only to a new layer."""
        data, layer = grid.to_layer(array), self.layer
        if layer is not None and self.suits(grid):
            layer.data = data
            grid.layer_placement.apply(layer)
        else:
            if layer is not None:
                style |= {name: getattr(layer, name) for name in _STYLE}
                index = self._viewer.layers.index(layer)
            ours = layer is None or layer.colormap is self._given_colormap
            self.remove()
            layer = kind(data, metadata={_MARK: True}, **grid.layer_placement.keywords(), **style)
            self._given_colormap = layer.colormap if ours else None
            with _selection_kept(self._viewer):
                self._viewer.layers.insert(min(index, len(self._viewer.layers)), layer)
        self._layer, self._grid = layer, grid
        return layer

    def recolour(self, colormap: Any) -> None:
        """Follow the seeds' colours, unless the user has chosen others for this layer."""
        layer = self.layer
        if layer is not None and layer.colormap is self._given_colormap:
            layer.colormap = colormap
            self._given_colormap = layer.colormap

    def remove(self) -> None:
        if (layer := self.layer) is not None:
            self._layer = None
            with _selection_kept(self._viewer):
                self._viewer.layers.remove(layer)


class LabelsSlot(Slot):
    """A Labels output. Pixels that the user paints on it keep their value through reruns."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self._computed: NDArray[Any] = np.zeros(0, np.uint8)
        self.edited = np.zeros(0, np.intp)  # flat indices
        self.edits: NDArray[Any] = np.zeros(0, np.uint8)

    def current(self) -> NDArray[Any] | None:
        """What the layer holds now, as (frames, *space)."""
        layer, grid = self.layer, self._grid
        if layer is None or grid is None:
            return None
        if layer.data.shape != tuple(grid.shape[axis] for axis in grid.layer_axes):
            self._layer = None  # the user has put other data in it: it is theirs now
            return None
        return grid.from_layer(np.asarray(layer.data))

    def collect_edits(self) -> int:
        current = self.current()
        if current is None:
            self.edited, self.edits = self.edited[:0], self.edits[:0]
            return 0
        values = current.ravel()
        differs = values != self._computed.ravel()
        # An edit that the solver has come to agree with stays an edit, until it is undone.
        differs[self.edited[values[self.edited] == self.edits]] = True
        self.edited = np.flatnonzero(differs)
        self.edits = values[self.edited]
        return len(self.edited)

    def edited_pixels(self, frame: int) -> Counter[int]:
        """How many pixels of a frame each label has gained or lost by the user's edits."""
        if not len(self.edited):
            return Counter()
        within = self.edited // self._computed[0].size == frame
        gains = Counter(self.edits[within].tolist())
        gains.subtract(Counter(self._computed.flat[self.edited[within]].tolist()))
        return gains

    def release_if_edited(self) -> None:
        """Leave an edited layer to the user; the next result gets a new one."""
        if self.collect_edits() and (layer := self.layer) is not None:
            layer.name = f"{layer.name} (edited)"
            self._layer = None

    def show(self, labels: NDArray[Any], grid: Grid, index: int, **style: Any) -> Layer:
        if not self.suits(grid):
            self.release_if_edited()
        if self.collect_edits():
            shown = labels.astype(np.result_type(labels, np.min_scalar_type(self.edits.max())))
            shown.flat[self.edited] = self.edits
        else:
            shown = labels.copy()
        self._computed = labels
        return self.put(Labels, shown, grid, index, **style)


class Outputs:
    """Labels, objects, ground states, their composite and the uncertainty, for one image."""

    def __init__(self, viewer: ViewerModel, image: Image) -> None:
        self._viewer, self._image = viewer, image
        self.labels = LabelsSlot(viewer)
        self.objects: dict[int, LabelsSlot] = {}
        self._maps: dict[MapKey, Slot] = {}
        self._seed_colours: Any = None

    def map_layer(self, key: MapKey) -> Image | None:
        return self._maps[key].layer if key in self._maps else None

    def map_keys(self) -> list[MapKey]:
        return [key for key, slot in self._maps.items() if slot.layer is not None]

    def colour(self, label: int) -> NDArray[Any]:
        layer = self.labels.layer
        colormap = label_colormap(49) if layer is None else layer.colormap
        if colormap.use_selection:
            colormap = _unselected(colormap)
        return np.ravel(colormap.map(np.array([label])))

    def show_labels(self, labels: NDArray[Any], grid: Grid, seeds: Labels | None) -> Layer:
        style: dict[str, Any] = {"name": f"{self._image.name} labels", "opacity": _LABELS_OPACITY}
        if seeds is not None and self.labels.layer is None:
            style["colormap"] = _unselected(seeds.colormap)
        elif seeds is not None and seeds.colormap is not self._seed_colours:
            self.labels.recolour(_unselected(seeds.colormap))
        self._seed_colours = None if seeds is None else seeds.colormap
        return self.labels.show(labels, grid, self._below(seeds), **style)

    def show_map(self, key: MapKey, values: NDArray[Any], grid: Grid, seeds: Labels | None) -> None:
        style: dict[str, Any]
        if key == COMPOSITE:
            style = {"name": "composite", "colormap": "viridis", "opacity": 0.7}
        elif key == UNCERTAINTY:
            # The gamma clears the haze of slight doubt, which is everywhere.
            style = {"name": "uncertainty", "colormap": _tint(np.array([1, 0.9, 0])), "gamma": 1.5}
        else:
            colormap = _tint(self.colour(int(key)))
            style = {"name": f"ground state {key}", "colormap": colormap, "opacity": 0.8}
        style |= {"name": f"{self._image.name} {style['name']}", "visible": False, "rgb": False}
        # napari lists the top layer first, so the labels and seeds stay in sight there.
        index = self._below(seeds if key == UNCERTAINTY else self.labels.layer)
        slot = self._maps.setdefault(key, Slot(self._viewer))
        slot.put(Image, values, grid, index, contrast_limits=(0, 1), **style)

    def show_objects(
        self, label: int, objects: NDArray[Any], features: Any, grid: Grid, seeds: Labels | None
    ) -> None:
        slot = self.objects.setdefault(label, LabelsSlot(self._viewer))
        slot.release_if_edited()  # objects are numbered afresh, so edits cannot carry over
        name = f"{self._image.name} objects of {label}"
        layer = slot.show(objects, grid, self._below(seeds), name=name)
        layer.features = features
        layer.visible = True

    def add_from_file(self, levels: Sequence[Any], grid: Grid, seeds: Labels | None) -> None:
        """Labels that lie in a file, finest level first. They get a layer that no run touches."""
        n_space = len(grid.array_shape) - 1
        data = [grid.to_layer(level[None] if level.ndim == n_space else level) for level in levels]
        layer = Labels(
            data if len(data) > 1 else data[0],
            name=f"{self._image.name} tiled labels",
            opacity=_LABELS_OPACITY,
            colormap=None if seeds is None else _unselected(seeds.colormap),
            metadata={_MARK: True},
            **grid.layer_placement.keywords(),
        )
        layer.editable = False
        with _selection_kept(self._viewer):
            self._viewer.layers.insert(self._below(seeds), layer)

    def match_tints(self) -> None:
        for key, slot in self._maps.items():
            if isinstance(key, int) and (layer := slot.layer) is not None:
                tint = _tint(self.colour(key))
                if tint.name != layer.colormap.name:
                    slot.recolour(tint)

    def remove_map(self, key: MapKey) -> None:
        if key in self._maps:
            self._maps.pop(key).remove()

    def _below(self, layer: Layer | None) -> int:
        """The index just under a layer, or the top if an image would cover what is put there."""
        layers = self._viewer.layers
        if layer is None or layer not in layers:
            return len(layers)
        index = layers.index(layer)
        above = list(layers)[index:]
        return len(layers) if any(other is self._image for other in above) else index


def _unselected(colormap: Any) -> Any:
    """A copy for another layer: a colormap also holds its layer's "show selected" state."""
    return type(colormap)(**{**colormap.model_dump(), "use_selection": False})
