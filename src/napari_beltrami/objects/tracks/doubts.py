"""What may have made one class's tracks wrong."""

import numpy as np

from ...core.notes import Note
from .detections import Detections
from .lineage import Lineage
from .linking import NONE

_CLEAR_RATIO = 2  # a link is clear if the next best object is so many times as far away
_MOST_UNCLEAR = 0.1  # of a movie's objects, counted by their size
_MOST_UNCLEAR_IN_FRAME = 0.5
_LEAST_UNCLEAR = 3  # fewer may be cells that have died


def doubts_on(found: Detections, lineage: Lineage, title: str) -> list[Note]:
    """`title` names the class."""
    notes = _on_speed(found, lineage, title)
    if count := int(lineage.is_set_aside.sum()):
        cause = (
            f"No track is given to {count:,} of the objects of {title}, which look like two "
            "joined into one, or like a piece of one. The tracks go on after them."
        )
        notes.append(Note("untracked", cause))
    if lineage.n_merges:
        cause = (
            f"Among the tracks of {title}, {lineage.n_merges:,} ran into another and did not "
            "part again. The track that goes on measures both objects as one."
        )
        notes.append(Note("merged_tracks", cause))
    return notes


def _on_speed(found: Detections, lineage: Lineage, title: str) -> list[Note]:
    nearest, second = lineage.nearest.T
    second = np.minimum(second, found.field.max() / 2)  # for an object that is alone
    is_judged = np.isfinite(nearest) & ~(found.at_border | lineage.is_at_fork)
    later = np.flatnonzero(lineage.before != NONE)
    earlier = lineage.before[later]
    is_judged[earlier[found.frames[later] - found.frames[earlier] > 1]] = False  # only missed
    is_unclear = is_judged & ((nearest > lineage.reach) | (_CLEAR_RATIO * nearest > second))

    counts = np.bincount(found.frames, is_unclear)
    unclear = np.bincount(found.frames, found.sizes * is_unclear)
    judged = np.bincount(found.frames, found.sizes * is_judged)
    is_jump = (counts >= _LEAST_UNCLEAR) & (unclear > _MOST_UNCLEAR_IN_FRAME * judged)
    jumps = np.flatnonzero(is_jump).tolist()
    if counts.sum() >= _LEAST_UNCLEAR and unclear.sum() > _MOST_UNCLEAR * judged.sum():
        where = f"{unclear.sum() / judged.sum():.0%} have no clear successor"
    elif jumps:
        where = f"from frame {jumps[0]} to the next, most have no clear successor"
    else:
        return []
    cause = (
        f"The objects of {title} move too far between frames for the links to be trusted: "
        f"{where} within the greatest step. Check that step. Align the frames if the stage has "
        "shifted, or else take them more often."
    )
    return [Note("too_fast", cause)]
