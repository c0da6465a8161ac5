"""Which of the user's own layers are the channels of one image, its seeds and its examples."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from napari.layers import Image, Labels

from ...core.names import holds, without_number
from .open_image import OpenImage
from .overlays import quick_to_read

FROM_OUR_FILE = "napari_beltrami_result"  # in the metadata of labels that our reader opened
# Strokes cover less of an image than this, and have fewer labels.
_MOST_PAINTED_SHARE, _MOST_LABELS = 0.5, 50


def in_order_of_channels(layers: Sequence[Image]) -> list[Image]:
    """Layers that napari split from one array, together and in its order, wherever they lie."""
    groups: dict[int, list[Image]] = {}
    for layer in layers:
        base = layer.data.base if isinstance(layer.data, np.ndarray) else None
        groups.setdefault(id(layer if base is None else base), []).append(layer)
    for group in groups.values():
        if sum(layer.blending != "additive" for layer in group) == 1 < len(group):
            group.sort(key=lambda layer: layer.data.ctypes.data)
    return [layer for group in groups.values() for layer in group]


def continues_split(opened: OpenImage, layer: Image) -> bool:
    """napari splits channels into one ordinary layer and additive ones above it."""
    first = opened.layers[0]
    names = [without_number(own.name) for own in opened.layers]
    starts_over = len(set(names)) > 1 and without_number(layer.name) == names[0]
    return (
        layer.blending == "additive"
        and not (layer.rgb or first.rgb or opened.is_opened_by_us or starts_over)
        and layer.source.path == first.source.path
        and opened.shares_grid(layer)
    )


def pair_seeds(
    guessed: Sequence[Labels],
    free: Sequence[Labels],
    open_images: Sequence[OpenImage],
    current: OpenImage | None,
    new: Labels | None,
) -> None:
    """By name, or else where there is no choice. `new` is the layer that was just added.

    Layers that were `guessed` in the second way go to an image that they turn out to name.
    """
    unnamed: list[Labels] = []
    for layer in (*guessed, *(layer for layer in free if not _is_result(layer, open_images))):
        named = _named_by(layer, open_images)
        if len(named) == 1 and (named[0].seeds is None or named[0].are_seeds_guessed):
            if named[0].fits(layer):
                for opened in open_images:
                    opened.forget(layer)
                named[0].seeds, named[0].are_seeds_guessed = layer, False
        elif not named and layer not in guessed:
            unnamed.append(layer)
    if current is None or current.seeds is not None:
        return
    unnamed = [layer for layer in unnamed if current.fits(layer)]
    if new not in unnamed and len(unnamed) != 1:
        return
    layer = unnamed[unnamed.index(new) if new in unnamed else 0]
    rivals = [own for own in open_images if own is not current and own.fits(layer)]
    if new in unnamed and not re.search(r".[ _]seeds$", without_number(layer.name)):
        is_empty = quick_to_read(layer.data) and not layer.data.any()
        rivals = [own for own in rivals if own.seeds is None and not is_empty]
    if not rivals:
        current.seeds = layer
        current.are_seeds_guessed = True


def pair_examples(free: Sequence[Labels], open_images: Sequence[OpenImage]) -> list[Labels]:
    """A layer called “NAME examples” goes to the image NAME. Returns those that may be seeds."""
    others = []
    for layer in free:
        name = without_number(layer.name).casefold()
        named = [w for w in open_images if name == f"{without_number(w.name)} examples".casefold()]
        if not named:
            others.append(layer)
        elif waiting := [own for own in named if own.examples_layer is None and own.fits(layer)]:
            waiting[0].examples_layer = layer
    return others


def _named_by(layer: Labels, open_images: Sequence[OpenImage]) -> list[OpenImage]:
    """Those with the longest name that the layer's name holds."""
    lengths = [
        max(
            len(name) * holds(layer.name, name)
            for name in (own.name, *(c.name for c in own.layers))
        )
        for own in open_images
    ]
    return [own for own, n in zip(open_images, lengths, strict=True) if n == max(lengths) > 0]


def _is_result(layer: Labels, open_images: Sequence[OpenImage]) -> bool:
    """Ours from an earlier day, or another program's."""
    ending = r"[ _](labels|objects( of \d+)?)( \(edited\))?$"
    stem = re.sub(ending, "", name := without_number(layer.name))
    if FROM_OUR_FILE in layer.metadata or (stem != name and stem in (w.name for w in open_images)):
        return True
    if layer.source.path:
        from ...io.output.stamp import read_stamp

        if read_stamp(Path(layer.source.path)):
            return True
    if not quick_to_read(layer.data):
        return False
    painted = layer.data[layer.data != 0]
    is_dense = painted.size > _MOST_PAINTED_SHARE * layer.data.size
    return bool(is_dense or len(np.unique(painted)) > _MOST_LABELS)
