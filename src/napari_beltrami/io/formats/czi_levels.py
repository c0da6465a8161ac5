"""Choosing a CZI's blocks: the finest of each plane, with a note for what that leaves out."""

import math
from collections import defaultdict
from xml.etree import ElementTree

from ...core.notes import Note
from ..limits import RefusedFileError
from .czi_blocks import Block

_SAME_LEVEL = 1.5  # tiles at an edge round their size, and levels differ by 2 or more a side
_COUNTED = {"T": "time points", "C": "channels", "Z": "slices", "S": "scenes"}
_ENLARGED = Note(
    "enlarged",
    "Some planes are stored with fewer pixels, as in Fast Airyscan, and are enlarged to fit.",
)


def finest_blocks(blocks: list[Block]) -> tuple[list[Block], list[Note]]:
    """A block that is stored smaller is a pyramid's only if its plane has finer ones."""
    planes = defaultdict(list)
    for block in blocks:
        place = {
            (axis, at) for axis, at in block.start.items() if at and axis not in ("X", "Y", "M")
        }
        planes[frozenset(place)].append(block)
    kept: list[Block] = []
    left_out = set()
    for own in planes.values():
        full = [block for block in own if block.stored == block.size]
        finest = max(map(_density, own))
        if full:
            kept += full
        elif finest < 1:
            kept += [block for block in own if _density(block) * _SAME_LEVEL > finest]
        else:
            left_out.add(own[0].start.get("C", 0) + 1)
    if left_out and not kept:
        raise RefusedFileError(
            "The file holds only resampled pixels, as PALM data does. Export it from ZEN."
        )
    notes = [_ENLARGED] if any(block.stored != block.size for block in kept) else []
    for channel in sorted(left_out):
        cause = (
            f"The file's channel {channel} holds resampled pixels, as PALM data does, and those "
            "are left out. To use them, export them from ZEN."
        )
        notes.append(Note("left_out", cause))
    return kept, notes


def _density(block: Block) -> float:
    return math.prod(block.stored.values()) / math.prod(block.size.values())


def shortfalls(blocks: list[Block], described: ElementTree.Element) -> list[Note]:
    """Notes for the time points, channels, slices and scenes that a file declares but lacks."""
    notes = []
    for axis, things in _COUNTED.items():
        stated = described.findtext(f"Metadata/Information/Image/Size{axis}", "")
        spans = {(block.start.get(axis, 0), block.size.get(axis, 1)) for block in blocks}
        held = sum(length for _, length in spans)
        if stated.isdecimal() and held < int(stated):
            cause = (
                f"The file holds only {held} of its {stated} {things}. The recording was stopped, "
                "or the rest is in other files."
            )
            notes.append(Note("left_out", cause))
    return notes
