"""The control that grows a cell around each object, and their outlines on the image."""

from dataclasses import replace

import numpy as np
from magicgui.widgets import LineEdit
from napari.layers import Labels
from napari.utils.colormaps import CyclicLabelColormap

from ....core.units import is_length
from ....objects.cells.distance import Distance
from ....objects.cells.step import Cells
from ....objects.contract import CELLS, ObjectSet
from ....project.grid import Role
from ....project.images import Counted
from ...layers.contours import set_contour
from ...layers.open_image import OpenImage
from ...layers.output_layers import outline_width
from ...qt.controls import choice, group, offer_choices, row
from .contract import StepControl, Surroundings

_A_DISTANCE = 0  # no class has this label
_ANY_CHANNEL = ""
# Marks have white, red and yellow, and bright channels add up to white.
_AZURE = np.array([(0, 0, 0, 0), (0, 0.6, 1, 1)], np.float32)


class CellsControl(StepControl[Cells]):
    kind = Cells
    title = "A cell around each object"
    tooltip = "Grow each nucleus into a cell, and compare it with its cytoplasm in every channel."
    previews = (CELLS,)

    def __init__(self, dock: Surroundings) -> None:
        super().__init__(dock)
        self._shown: Cells | None = None
        self.through = choice(tooltip="The class of the cytoplasm, or a distance from the nucleus.")
        self.distance = LineEdit(tooltip="How far from the nucleus, as in 4 µm or 10 px.")
        self.distance.max_width = 70
        self.channel = choice(
            label="Borders",
            tooltip="The channel that shows where one cell ends and the next begins.",
        )
        self.panel = group([row(self.through, self.distance, label="Through"), self.channel])
        self.through.changed.connect(self._on_through)
        self.distance.native.editingFinished.connect(self._on_distance)
        self.channel.changed.connect(self._on_channel)

    def first(self) -> Cells:
        """Cytoplasm is named so, or else is a third class that covers more than the nuclei."""
        inspector = self.dock.inspector
        opened = self.dock.sync.current
        classes = self.dock.sync.project.classes
        nuclei = inspector.split_label or inspector.label or 0
        sizes = inspector.sizes
        others = sorted(set(sizes) - {nuclei, opened and opened.outputs.background})
        named = [label for label in others if "cyto" in classes.title(label).casefold()]
        large = [label for label in others if sizes[label] > sizes.get(nuclei, 0)]
        if (likely := named or large) and not (opened and opened.has_masks):
            return Cells(max(likely, key=sizes.__getitem__))
        return Cells(distance=self._usual_distance())

    def show(self, step: Cells, opened: OpenImage | None, counted: Counted | None) -> None:
        classes = self.dock.sync.project.classes
        chosen = int(step.cytoplasm or _A_DISTANCE)
        labels = self.dock.other_labels | {chosen}
        # magicgui tells entries apart by their text; the space keeps a class from being named so.
        choices = [(classes.title(label), label) for label in sorted(filter(None, labels))]
        offer_choices(self.through, [*choices, ("a distance\xa0", _A_DISTANCE)], chosen)
        self.distance.visible = step.distance is not None
        if step != self._shown:  # or this would undo what is being typed
            self.distance.value = step.distance or ""
            self._shown = step

        stored = opened and opened.stored
        titles = (
            stored.channels(range(len(stored.layers))).titles if stored and stored.layers else ()
        )
        channel = str(step.channel or _ANY_CHANNEL)
        channels = [(title, title) for title in dict.fromkeys([*titles, channel]) if title]
        offer_choices(self.channel, [("automatic\xa0", _ANY_CHANNEL), *channels], channel)
        if opened is not None and counted is not None and CELLS in counted.sets:
            _preview(opened, counted.sets[CELLS])

    def _usual_distance(self) -> str:
        opened = self.dock.sync.current
        has_size = opened and is_length(opened.stored.grid.unit_of(Role.SPACE))
        return "4 µm" if has_size else "8 px"

    def _on_through(self, label: int) -> None:
        if step := self.step:
            distance = None if label else self._usual_distance()
            self.change(replace(step, cytoplasm=label or None, distance=distance))

    def _on_distance(self) -> None:
        step = self.step
        if step is None or step.distance is None:
            return
        try:
            distance = Distance.parse(self.distance.value)
            if distance is None:
                raise ValueError("Give the distance with its unit, such as 4 µm or 10 px.")
        except ValueError as error:
            self.refuse(error)
            self.distance.value = step.distance
        else:
            self.change(replace(step, distance=str(distance)))

    def _on_channel(self, title: str) -> None:
        if step := self.step:
            self.change(replace(step, channel=title or None))


def _preview(opened: OpenImage, cells: ObjectSet) -> None:
    output = opened.outputs.preview(CELLS)
    if output.source is cells:
        return
    output.source = cells
    before = output.layer
    style = {"name": f"{opened.name} cells", "opacity": 0.9}
    grid = opened.result_image.grid
    layer = output.put(Labels, cells.labels, grid, opened.preview_index, **style)
    if layer is not before:
        layer.colormap = CyclicLabelColormap(colors=_AZURE)
        set_contour(layer, outline_width(layer.data.shape))
    layer.editable = False
