"""An image of any number of frames, with the arrays that lie over it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..core.arrays import Box
from ..core.image import Image, sliceable
from ..features.extraction import FeatureExtractor
from ..model.settings import Settings
from .footprint import estimate_bytes


@dataclass(frozen=True, eq=False)
class SeededImage:
    """`seeds`, `mask` and the user's `features` are None, or fit the image and may be lazy too."""

    image: Image
    seeds: Any = None
    mask: Any = None
    features: Any = None
    # The frames whose features serve the next run. A copy with other seeds shares them.
    kept: dict[int, FeatureExtractor] = field(default_factory=dict)

    @classmethod
    def of(cls, image: Image, seeds: Any, mask: Any = None, features: Any = None) -> "SeededImage":
        layout = replace(image.layout, shape=image.shape)
        return cls(
            image,
            None if seeds is None else layout.fitting(sliceable(seeds), "seeds"),
            None if mask is None else layout.fitting(sliceable(mask), "mask"),
            None if features is None else layout.fitting_features(sliceable(features)),
        )

    @property
    def n_given(self) -> int:
        return 0 if self.features is None else int(self.features.shape[-1])

    def estimate_bytes(self, count: int, settings: Settings, shape: Any = None, **more: Any) -> int:
        """The bytes to segment a box of this shape, by default a whole frame."""
        layout = self.image.layout
        n_planes = layout.n_channels + self.n_given
        return estimate_bytes(shape or layout.shape, n_planes, count, settings, **more)

    def cut(self, frame: int, box: Box = ()) -> list[Any]:
        """The pixels, mask, features and seeds of a box, still unread."""
        arrays = self.image.data, self.mask, self.features, self.seeds
        return [None if array is None else array[self.image.key(frame, box)] for array in arrays]

    def frame(self, frame: int, box: Box = ()) -> tuple[FeatureExtractor, Any]:
        """A frame or a box of it with its seeds, as `segment_images` takes them."""
        pixels, *others, seeds = self.cut(frame, box)
        new = FeatureExtractor(pixels, self.image.layout, *others)
        return new if box else self.kept.get(frame, new), seeds

    def keep_only(self, frames: Sequence[int]) -> None:
        extractors = {frame: self.frame(frame)[0] for frame in frames}
        self.kept.clear()
        self.kept.update(extractors)

    def frames(self, *, painted: bool = False) -> list[int]:
        """Those that the mask leaves something of, or else the first, whose run then says why not.

        With `painted`, only those that have seeds too.
        """
        frames = list(range(self.image.n_frames))
        for array in (self.mask, self.seeds if painted else None):
            if array is not None and self.image.n_frames > 1:
                frames = [frame for frame in frames if array[frame].any()] or frames[:1]
        return frames[:1] if painted and self.seeds is None else frames
