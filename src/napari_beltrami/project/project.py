"""A project: all that the user has done for one experiment."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..classify.deep.learner import deep_of
from ..core.notes import Note
from ..model.settings import Settings
from ..objects.contract import ObjectStep
from ..objects.split import Split
from ..objects.spots.step import Spots
from ..workflow.recipe import Recipe
from .classes import BACKGROUND, Classes
from .image_files import ImageFile, paths_of
from .images import ProjectImage
from .reading import projection_of, reading_of
from .trained import Trained, without_networks

if TYPE_CHECKING:
    from ..model.model import Model

SUFFIX = ".beltrami"
_FIRST_CLASS = "object"  # after the background


class Fitted(NamedTuple):
    """A model, with a digest of all that it was fitted to."""

    digest: str
    model: "Model"
    notes: tuple[Note, ...] = ()
    taught: str = ""  # a digest of the examples that its foams come from


class Loaded(NamedTuple):
    name: str
    model: "Model"


@dataclass(frozen=True)
class Exports:
    """What is counted, cut out and written."""

    classes: tuple[int, ...] | None = None  # None: all but the background
    min_size: int = 0
    objects: bool = True
    tables: bool = True
    report: bool = True
    walls: int | None = None  # this and the next two are those of `Split`
    cuts: bool = True
    fills_holes: bool = False
    decimal_comma: bool = False


@dataclass(eq=False)
class Project:
    """The work on one experiment. Its parts are immutable, so a `copy` is cheap and safe."""

    images: dict[str, ProjectImage] = field(default_factory=dict)  # by key, in the list's order
    classes: Classes = field(default_factory=Classes)
    settings: Settings = field(default_factory=Settings)
    unused: frozenset[str] = frozenset()  # the titles of the layers that are only measured
    exports: Exports = field(default_factory=Exports)
    steps: tuple[ObjectStep, ...] = ()  # those that follow the splitting
    background: int | None = None  # the label that was last seen to be it
    split: int | None = None  # the class whose objects are on screen
    loaded: Loaded | None = None  # a model that the strokes teach further
    fitted: Fitted | None = None
    trained: tuple[Trained, ...] = ()  # the latest last; they stay while the network is off
    current: str | None = None
    path: Path | None = None
    file_state: tuple[int, int] | None = None  # as we last read or wrote it
    is_unsaved: bool = False
    revision: int = 0  # counts the changes

    def copy(self) -> "Project":
        return replace(self, images=dict(self.images))

    @property
    def network_length(self) -> float:
        """How long a training is, against the usual one; 0 while the network is off."""
        deep = deep_of(self.loaded.model.settings if self.loaded else self.settings)
        return deep.length if deep else 0

    @property
    def recipe(self) -> Recipe:
        """What a batch does to each image. Its model may know further classes to count."""
        return self.recipe_for(self.labels)

    def recipe_for(self, labels: Collection[int]) -> Recipe:
        """The recipe for results that have these labels. Networks come with a model or an image."""
        counted = self.counted(labels) if self.exports.objects else []
        return Recipe(
            reading_of(self.images.values()),
            without_networks(self.loaded.model.settings if self.loaded else self.settings),
            self.steps_for(counted),
            self.classes.names_for(self.classes.names),
        )

    @property
    def labels(self) -> set[int]:
        """Those that are painted on any image, or else those that are to be found unaided."""
        seeds = (image.seeds for image in self.images.values() if image.seeds)
        painted = {label for one in seeds for label in one.labels or ()}
        return painted or set(range(1, (self.settings.n_components or 0) + 1))

    def counted(self, labels: Collection[int]) -> list[int]:
        """The ticked ones among some labels. Until the user chooses, all but the background.

        The walls between objects are never counted, nor a class that a further step reads.
        """
        used = {label for step in self.steps for label in step.used_classes}
        wanted = set(labels) - {self.exports.walls, *used}
        if self.exports.classes is not None:
            return sorted(wanted & set(self.exports.classes))
        sizes = {label: label == self.background for label in labels}
        return sorted(wanted - {self.classes.background(sizes)})

    def count_too(self, label: int) -> None:
        """Tick a class that the user splits. If it was taken for the background, it alone."""
        if label not in self.counted({label, *self.labels}):
            chosen = self.exports
            classes = tuple(sorted({label, *(chosen.classes or ())}))
            walls = None if chosen.walls == label else chosen.walls
            self.change(exports=replace(chosen, classes=classes, walls=walls))

    def note_background(self, image: ProjectImage, sizes: Mapping[int, float]) -> None:
        """Learn from a result which class is the background. An unpainted well may be full."""
        is_any_painted = any(one.is_painted for one in self.images.values())
        if image.is_painted or self.background is None or not (is_any_painted or self.loaded):
            self.background = self.classes.background(sizes)

    def steps_for(self, classes: Collection[int]) -> tuple[ObjectStep, ...]:
        """The object steps that count these classes."""
        if not classes:
            return ()
        chosen = self.exports
        walls = None if chosen.walls in classes else chosen.walls
        labels = tuple(sorted(classes))
        return Split(labels, chosen.min_size, walls, chosen.cuts, chosen.fills_holes), *self.steps

    def change(self, **parts: Any) -> None:
        if any(getattr(self, name) != value for name, value in parts.items()):
            vars(self).update(parts, is_unsaved=True, revision=self.revision + 1)

    def change_steps(self, steps: tuple[ObjectStep, ...]) -> None:
        """A class that a step no longer reads, such as the cytoplasm, stays uncounted."""
        labels = self.labels.union(self.loaded.model.label_values if self.loaded else ())
        counted = self.counted(labels)
        self.change(steps=steps)
        if self.exports.classes is None and set(self.counted(labels)).difference(counted):
            self.change(exports=replace(self.exports, classes=tuple(counted)))

    def put(self, image: ProjectImage) -> None:
        """To show a file for the first time, or in other colours, is no change."""
        known = self.images.get(image.key)
        if known is not None and not known.layers:
            known = replace(known, layers=image.layers, grids=image.grids, level=image.level)
        if known is None or known != image or known.stated not in (None, image.stated):
            self.is_unsaved, self.revision = True, self.revision + 1
        self.images[image.key] = image

    def remove(self, key: str) -> None:
        self.change(images={own: image for own, image in self.images.items() if own != key})
        if self.current == key:
            self.current = None
        if not self.images:
            self.unused = frozenset()
            self.fitted = None
            self.trained = ()

    def add_files(self, files: Iterable[tuple[ImageFile, str]]) -> list[str]:
        """Each with the name of its series, if any. Gives their keys, new or not."""
        known = {image.file: key for key, image in self.images.items()}
        names = {image.name for image in self.images.values()}
        projection = projection_of(self.images.values())
        keys = []
        for given, series in files:
            file = replace(given, path=Path(os.path.abspath(given.path)))  # noqa: PTH100
            file = file if projection is None else replace(file, projection=projection)
            if file not in known:
                name = f"{file.path.stem.removesuffix('.ome')} {series}".strip()
                for longer in (f"{file.path.parent.name}/{name}", f"{file.path} {file.series}"):
                    name = longer.removesuffix(" None") if name in names else name
                self.put(image := ProjectImage(name, file))
                known[file] = image.key
                names.add(name)
            keys.append(known[file])
        return keys

    def relocate(self, key: str, path: Path, *, may_differ: bool = False) -> None:
        """Give an image's new place. Other missing images are looked for in the same way."""
        image = self.images[key]
        lost = [file.path for file in image.files if not file.path.exists()]
        old = next(iter(lost or [file.path for file in image.files]), None)
        self.put(moved(image, old, path).loaded(may_differ=may_differ).unloaded())
        for other in list(self.images.values()):
            if old is not None and other.is_missing:
                self.put(moved(other, old, path))

    def name_first_classes(self) -> None:
        """For the first seeds. What was painted or loaded already keeps its meaning."""
        shared = (image for image in self.images.values() if image.is_shared)
        if not (self.classes.names or any(image.is_painted for image in shared)):
            self.classes = self.classes.named(1, BACKGROUND).named(2, _FIRST_CLASS)

    def remove_class(self, label: int) -> None:
        """With its strokes on every image, and the steps that need it."""
        for image in list(self.images.values()):
            self.put(image.without_label(label))
        trained = tuple(one.without_label(label) for one in self.trained)
        steps = tuple(filter(None, (_without_class(step, label) for step in self.steps)))
        self.change(classes=self.classes.without(label), trained=trained, steps=steps)
        if self.exports.walls == label:
            self.change(exports=replace(self.exports, walls=None))
        if self.split == label:
            self.split = None

    @property
    def image_paths(self) -> set[Path]:
        images = self.images.values()
        files = [image.file for image in images] + [one.file for i in images for one in i.layers]
        return {path.resolve() for path in paths_of([file for file in files if file])}

    @property
    def choices(self) -> tuple[object, ...]:
        """Its class names, settings and steps, without what the dock fills in by itself."""
        names = set(self.classes.names.values()) - {"", BACKGROUND, _FIRST_CLASS}
        steps = [
            replace(step, thresholds=()) if isinstance(step, Spots) else step for step in self.steps
        ]
        return names, self.settings, steps

    @property
    def has_work(self) -> bool:
        """Whether losing it would cost the user more than opening the images again."""
        images = self.images.values()
        return self.path is not None or any(one.is_painted or one.is_edited for one in images)


def _without_class(step: ObjectStep, label: int) -> ObjectStep | None:
    """Or the step would read whichever class gets that label next."""
    if label not in step.used_classes:
        return step
    if isinstance(step, Spots) and (sources := tuple(s for s in step.sources if s != label)):
        return replace(step, sources=sources, thresholds=()).following(step)
    return None


def moved(image: ProjectImage, old: Path | None, new: Path) -> ProjectImage:
    """The image with `old` at `new`, and other missing files at their place beside that."""

    def followed(file: ImageFile) -> ImageFile:
        if old is None or file.path == old:
            return replace(file, path=new)
        if file.path.exists() or file.path.anchor != old.anchor:
            return file
        beside = Path(os.path.normpath(new.parent / os.path.relpath(file.path, old.parent)))
        return replace(file, path=beside) if beside.exists() else file

    layers = []
    for n, layer in enumerate(image.layers):
        if layer.levels is None and layer.file is not None:
            layer = replace(layer, file=followed(layer.file))
        elif layer.levels is None and old is None:  # it never had a file
            layer = replace(layer, file=ImageFile(new), part=n if image.layers[1:] else None)
        layers.append(layer)
    return replace(image, file=image.file and followed(image.file), layers=tuple(layers))
