"""One image of a project: its layers, its grid, and the work done on it."""

import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core.channels import Channels
from ..core.image import Image
from ..core.notes import Note, errors_at
from ..core.projection import Projection
from ..core.units import pint_unit
from ..foam.examples import Example
from ..objects.contract import ObjectSets, Outcome
from ..objects.tracks.mends import Mend
from ..workflow.calibration import Calibration, Correction, corrected
from .calibration_changes import calibration_change
from .checks import Check, seeds_outside
from .grid import Grid, Role, default_level, roles_of
from .image_files import ImageFile, Levels, split_into_layers
from .image_layer import ImageLayer, channel_names_of, reshaped
from .kept_examples import KeptExamples
from .known_digests import digest_in_file
from .overlays import Outlines, Overlay
from .pixel_digests import digests_agree
from .pixels import LayerPixels
from .placement import Placement
from .rle import RunLengths

_OTHER_SIZE = "The file has another size or other channels than the painted image."
_TO_ACCEPT = "To use it all the same, choose it with “Locate the image…” in the widget."
_MAY_HAVE_CHANGED = Note(
    "may_have_changed",
    "The file was written or copied after you painted it. It is too large to compare every pixel, "
    "so check that your strokes still lie where they should.",
)


def new_key() -> str:
    return uuid.uuid4().hex


class Counted(NamedTuple):
    """An image's objects and their tables."""

    sets: ObjectSets  # as (frames, *space)
    counting: object  # all that they came from
    suggested: Mapping[int, Sequence[Example]]  # by label: where an example would help most
    notes: Sequence[Note] = ()  # from teaching
    outcomes: Sequence[Outcome] = ()


@dataclass(frozen=True)
class ProjectImage:
    """One image. A file that was never shown has no `layers`, and nothing that follows them."""

    name: str
    file: ImageFile | None = None
    key: str = field(default_factory=new_key)
    is_shared: bool = True  # whether its strokes and those of the others teach one model
    layers: tuple[ImageLayer, ...] = ()
    grids: tuple[Grid, ...] = ()  # one for each level
    level: int = 0
    seeds: Overlay | None = None
    region: Overlay | Outlines | None = None
    edits: RunLengths | None = None  # what the user has painted on the result
    examples: KeptExamples = field(default_factory=KeptExamples)
    # By label, as they were edited in version 1. The next correction makes examples of them.
    objects: Mapping[int, RunLengths] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    mends: tuple[Mend, ...] = ()  # of its tracks, the latest last
    notes: tuple[Note, ...] = field(default=(), compare=False)  # from reading its file
    # What its file states, and what it was given from the painted images.
    stated: Calibration | None = field(default=None, compare=False)
    followed: Calibration | None = field(default=None, compare=False)
    is_from_version_1: bool = field(default=False, compare=False)  # of the project's format
    counted: Counted | None = field(default=None, compare=False)  # while its pixels are loaded

    @property
    def grid(self) -> Grid:
        return self.grids[self.level]

    @property
    def is_painted(self) -> bool:
        return self.seeds is not None and self.seeds.labels != frozenset()

    @property
    def is_edited(self) -> bool:
        by_hand = self.examples, self.objects, self.checks, self.mends
        return self.edits is not None or any(by_hand)

    @property
    def active_checks(self) -> list[Check]:
        return [check for check in self.checks if check.shape == self.grid.array_shape]

    @property
    def unchecked(self) -> "ProjectImage":
        """The image as every fit and run sees it: without the strokes and examples in checks."""
        return self._unchecked if self.active_checks else self

    @cached_property
    def _unchecked(self) -> "ProjectImage":
        checks = self.active_checks
        every = self.examples.on(self.grid)
        kept = [one for one in every if not any(check.touches(one) for check in checks)]
        seeds = seeds_outside(self.seeds, checks)
        return replace(self, seeds=seeds, examples=self.examples.replaced(self.grid, kept))

    @property
    def has_work(self) -> bool:
        return self.is_painted or self.is_edited or self.region is not None

    @property
    def is_corrected(self) -> bool:
        """Whether the user has set its axes or its pixel size."""
        if not self.layers:
            return False
        own = self.grids[0].calibration
        if self.file is None:  # napari's reader leaves a layer in pixels
            return not own.is_in_pixels
        if self.lacks_pixel_size and not (self.has_work or self.followed):
            return self.stated is None or own.axes != self.stated.axes
        return own != (self.followed or self.stated)

    @property
    def standing_notes(self) -> list[Note]:
        """Without the doubts on axes or a pixel size that have been corrected since."""
        if self.stated is None:
            return list(self.notes)
        own = self.grids[0].calibration
        # That kind may be about what it was given from the painted images.
        doubted = {"spacing": self.followed or self.stated}
        return [n for n in self.notes if not own.settles(n, doubted.get(n.kind, self.stated))]

    @property
    def lacks_pixel_size(self) -> bool:
        """Whether it is in pixels only because napari or version 0.1 read no more of its file."""
        may_lack = self.file is None or self.is_from_version_1
        return may_lack and self.grids[0].calibration.is_in_pixels

    @property
    def only_file(self) -> ImageFile | None:
        """The file that all its pixels come from, if there is one."""
        files = {layer.file for layer in self.layers} or {self.file}
        return files.pop() if len(files) == 1 else None

    @property
    def projection(self) -> Projection | None:
        """By which its pixels were made from a stack, if they were."""
        is_as_stored = any(note.kind == "no_stack" for note in self.notes)
        return None if self.file is None or is_as_stored else self.file.projection

    @property
    def files(self) -> list[ImageFile]:
        """The files that must be read for its pixels."""
        own = [layer.file for layer in self.layers if layer.levels is None]
        return list(dict.fromkeys(filter(None, own if self.layers else [self.file])))

    @property
    def is_missing(self) -> bool:
        lost = (layer.levels is None and layer.file is None for layer in self.layers)
        return any(lost) or not all(file.path.exists() for file in self.files)

    @property
    def layer_titles(self) -> tuple[str, ...]:
        """The titles that tell its layers apart on every image of the experiment."""
        return self._channel_names() or tuple(str(n + 1) for n in range(len(self.layers)))

    def used_layers(self, unused: Collection[str]) -> list[int]:
        present = [n for n, layer in enumerate(self.layers) if not layer.is_dropped]
        titles = self.layer_titles
        return [n for n in present if titles[n] not in unused] or present

    def channels(self, layers: Sequence[int]) -> Channels:
        """The channels of some layers, among those of all."""
        on_axes = prod(self.grid.sizes(Role.CHANNEL))
        owners = np.repeat(range(len(self.layers)), [on_axes * 3**one.rgb for one in self.layers])
        names = self._channel_names() if len(owners) == len(self.layers) else ()
        every = Channels.every(len(owners), names)
        are_layer_names = bool(names) and any(one.channel_name is None for one in self.layers)
        taken = every.taken(np.flatnonzero(np.isin(owners, layers)).tolist())
        return replace(taken, is_chosen=False, are_layer_names=are_layer_names)

    def _channel_names(self) -> tuple[str, ...]:
        names = [layer.channel_name for layer in self.layers]
        if None in names:
            names = [*channel_names_of([layer.name for layer in self.layers])]
        return tuple(map(str, names)) if all(names) and len(set(names)) == len(names) else ()

    def layer_pixels(self, unused: Collection[str] | None = None) -> LayerPixels:
        """The layers to segment on, or with None all, to measure. It must be `loaded`."""
        used = range(len(self.layers)) if unused is None else self.used_layers(unused)
        arrays = tuple((self.layers[n].levels or ())[self.level] for n in used)
        return LayerPixels(
            arrays, tuple(self.layers[n].rgb for n in used), self.grid, self.channels(used)
        )

    def loaded(self, *, may_differ: bool = False) -> "ProjectImage":
        """The image with its pixels: those that were painted on, unless they `may_differ`."""
        with errors_at(self.name):
            if not self.layers and self.file is not None:
                return self.with_pixels(self.file.read())
            read = cache(ImageFile.read)
            notes = list(self.notes)
            stated = None
            layers = []
            for layer in self.layers:
                if layer.levels is None:
                    if layer.file is None:
                        raise ValueError("Its pixels were too large to be kept in the project.")
                    if layer.part is None:
                        parts = layer.file.parts(as_stored=True)
                    else:
                        parts = split_into_layers(image := read(layer.file))
                        if layer.channel_name is not None:
                            notes += image.notes
                            stated = stated or Calibration.of(image)
                    written = layer.written
                    layer = self._filled(layer, parts, may_differ).dated()
                    if self.has_work and written not in (None, layer.written):
                        notes.append(_MAY_HAVE_CHANGED)
                layers.append(layer)
            filled = replace(self, layers=tuple(layers))
            if stated is not None:
                filled = filled._stating(stated, may_differ)
        return replace(filled, notes=tuple(dict.fromkeys(notes)))

    def _stating(self, stated: Calibration, may_differ: bool) -> "ProjectImage":
        """The image with what its file states now. A correction by the user stays."""
        if self.stated is None:
            return replace(self, stated=stated)
        if not (change := calibration_change(self.stated, stated)):
            return self
        if len(stated.axes) != len(self.stated.axes):
            raise ValueError(_OTHER_SIZE)
        if (self.has_work or self.is_corrected) and not may_differ:
            raise ValueError(f"The file has changed: it states {change}. {_TO_ACCEPT}")
        image = replace(self, stated=stated, followed=None)
        # Edits lie on frames and slices, so they would not fit other axes.
        if self.is_corrected or (self.is_edited and stated.axes != self.grid.calibration.axes):
            return image
        image = image.calibrated(stated)
        grids = {grid.shape: grid for grid in image.grids}

        def laid_on(own: Any) -> Any:
            return replace(own, grid=grids[own.grid.shape]) if isinstance(own, Overlay) else own

        return replace(image, seeds=laid_on(self.seeds), region=laid_on(self.region))

    def _filled(self, layer: ImageLayer, parts: list[Levels], may_differ: bool) -> ImageLayer:
        found = parts[layer.part or 0] if (layer.part or 0) < len(parts) else ()
        levels = reshaped(found, [grid.shape for grid in self.grids], layer.rgb)
        if levels is None:
            raise ValueError(_OTHER_SIZE)
        digest = digest_in_file(levels[0], layer.file, layer.part)
        is_same = digests_agree(digest, layer.digest)
        if not (may_differ or is_same):
            cause = "The file has other pixels than the image that was painted."
            raise ValueError(f"{cause} {_TO_ACCEPT}")
        is_completed = is_same and (layer.is_completed or len(digest) > len(layer.digest))
        return replace(layer, levels=levels, digest=digest, is_completed=is_completed)

    def unloaded(self) -> "ProjectImage":
        """The image without what can be read or counted again."""
        layers = [replace(one, levels=None) if one.digest else one for one in self.layers]
        return replace(self, layers=tuple(layers), counted=None)

    def uncounted(self) -> "ProjectImage":
        """For whatever a count refers to, or each count would keep all earlier ones alive."""
        return replace(self, counted=None)

    def with_pixels(self, image: Image) -> "ProjectImage":
        """The image with the layers of what its file gave."""
        parts = split_into_layers(image)
        layers = []
        for n, levels in enumerate(parts):
            channel = image.channel_names[n] if image.channel_names else ""
            name = f"{self.name} {channel or f'channel {n + 1}'}" if len(parts) > 1 else self.name
            digest = digest_in_file(levels[0], self.file, n)
            layer = ImageLayer(name, image.rgb, levels, self.file, n, digest, channel)
            layers.append(layer.dated())
        stated = Calibration.of(image)
        origin = image.origin or (0,) * len(image.layout.shape)
        if "T" in image.axes:
            origin = (0, *origin)
        placement = Placement.upright(stated.steps, origin, stated.units, stated.axes.lower())
        shapes = [tuple(map(int, level.shape[: len(stated.axes)])) for level in parts[0]]
        roles = roles_of(stated.axes)
        return replace(
            self,
            layers=tuple(layers),
            grids=tuple(Grid.levels(shapes, roles, placement)),
            level=default_level(shapes, roles),
            notes=image.notes,
            stated=stated,
        )

    def calibrated(self, calibration: Calibration) -> "ProjectImage":
        """The image with other axes or steps. Its seeds and region are not moved with it."""
        finest = self.grids[0]
        if calibration == finest.calibration:
            return self
        placement = replace(
            finest.placement,
            scale=np.array(calibration.steps),
            units=tuple(map(pint_unit, calibration.units)),
            axis_labels=tuple(calibration.axes.lower()),
        )
        shapes = [grid.shape for grid in self.grids]
        roles = roles_of(calibration.axes)
        return replace(
            self,
            grids=tuple(Grid.levels(shapes, roles, placement)),
            level=self.level if roles == finest.roles else default_level(shapes, roles),
            notes=tuple(n for n in self.notes if not calibration.settles(n, finest.calibration)),
        )

    def following(self, corrections: Sequence[Correction]) -> "ProjectImage":
        """The image as the painted ones are read, unless the user has worked on it."""
        if self.file is None or self.stated is None or self.has_work or self.is_corrected:
            return self
        meant, notes = corrected(self.stated, corrections)
        image = self.calibrated(meant)
        return replace(image, followed=meant, notes=tuple(dict.fromkeys([*image.notes, *notes])))

    def without_label(self, label: int) -> "ProjectImage":
        edits = self.edits and self.edits.without(label)
        return replace(
            self,
            seeds=self.seeds and self.seeds.without(label),
            edits=edits if edits and edits.labels else None,
            examples=self.examples.without(label),
            objects={own: runs for own, runs in self.objects.items() if own != label},
            checks=tuple(check.without(label) for check in self.checks),
        )
