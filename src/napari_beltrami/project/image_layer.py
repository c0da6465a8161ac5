"""One layer of a project's image: its pixels or their file, and its name as a channel."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from ..core.names import without_number
from .grid import Shape
from .image_files import ImageFile, Levels
from .pixel_digests import MIDDLE_DIGITS, digests_agree, is_compared_whole, pixel_digest


@dataclass(frozen=True, eq=False)
class ImageLayer:
    """One layer. With a `digest`, its pixels are those of its `file`, and need not be kept."""

    name: str
    rgb: bool
    levels: Levels | None = None
    file: ImageFile | None = None
    part: int | None = None  # among the layers that we make of the file; None: its stored array
    digest: str = ""
    channel_name: str | None = None  # from our reader, which may have found none
    is_dropped: bool = False  # deleted from the viewer, and so not segmented on
    look: Mapping[str, Any] = field(default_factory=dict)  # colormap and contrast
    written: int | None = None  # its file's time, if the digest covers only samples
    is_completed: bool = False  # its digest was first stored of the middle alone

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ImageLayer) or self._identity != other._identity:
            return False
        return self.pixels == other.pixels or digests_agree(self.digest, other.digest)

    @property
    def _identity(self) -> object:
        return self.name, self.rgb, self.is_dropped, self.file

    @property
    def pixels(self) -> object:
        """A value that is equal for the same file's pixels, or the same array."""
        return self.digest or id(self.levels and self.levels[0])

    def dated(self) -> "ImageLayer":
        """The layer with its file's present time, if it is too large for its digest to tell."""
        if self.file is None or self.levels is None or is_compared_whole(self.levels[0]):
            return self
        return replace(self, written=self.file.last_written())

    def find_digest(self) -> str:
        """The digest of its pixels now, since an array in memory may have been edited in place."""
        if self.digest or not isinstance(array := (self.levels or ())[0], np.ndarray):
            return self.digest or self._lazy_digest
        return pixel_digest(array)

    def lasting_digest(self) -> str:
        """The digest that models and results know it by, which completing it does not change."""
        return self.digest[:MIDDLE_DIGITS] if self.is_completed else self.find_digest()

    @cached_property
    def _lazy_digest(self) -> str:
        return pixel_digest((self.levels or ())[0])


def reshaped(levels: Levels, shapes: Sequence[Shape], rgb: bool) -> Levels | None:
    """A file's levels in a layer's shapes, if they differ only by axes of length 1."""
    if len(levels) < len(shapes):
        return None
    arrays = []
    for level, shape in zip(levels, shapes, strict=False):
        wanted = (*shape, level.shape[-1]) if rgb else shape
        if [n for n in level.shape if n > 1] != [n for n in wanted if n > 1]:
            return None
        arrays.append(level if level.shape == wanted else level.reshape(wanted))
    return tuple(arrays)


def channel_names_of(layer_names: Sequence[str]) -> list[str]:
    """The names without the words that all begin or end with, such as the file's name."""
    words = [re.findall(r"[^\W_]+|[\W_]", without_number(name)) for name in layer_names]
    start = _n_common(words)
    end = _n_common([own[start:][::-1] for own in words])
    return ["".join(own[start : len(own) - end]).strip() for own in words]


def _n_common(sequences: Sequence[Sequence[str]]) -> int:
    return len(list(takewhile(lambda own: len(set(own)) == 1, zip(*sequences, strict=False))))
