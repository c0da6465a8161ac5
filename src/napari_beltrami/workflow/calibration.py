"""What an image's axes are and how long their steps, and corrections to what a file states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..core.image import Image
from ..core.notes import UNKNOWN_SLICE_SPACING, Note
from ..core.units import PixelSize, converted, is_length, symbol

_SAME_STEP = 1e-3  # files round their pixel sizes differently
_ON_PIXEL_SIZE = "spacing", "spacing_unit", "print_size"  # the kinds of notes


@dataclass(frozen=True)
class Calibration:
    """A letter, a step and a unit for each axis besides a file's own channels.

    The letters are T, Z, C, Y and X. Several axes may be time, or channels.
    """

    axes: str
    steps: tuple[float, ...]
    units: tuple[str | None, ...]  # None for pixels
    is_guessed: bool = field(default=False, compare=False)  # the file names no axes

    def __post_init__(self) -> None:
        space = self.axes.replace("T", "").replace("C", "")
        is_sound = len(self.axes) == len(self.steps) == len(self.units) and space in ("YX", "ZYX")
        if not (is_sound and all(0 < step < math.inf for step in self.steps)):
            raise ValueError("an image's calibration is impossible")
        # Without the rounding of napari's transforms, and the units that it does not know.
        object.__setattr__(self, "steps", tuple(float(f"{step:.12g}") for step in self.steps))
        object.__setattr__(self, "units", tuple(u if symbol(u) else None for u in self.units))

    @classmethod
    def of(cls, image: Image) -> "Calibration":
        n_space = len(image.layout.shape)
        steps = image.spacing or (1.0,) * n_space
        units = (image.unit,) * n_space
        if "T" in image.axes:
            steps = (image.interval or 1.0, *steps)
            units = (image.time_unit, *units)
        is_guessed = any(note.kind == "guessed_axes" for note in image.notes)
        return cls(image.label_axes, steps, units, is_guessed)

    def along(self, letters: str) -> list[int]:
        return [n for n, letter in enumerate(self.axes) if letter in letters]

    @property
    def pixel_size(self) -> PixelSize:
        """In the last spatial axis's unit."""
        space = self.along("ZYX")
        unit = self.units[space[-1]]
        return PixelSize(tuple(converted(self.steps[n], self.units[n], unit) for n in space), unit)

    @property
    def is_in_pixels(self) -> bool:
        return set(self.steps) == {1} and not any(self.units)

    def has_step_of(self, other: "Calibration", axis: int) -> bool:
        own, unit = self.units[axis], other.units[axis]
        step = converted(self.steps[axis], own, unit)
        is_alike = (bool(own), is_length(own)) == (bool(unit), is_length(unit))
        return is_alike and math.isclose(step, other.steps[axis], rel_tol=_SAME_STEP)

    def settles(self, note: Note, before: "Calibration") -> bool:
        """Whether the note's doubt is gone, now that this has taken the place of `before`."""
        if note.kind == "guessed_axes":
            return self.axes != before.axes
        if note == UNKNOWN_SLICE_SPACING and "Z" not in self.axes:
            return True
        # Taking slices for frames says nothing of the pixels' size.
        space = set(self.along("ZYX")).intersection(before.along("ZYX"))
        return note.kind in _ON_PIXEL_SIZE and not all(self.has_step_of(before, n) for n in space)

    def apply(self, image: Image) -> Image:
        """The image with these axes and steps in place of its own."""
        stated = Calibration.of(image)
        if self == stated:
            return image
        if self.axes != stated.axes:
            image = replace(self._rearranged(image), coarser=(), origin=None)
        sides, unit = self.pixel_size
        time = self.along("T")
        has_interval = len(time) == 1 and not is_length(self.units[time[0]])
        return replace(
            image,
            spacing=sides,
            unit=unit,
            origin=image.origin and tuple(converted(o, image.unit, unit) for o in image.origin),
            interval=self.steps[time[0]] if has_interval else None,
            time_unit=self.units[time[0]] if has_interval else None,
            notes=tuple(note for note in image.notes if not self.settles(note, stated)),
        )

    def _rearranged(self, image: Image) -> Image:
        """With its channels in the order in which the dock's layers give them."""
        time = self.along("T")
        space = self.along("ZYX")
        channels = self.along("C")
        own = [len(self.axes)] if "C" in image.axes else []
        order = [*channels, *own] if image.rgb else [*own, *channels]
        groups = [group for group in (time, *([n] for n in space), order) if group]
        shape = [math.prod(image.data.shape[n] for n in group) for group in groups]
        data = image.data.transpose([n for group in groups for n in group]).reshape(shape)
        axes = ("T" if time else "") + "ZYX"[-len(space) :] + ("C" if order else "")
        if channels:
            image = replace(image, rgb=False, channel_names=())
        return replace(image, data=data, axes=axes)


@dataclass(frozen=True)
class Correction:
    """Files that state the first mean the second."""

    stated: Calibration
    meant: Calibration

    def suits(self, file: Calibration) -> bool:
        """Whether the file's axes are the corrected ones, and not others that it names itself."""
        known = self.stated
        if file.axes != known.axes:
            return False
        renamed = [n for n, letter in enumerate(known.axes) if letter != self.meant.axes[n]]
        is_alike = not known.is_guessed and all(file.has_step_of(known, n) for n in renamed)
        return not renamed or file.is_guessed or is_alike

    def on_axes_of(self, file: Calibration) -> "Correction":
        """The correction of those steps whose letters the file has too. It renames no axis."""
        pairs = enumerate(zip(self.stated.axes, self.meant.axes, strict=True))
        places = {old: n for n, (old, new) in pairs if old == new}

        def laid_over(own: Calibration) -> Calibration:
            axes = enumerate(file.axes)
            found = [(own, places[letter]) if letter in places else (file, n) for n, letter in axes]
            steps = tuple(source.steps[n] for source, n in found)
            return Calibration(file.axes, steps, tuple(source.units[n] for source, n in found))

        return Correction(laid_over(self.stated), laid_over(self.meant))


def corrected(
    stated: Calibration, corrections: Sequence[Correction]
) -> tuple[Calibration, list[Note]]:
    """What a file means. Axes or a step that differ from the corrected ones stay, with a note."""
    alike = [one for one in corrections if one.suits(stated)]
    notes = []
    if not alike:
        alike = [one.on_axes_of(stated) for one in corrections]
        notes = [
            Note(
                "other_axes",
                f"You read the painted images as {one.meant.axes}. This one names its axes as "
                f"{stated.axes} itself, and is read so.",
            )
            for one in corrections
            if one.stated.axes == stated.axes
        ][:1]
    if not alike:
        return stated, []
    axes = range(len(stated.axes))
    best = max(alike, key=lambda one: sum(stated.has_step_of(one.stated, n) for n in axes))
    known = best.stated
    meant = best.meant
    sources = [meant if stated.has_step_of(known, n) else stated for n in axes]
    found = Calibration(
        meant.axes,
        tuple(source.steps[n] for n, source in enumerate(sources)),
        tuple(source.units[n] for n, source in enumerate(sources)),
    )
    differing = [n for n in meant.along("ZYX") if not found.has_step_of(meant, n)]
    if all(meant.has_step_of(known, n) for n in differing):
        return found, notes
    own = "none" if stated.is_in_pixels else stated.pixel_size
    cause = (
        f"The painted images state the pixel size {known.pixel_size}, which you corrected to "
        f"{meant.pixel_size}. This one states {own}, so that correction does not fit it."
    )
    return found, [*notes, Note("spacing", cause)]
