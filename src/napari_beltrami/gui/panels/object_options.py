"""The options of the splitting, folded away, and examples from a layer of the user's own."""

from dataclasses import replace

from magicgui.widgets import CheckBox
from napari.layers import Labels

from ...foam.examples import pieces_of
from ...project.kept_examples import numbered_in
from ...project.rle import RunLengths
from ..layers.open_image import OpenImage, input_layers
from ..layers.overlays import overlay_of
from ..layers.project_sync import ProjectSync
from ..qt.controls import Status, button, choice, group, offer_choices, offer_layers, row, section
from .inspector import Inspector


class ObjectOptions:
    def __init__(self, sync: ProjectSync, inspector: Inspector, status: Status) -> None:
        self._sync = sync
        self._inspector = inspector
        self._status = status
        self.walls = choice(
            label="Walls",
            tooltip="The class between objects. Until examples teach, they fill it to its middle.",
        )
        self.cuts = CheckBox(
            text="Cut apart",
            tooltip="Without it, each connected piece is one object, until examples teach.",
        )
        self.fills_holes = CheckBox(
            text="Fill holes", tooltip="What an object encloses belongs to it."
        )
        self.layers = choice(
            label="Examples",
            tooltip="Take the objects of a Labels layer as examples. Each needs its own number.",
        )
        self.forget_button = button(
            "Forget this image's examples",
            "Take back all that you have corrected in this class on this image. It can be undone.",
            self._forget,
        )
        rows = [self.walls, row(self.cuts, self.fills_holes), self.layers, row(self.forget_button)]
        self.fold = section(
            "Options", "Walls, cutting, holes, and a layer of examples.", group(rows)
        )
        for control in (self.walls, self.cuts, self.fills_holes):
            control.changed.connect(self._on_chosen)
        self.layers.changed.connect(self._on_layer)

    @property
    def _label(self) -> int | None:
        return self._inspector.split_label or self._inspector.label

    def refresh(self) -> None:
        project = self._sync.project
        opened = self._sync.current
        chosen = project.exports
        labels = {*self._inspector.sizes} - {self._label} | {chosen.walls}
        # magicgui tells entries apart by their text; the space keeps a class from being named so.
        choices: list[tuple[str, int | None]] = [("none\N{NO-BREAK SPACE}", None)]
        choices += [(project.classes.title(n), n) for n in sorted(filter(None, labels))]
        offer_choices(self.walls, choices, chosen.walls)
        for tick, value in ((self.cuts, chosen.cuts), (self.fills_holes, chosen.fills_holes)):
            with tick.changed.blocked():
                tick.value = value
        offer_layers(self.layers, self._free_layers(opened), None, "from a layer…")
        self.forget_button.enabled = bool(
            opened and (opened.stored.examples or opened.stored.objects)
        )

    def take_named_layer(self, opened: OpenImage) -> None:
        """A layer that is called the image's examples needs no choosing."""
        self._sync.pair()  # it may have got that name just now
        has_own = opened.stored.examples or opened.editor.can_undo
        if opened.examples_layer is not None and not has_own:
            self._take(opened, opened.examples_layer)

    def _free_layers(self, opened: OpenImage | None) -> list[Labels]:
        layers = input_layers(self._sync.viewer, Labels)
        named = opened and opened.examples_layer
        free = (layer for layer in layers if layer is named or self._sync.owner(layer) is None)
        return [layer for layer in free if opened and opened.fits(layer)]

    def _take(self, opened: OpenImage, layer: Labels) -> None:
        if opened.last_run is None or self._label is None:
            return
        image = opened.result_image
        try:
            outlined = overlay_of(layer, image.grids, 0, region=False).on(image.grid)
        except (ValueError, MemoryError) as error:
            self._status.fail(error)
            return
        examples = [part for one in numbered_in(RunLengths.of(outlined)) for part in pieces_of(one)]
        opened.editor.add(examples, self._label, image.grid)
        layer.visible = False
        self._status.say(f"The objects of “{layer.name}” are now examples.")
        self._sync.capture()

    def _on_layer(self, layer: Labels | None) -> None:
        if layer is not None and (opened := self._sync.current):
            self._take(opened, layer)

    def _forget(self) -> None:
        if (opened := self._sync.current) and self._label:
            opened.editor.forget_class(self._label)
            self._sync.capture()

    def _on_chosen(self) -> None:
        exports = replace(
            self._sync.project.exports,
            walls=self.walls.value,
            cuts=self.cuts.value,
            fills_holes=self.fills_holes.value,
        )
        self._sync.change(exports=exports)
