"""Telling label values from a painting, and which of a painting's colours are strokes."""

import colorsys
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Flags
from ...core.image import Image
from ...core.notes import Note
from ..reading import is_grey
from .brushes import MOST_PAINTS, has_blends, over_canvas, over_image, packed, unpacked

# Values below this are labels, since nobody could see them to paint with them.
_LEAST_VISIBLE = 32
# A canvas other than 0 must cover this much.
_CANVAS_SHARE, _SURE_CANVAS_SHARE = 0.5, 0.7
_MOST_COLOURS = 255
_HUES = (
    (15, "red"), (45, "orange"), (70, "yellow"), (160, "green"), (200, "cyan"), (260, "blue"),
    (285, "purple"), (340, "magenta"), (360, "red"),
)  # fmt: skip


class Strokes(NamedTuple):
    """Without `names`, the values are labels. With them, they count the names from 1."""

    values: Any
    names: list[str]
    notes: list[Note]


def find_strokes(data: Any, alpha: Any, palette: NDArray[Any] | None, image: Image) -> Strokes:
    """`data` has the image's shape, and then an axis of one or three samples."""
    if not isinstance(data, np.ndarray):
        if data.shape[-1] > 1:
            raise ValueError("Seeds this large must hold label values, and not colours.")
        return Strokes(data[..., 0] if alpha is None else data[..., 0] * (alpha > 0), [], [])
    if data.shape[-1] not in (1, 3):
        raise ValueError(f"The seeds have {data.shape[-1]} channels. Save them as grey or RGB.")
    # A soft brush fades in its alpha alone.
    opaque = None if alpha is None or alpha.min() > alpha.max() / 2 else alpha > alpha.max() / 2
    if palette is not None:
        palette = np.vstack([palette, np.zeros((256, 3), np.uint8)])
        indices = data[..., 0].astype(np.uint8) if data.dtype == bool else data[..., 0]
        if _holds_labels(indices, palette, opaque):
            return Strokes(indices if opaque is None else indices * opaque, [], [])
        data = palette[indices]
    data = data[..., :1] if is_grey(data) else data
    if data.shape[-1] == 1 and (
        data.dtype not in (np.uint8, np.uint16) or data.max() < _LEAST_VISIBLE
    ):
        if opaque is None:
            return Strokes(data[..., 0], [], [])
        if data[opaque].all() or data.dtype not in (np.uint8, np.uint16):
            return Strokes(data[..., 0] * opaque, [], [])
    if data.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"The seeds are colours of the type {data.dtype}. Save them as a PNG.")
    if data.shape[-1] == 3 and data.dtype == np.uint16:
        data = (data >> 8).astype(np.uint8)
    return _on_transparency(data, opaque) if opaque is not None else _on_canvas(data, image)


def _commonest(codes: NDArray[Any]) -> tuple[int, float]:
    values, counts = np.unique(codes, return_counts=True)
    return int(values[counts.argmax()]), float(counts.max() / codes.size)


def _holds_labels(indices: NDArray[Any], palette: NDArray[Any], opaque: Flags | None) -> bool:
    """A paint program numbers its palette as it likes; a labelling program keeps 0 unpainted."""
    if opaque is not None:
        return not (indices[~opaque].any() or (indices[opaque] == 0).any()) or not opaque.any()
    index, share = _commonest(indices)
    colour = palette[index]
    is_plain = colour.min() == 255 or (colour.max() == 0 and palette[0].any())
    if index and is_plain and share >= _SURE_CANVAS_SHARE:
        return False
    if share < _CANVAS_SHARE and indices.max() < _LEAST_VISIBLE:
        return True
    return len(np.unique(indices)) <= MOST_PAINTS or not has_blends(palette[indices], colour)


def _on_transparency(data: NDArray[Any], opaque: Flags) -> Strokes:
    codes = packed(data)
    paints = np.unique(codes[opaque])
    if data.shape[-1] == 1 and (paints.all() or opaque.mean() > _CANVAS_SHARE):
        return Strokes(data[..., 0] * opaque, [], [])
    if len(paints) > MOST_PAINTS:  # where soft strokes cross, their colours mix
        counts = np.unique(codes[opaque], return_counts=True)[1]
        paints = paints[counts >= 0.01 * counts.sum()]
        if not np.isin(codes[opaque], paints).mean() > 0.8:
            raise ValueError(_too_many(len(counts)))
    return _named(np.where(opaque & np.isin(codes, paints), codes, -1), data, [])


def _on_canvas(data: NDArray[Any], image: Image) -> Strokes:
    codes, full = packed(data), np.iinfo(data.dtype).max
    code, share = _commonest(codes)
    canvas, notes = unpacked(code, data.shape[-1]), []
    if data.shape[-1] == 1:
        is_canvas = canvas[0] >= 0.94 * full and share >= _SURE_CANVAS_SHARE
        if canvas[0] == full and _CANVAS_SHARE <= share < _SURE_CANVAS_SHARE:
            cause = (
                f"White covers {share:.0%} of the seeds, and is taken as the label {full}. If it "
                "is the canvas, make it transparent, or paint on black."
            )
            notes.append(Note("seed_labels", cause))
    else:
        is_canvas = np.ptp(canvas) < _LEAST_VISIBLE and share >= _CANVAS_SHARE
    if not is_canvas:
        canvas, code = np.zeros_like(canvas), 0
    paints = np.where(codes == code, -1, codes)
    if has_blends(data, canvas):
        if (found := over_image(data, image)) is not None:
            cause = "The seeds are taken as strokes drawn over a copy of the image."
        elif (
            np.mean(codes == code) >= _CANVAS_SHARE
            and (found := over_canvas(data, canvas)) is not None
        ):
            cause = "The seeds were painted with a soft brush, whose blended edges are left out."
        else:
            raise ValueError(_too_many(len(np.unique(codes))))
        paints = found
        notes.append(Note("seed_labels", cause))
    if code:
        cause = f"In the seeds, “{colour_name(canvas, full)}” is taken as the unpainted canvas."
        notes.append(Note("seed_labels", cause))
    if data.shape[-1] == 1 and not code and not (paints == 0).any():
        return Strokes(paints.clip(0).astype(data.dtype), [], notes)
    return _named(paints, data, notes)


def _too_many(count: int) -> str:
    return (
        f"The seeds hold {count:,} colours or greys, as from a soft brush or from strokes drawn "
        "over a picture, and the strokes cannot be told apart. Paint with a hard pencil on an "
        "empty layer, and save that layer alone as a PNG."
    )


def _named(paints: NDArray[Any], data: NDArray[Any], notes: list[Note]) -> Strokes:
    """`paints` holds each painted pixel's packed colour, and otherwise −1."""
    codes = np.unique(paints[paints >= 0])
    if len(codes) > _MOST_COLOURS:
        raise ValueError(_too_many(len(codes)))
    full = np.iinfo(data.dtype).max
    colours = [unpacked(code, data.shape[-1]) for code in codes.tolist()]
    order = sorted(range(len(codes)), key=lambda n: _hue_and_value(colours[n], full))
    ranks = np.concatenate([[0], np.argsort(order) + 1]).astype(np.uint8)
    values = ranks[np.searchsorted(codes, paints, side="right")]
    return Strokes(values, [colour_name(colours[n], full) for n in order], notes)


def _hue_and_value(colour: NDArray[Any], full: int) -> tuple[float, float]:
    """Greys have the hue −1, so that they come first, and then the rainbow from red."""
    hue, saturation, value = colorsys.rgb_to_hsv(*np.resize(colour, 3) / full)
    return (360 * hue if saturation * value > 0.1 else -1), value


def colour_name(colour: NDArray[Any], full: int = 255) -> str:
    hue, value = _hue_and_value(colour, full)
    word = "black" if value < 0.1 else "white" if value > 0.9 else "grey"
    word = word if hue < 0 else next(name for end, name in _HUES if hue <= end)
    if len(colour) == 1 and full > 255:
        return f"{word} {colour[0]}"
    return f"{word} #{bytes(np.resize(colour, 3).astype(np.uint8)).hex()}"


def is_same_colour(name: str, other: str) -> bool:
    """Of two colours' names. A soft brush does not always quite reach its colour."""
    found = [re.fullmatch(r"[a-z]+ #([0-9a-f]{6})", text) for text in (name, other)]
    colours = [list(bytes.fromhex(match[1])) for match in found if match]
    return len(colours) == 2 and bool(np.ptp(colours, axis=0).max() < _LEAST_VISIBLE / 2)
