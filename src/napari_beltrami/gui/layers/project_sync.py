"""A viewer's project and the layers that show it. It lives as long as the viewer, dock or none."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from psygnal import Signal

from ...project.image_files import ImageFile
from ...project.images import ProjectImage
from ...project.project import Project
from ...project.read_ahead import ReadAhead
from ...project.storage.autosave import Autosave
from ..qt.canvas_guard import guard_canvas
from .autosave_timer import AutosaveTimer, later
from .framing import fit_view
from .open_image import OpenImage, input_layers
from .opening import Brush, can_swap, open_image
from .output_layers import is_output, selection_kept
from .pairing import continues_split, in_order_of_channels, pair_examples, pair_seeds
from .visibility import Visibility

_PLACING = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
# Undo and redo emit only set_data, but so does every redraw.
_REDRAWING = ("set_data", "selected_label", "colormap")

_by_viewer: "WeakValueDictionary[int, ProjectSync]" = WeakValueDictionary()


class ProjectSync:
    changed = Signal()  # the layers, the images or a choice
    touched = Signal()  # a layer's content may differ
    drawing = Signal()  # a stroke is under way
    painted = Signal()  # a stroke has ended, or is about to reach its array
    captured = Signal()  # the project is up to date with the layers
    switched = Signal()  # to another image
    arrived = Signal()  # after `switched`, if a listener may change the layers at once
    closed = Signal(OpenImage)  # napari may be changing its layers, so a listener must change none

    @classmethod
    def of(cls, viewer: ViewerModel) -> "ProjectSync":
        # The proxy that plugins are given wraps a layer anew at each access, which hides its
        # identity, and swaps the process's warning filters under the worker's feet.
        viewer = getattr(viewer, "__wrapped__", viewer)
        if (sync := _by_viewer.get(id(viewer))) is None:
            sync = _by_viewer[id(viewer)] = cls(viewer)
        return sync

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.project = Project()
        self.given_choices = self.project.choices  # a new project's, or a sample's
        self.open_images: dict[str, OpenImage] = {}  # by their images' keys
        self.problem: Exception | None = None  # why the chosen image is not in the viewer
        self.visibility = Visibility(viewer)
        self.autosave_timer = AutosaveTimer(self)
        self.read_ahead: dict[str, ReadAhead] = {}  # by their images' keys
        self._arrivals: WeakKeyDictionary[Layer, int] = WeakKeyDictionary()
        self._clock = count()
        self._stale: set[OpenImage] = set()
        self._is_arranging = False
        self._new_output: Layer | None = None

        guard_canvas(viewer)
        layers = viewer.layers
        for layer in layers:
            self._watch(layer)
        for layer in in_order_of_channels(input_layers(viewer, Image)):
            self._adopt(layer)
        self.project.current = next(reversed(self.open_images), None)
        self.pair()
        # napari holds a method weakly and a partial firmly, which keeps this object alive.
        layers.events.inserted.connect(partial(ProjectSync._on_inserted, self))
        layers.events.removing.connect(self._on_removing)
        layers.events.removed.connect(self._on_removed)
        layers.events.renamed.connect(self.announce)
        layers.selection.events.active.connect(self._on_selected)
        self._on_selected()
        self.visibility.bring_forward(self.current, alone=False)
        self.announce()

    @property
    def current(self) -> OpenImage | None:
        return self.open_images.get(self.project.current or "")

    @property
    def has_work(self) -> bool:
        """Whether the user must be asked before the project is given up."""
        return self.has_work_on_samples if self.has_only_samples else self.project.has_work

    @property
    def has_work_on_samples(self) -> bool:
        project = self.project
        if project.loaded is None and project.choices != self.given_choices:
            return True
        samples = [opened for opened in self.open_images.values() if opened.is_sample]
        return bool(project.trained) or any(opened.is_worked_on for opened in samples)

    @property
    def has_only_samples(self) -> bool:
        """Whether it is unsaved, and has images, of which none is the user's."""
        samples = {key for key, opened in self.open_images.items() if opened.is_sample}
        return self.project.path is None and bool(samples) and samples >= self.project.images.keys()

    def owner(self, layer: Layer) -> OpenImage | None:
        if self.visibility.is_own(self.current, layer):
            return self.current
        token = self.visibility.owner(layer)
        return next((own for own in self.open_images.values() if own.token == token), None)

    def announce(self) -> None:
        self.autosave_timer.soon()
        if not self._is_arranging:
            self.changed.emit()

    def change(self, **parts: Any) -> None:
        self.project.change(**parts)
        self.announce()

    def choose(self, opened: OpenImage, **choices: Any) -> None:
        """Set some of an open image's attributes, as the user asked."""
        for layer in (choices[name] for name in ("seeds", "region") if name in choices):
            opened.forget(layer)
        vars(opened).update(choices, before_deleting=None)
        if "seeds" in choices:
            opened.are_seeds_guessed = False
            opened.seeds_colormap = None
        if "chosen_roles" in choices:
            self.pair()
        self.visibility.claim(opened)
        self.visibility.bring_forward(opened, alone=False)
        self.announce()

    def capture(self, *, every: bool = False) -> None:
        """Copy the layers' state into the project. `every` also finds what no event told of."""
        project = self.project
        stale = self._stale
        self._stale = set()
        for opened in self.open_images.values():
            if every or opened in stale or opened is self.current:
                opened.revision += every
                before = opened.stored.layer_titles
                opened.capture()
                if len(titles := opened.stored.layer_titles) == len(before):
                    renamed = (
                        b for a, b in zip(before, titles, strict=True) if a in project.unused
                    )
                    project.change(unused=project.unused.union(renamed))
                project.put(opened.stored)
        self.captured.emit()

    def show(self, key: str | None) -> None:
        """Put one image on screen alone. Of those that we opened, no other stays in the viewer."""
        self.capture()
        brush = Brush.of(self.current)
        extent = self.viewer.layers.extent.world
        before = self.current.image.extent.world if self.current else None
        self.project.current = key
        self.problem = None
        with self.arranging():
            old = None
            for other in list(self.open_images.values()):
                if other.is_opened_by_us and other.key != key:
                    self._close(old := other)
            if key is not None and key not in self.open_images:
                self._open(self.project.images[key], old)
            self.visibility.bring_forward(opened := self.current, alone=True)
            self.visibility.remove_closed()
            if opened is not None:
                seeds = opened.seeds
                self.viewer.layers.selection.active = opened.image if seeds is None else seeds
                if seeds is not None:
                    brush.give_to(seeds)
                has_resized = not np.array_equal(extent, self.viewer.layers.extent.world)
                if has_resized:
                    dims = self.viewer.dims  # as napari shows a first layer
                    dims.current_step = tuple((count - 1) // 2 for count in dims.nsteps)
                is_elsewhere = before is None or not np.array_equal(
                    before, opened.image.extent.world
                )
                if has_resized or is_elsewhere:
                    fit_view(self.viewer, opened.image)
        self.switched.emit()
        if not self._is_arranging:
            self.arrived.emit()

    def remove_spares(self) -> None:
        """The layers of the image before, which this one's results have not needed."""
        spares = [layer for own in self.open_images.values() for layer in own.outputs.spares]
        if spares:
            with self.arranging(), selection_kept(self.viewer):
                self.visibility.close(spares)
                self.visibility.remove_closed()

    def add_files(self, files: Sequence[tuple[ImageFile, str]]) -> None:
        """Shows the first."""
        self.show(self.project.add_files(files)[0])

    def clear_samples(self) -> None:
        """Start anew, but for a model of the user's. The samples may just have been saved."""
        project = self.project.copy()
        for key in self.project.images:
            project.remove(key)
        project.path = project.file_state = None
        self.replace_project(Project() if project.loaded is None else project)

    def remove_image(self, key: str) -> None:
        """Layers of the user's own stay in the viewer, hidden."""
        keys = list(self.project.images)
        place = keys.index(key)
        with self.arranging():
            if key in self.open_images:
                self._close(self.open_images[key])
            self.project.remove(key)
            del keys[place]
            self.show(keys[min(place, len(keys) - 1)] if keys else None)

    def replace_project(self, project: Project, autosave: Autosave | None = None) -> None:
        with self.arranging():
            for opened in list(self.open_images.values()):
                self._close(opened)
            self.project = project
            self.given_choices = Project().choices
            self.read_ahead.clear()
            self.autosave_timer.start_over(autosave)
            self.show(project.current or next(iter(project.images), None))

    def replace_images(self, images: Sequence[ProjectImage]) -> None:
        """Other pixels under the same keys. Layers of the user's own stay in the viewer, hidden."""
        with self.arranging():
            for image in images:
                if image.key in self.open_images:
                    self._close(self.open_images[image.key])
                self.project.put(image)
            self.show(self.project.current)

    def use_channel(self, opened: OpenImage, layer: Image, *, is_used: bool) -> None:
        """A choice among an image's own channels holds for every image of the project."""
        if layer not in opened.layers:
            if (lender := self.owner(layer)) is not None:
                del self.open_images[lender.key]
                self.project.remove(lender.key)
                self.closed.emit(lender)
            opened.borrowed.add(layer)
            older = [own for own in opened.layers if self._arrivals[own] < self._arrivals[layer]]
            opened.layers.insert(len(older), layer)
        elif layer in opened.borrowed and not is_used:
            opened.forget(layer)
            self._adopt(layer, may_join=False)
        elif is_used and layer not in self.viewer.layers:
            with self.arranging():
                self.viewer.layers.insert(self.viewer.layers.index(opened.image) + 1, layer)
        if layer in opened.layers:
            self.capture()
            titles = dict(zip(opened.layers, opened.stored.layer_titles, strict=False))
            title = {titles.get(layer, "")}
            unused = self.project.unused
            self.project.change(unused=unused - title if is_used else unused | title)
        self.choose(opened)

    def pair(self, new: Layer | None = None) -> None:
        labels = input_layers(self.viewer, Labels)
        open_images = list(self.open_images.values())
        others = pair_examples([layer for layer in labels if not self.owner(layer)], open_images)
        free = [layer for layer in others if not self.visibility.owner(layer)]
        guessed = [
            own.seeds for own in open_images if own.are_seeds_guessed and own.seeds is not None
        ]
        self.visibility.release(guessed)
        pair_seeds(guessed, free, open_images, self.current, new)
        for opened in self.open_images.values():
            self.visibility.claim(opened)
        self._stale.update(self.open_images.values())

    @contextmanager
    def arranging(self) -> Iterator[None]:
        """The layers that are added, removed and selected meanwhile are our own doing."""
        before = self._is_arranging
        self._is_arranging = True
        try:
            yield
        finally:
            self._is_arranging = before
            self.announce()

    def _open(self, image: ProjectImage, old: OpenImage | None) -> None:
        """`old` has just been closed."""
        ahead = self.read_ahead.pop(image.key, None)
        try:
            image = ahead.loaded if ahead and ahead.holds_for(image) else image.loaded()
            image = image.following(self.project.recipe.reading.corrections)
            self.project.put(image)
            self.project.name_first_classes()
            self.visibility.give_closed(image.grid.placement.units)
            is_free = old is not None and self.visibility.are_closed([*old.layers, old.seeds])
            reused = old if old and is_free and can_swap(self.viewer, old, image) else None
            opened = open_image(self.viewer, image, self.project.classes, reused)
        except (ValueError, MemoryError) as error:
            self.problem = error
        else:
            self.open_images[image.key] = opened
            self.visibility.reopen(opened)

    def _close(self, opened: OpenImage, stored: ProjectImage | None = None) -> None:
        del self.open_images[opened.key]
        self.project.put((stored or opened.stored).unloaded())
        self.closed.emit(opened)
        if (opened.is_opened_by_us or opened.is_sample) and stored is None:
            layers = opened.recorded_layers
            in_use = [layer for own in self.open_images.values() for layer in own.all_layers]
            self.visibility.close(layer for layer in layers if layer not in in_use)

    def _adopt(self, layer: Image, *, may_join: bool = True) -> OpenImage:
        last = next(reversed(self.open_images.values()), None)
        if may_join and last is not None and continues_split(last, layer):
            (opened := last).layers.append(layer)
        else:
            opened = OpenImage(self.viewer, ProjectImage(layer.name), [layer])
            opened.stored = replace(opened.stored, is_shared=not opened.is_sample)
            self.open_images[opened.key] = opened
        self.visibility.claim(opened)
        opened.capture()
        self.project.put(opened.stored)
        return opened

    def _switch(self, opened: OpenImage) -> None:
        if opened is not self.current:
            self._stale.update(filter(None, [self.current]))
            self.project.current = opened.key
            self.problem = None
            self.pair()
            self.visibility.bring_forward(opened, alone=False)
            self.switched.emit()
        self.announce()

    def _watch(self, layer: Layer) -> None:
        self._arrivals.setdefault(layer, next(self._clock))
        if isinstance(layer, Labels | Shapes):
            for name in (
                name for name in (*_PLACING, "paint", *_REDRAWING) if name in layer.events
            ):
                layer.events[name].connect(self._on_touched)
            if isinstance(layer, Labels):
                layer.events.labels_update.connect(self._on_drawing)
        elif isinstance(layer, Image) and not is_output(layer):
            for name in _PLACING:
                layer.events[name].connect(self._on_placed)

    def _on_touched(self, event: Any) -> None:
        if opened := self.owner(event.source):
            self._stale.add(opened)
            if event.type not in _REDRAWING:
                opened.revision += not is_output(event.source)
                opened.before_deleting = None
                self.autosave_timer.on_painted()
            self.autosave_timer.soon()
            self.touched.emit()
            if event.type == "paint":
                self.painted.emit()

    def _on_drawing(self) -> None:
        self.drawing.emit()

    def _on_placed(self, event: Any) -> None:
        self._stale.update(filter(None, [self.owner(event.source)]))
        self.announce()

    def _on_inserted(self, event: Any) -> None:
        self._watch(layer := event.value)
        if is_output(layer):
            self._new_output = layer
            self.visibility.bring_forward(self.current, alone=False)
        elif not self._is_arranging:
            if isinstance(layer, Image):
                owner = next((w for w in self.open_images.values() if layer in w.layers), None)
                self._switch(owner or self._adopt(layer))
                later(0, self._remove_closed)  # not while napari is adding a layer
            elif isinstance(layer, Labels):
                self.pair(layer)
            self.announce()

    def _remove_closed(self) -> None:
        with self.arranging():
            self.visibility.remove_closed()

    def _on_selected(self) -> None:
        layer = self.viewer.layers.selection.active
        added = self._new_output
        self._new_output = None
        if layer is None or layer is added or self._is_arranging:
            return
        if opened := self.owner(layer):
            self._switch(opened)
        else:
            self.announce()

    def adopt_selected(self) -> None:
        """Take back an image layer that belonged to an earlier project, or was removed."""
        layer = self.viewer.layers.selection.active
        if layer in input_layers(self.viewer, Image) and self.owner(layer) is None:
            self._switch(self._adopt(layer, may_join=False))

    def _on_removing(self, event: Any) -> None:
        layer = self.viewer.layers[event.index]
        opened = None if self._is_arranging else self.owner(layer)
        if opened is not None and layer in opened.all_layers:
            self.autosave_timer.on_removing()
            if opened.before_deleting is None:
                opened.capture()
                opened.before_deleting = opened.stored

    def _on_removed(self, event: Any) -> None:
        if self._is_arranging:
            return
        for opened in list(self.open_images.values()):
            if event.value in (*opened.layers, opened.seeds, opened.region, opened.masks):
                self._stale.add(opened)
            opened.forget(event.value)
            if not opened.present:
                self._on_deleted(opened)
        self.announce()

    def _on_deleted(self, opened: OpenImage) -> None:
        """That only closes an image that we opened, or that a saved project holds."""
        self._close(opened, opened.before_deleting or opened.stored)
        if not (opened.is_opened_by_us or self.project.path):
            self.project.remove(opened.key)
        if self.current is None:
            self.project.current = None
            if self.open_images:
                self._switch(next(reversed(self.open_images.values())))
