"""The names and colours of a project's classes."""

import colorsys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..model.model import Model

Colour = tuple[float, ...]  # red, green and blue, from 0 to 1

BACKGROUND = "background"
# Bright on dark fields, and apart from the pinks and browns of stained tissue.
_PALETTE = "ffa600", "00d8ff", "7dff45", "ff4fd8", "fff23d", "8a7dff", "ff4b3e", "00b894"
_GOLDEN_TURN = 0.618034
# Unless a class is named so, the background is the first label that is not much the smaller.
_BACKGROUND_SHARE = 0.25


def usual_colour(label: int) -> Colour:
    if 0 < label <= len(_PALETTE):
        return tuple(part / 255 for part in bytes.fromhex(_PALETTE[label - 1]))
    return colorsys.hsv_to_rgb(label * _GOLDEN_TURN % 1, 0.55 + 0.2 * (label % 3), 1)


@dataclass(frozen=True)
class Classes:
    """By label. A painted label is a class too, even if it has no entry in `names`."""

    names: Mapping[int, str] = field(default_factory=dict)  # "" for one without a name
    colours: Mapping[int, Colour] = field(default_factory=dict)

    def title(self, label: int) -> str:
        return self.names.get(label) or f"class {label}"

    def colour(self, label: int) -> Colour:
        return self.colours.get(label) or usual_colour(label)

    def named(self, label: int, name: str) -> "Classes":
        """Also adds the class, if it is new."""
        name = " ".join(name.split())
        if name.isdecimal():
            raise ValueError("A number would be taken for a label. Give the class a word as name.")
        others = {own.casefold() for n, own in self.names.items() if n != label and own}
        if name.casefold() in others:
            raise ValueError(f"Another class is named “{name}”. Give each its own name.")
        return Classes({**self.names, label: name}, {**self.colours, label: self.colour(label)})

    def coloured(self, colours: Mapping[int, Colour]) -> "Classes":
        return replace(self, colours={**self.colours, **colours})

    def without(self, label: int) -> "Classes":
        names = {own: name for own, name in self.names.items() if own != label}
        return Classes(names, {own: rgb for own, rgb in self.colours.items() if own != label})

    def with_those_of(self, model: "Model") -> "Classes":
        """The model's names go before ours."""
        taken = {name.casefold() for name in model.class_names.values()}
        ours = {n: "" if name.casefold() in taken else name for n, name in self.names.items()}
        theirs = {label: model.class_names.get(label, "") for label in model.label_values.tolist()}
        return replace(self, names=ours | theirs)

    def names_for(self, labels: Iterable[int]) -> dict[int, str]:
        return {label: name for label in sorted(labels) if (name := self.names.get(label))}

    def background(self, sizes: Mapping[int, float]) -> int | None:
        """`sizes` has the labels of a result."""
        for label, name in self.names.items():
            if name.casefold() == BACKGROUND:
                return label
        least = _BACKGROUND_SHARE * max(sizes.values(), default=0)
        return min((label for label, size in sizes.items() if size >= least), default=None)
