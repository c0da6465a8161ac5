"""Notes and errors as data, so that Python, the command and the dock each name their own controls.

An error is a built-in exception whose argument is a `Note`. Where the remedy is the same
everywhere, it is part of the cause, and an error may be a plain sentence.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

# By kind. `cli.REMEDIES` and `gui.wording.REMEDIES` have the same keys.
REMEDIES = {
    "channels": "Give channel_names, or pass only the model's channels.",
    "deep_scope": "Choose the scope 'similar', or leave out deep.",
    "deep_unpainted": "Give seeds or examples, or leave out deep.",
    "evened_light": "If the gradient is your signal, pass intensities='absolute'.",
    "exists": "Choose another name, or pass overwrite=True.",
    "finished_mask": "Pass it as the argument examples.",
    "guessed_axes": "If that is wrong, name the axes with the argument axes.",
    "lumps": "Outline a few single objects, and pass them to segment or fit_model as examples=.",
    "missing_examples": "Open the project in napari, and locate the image.",
    "missing_image": "Open the project in napari, and locate the image.",
    "model_components": "Leave out n_components.",
    "model_mismatch": "Check channel_axis, or fit a model on an image of this kind.",
    "no_pixels": "Choose another image, or widen the mask.",
    "no_seeds": "Paint strokes with two or more labels, or give n_components.",
    "no_torch": "Or do without the network, with deep=False.",
    "no_weights": "Or leave out pretrained.",
    "not_pretrained": "Leave out pretrained, or fit a model with pretrained=True.",
    "not_tileable": "Use the preset 'auto' with q 2, the solver 'auto' and some partners.",
    "other_weights": "Give the model's own with pretrained=FOLDER, or fit a new model.",
    "painted_scope": "Choose the scope 'similar'.",
    "print_size": "If this is a scan, pass spacing='{size}'.",
    "series": "Choose one with the argument series, from 0 to {last}.",
    "spacing": "If that is wrong, give the argument spacing.",
    "spacing_unit": "If that is wrong, add the unit, as in spacing='0.5,0.5um'.",
    "subfolders": "Give the folders that hold the images.",
    "tile_too_large": "Give a smaller tile_size, or more memory.",
    "too_few_components": "Raise n_components to {count}, or leave it out.",
    "too_large": "Segment it in tiles with segment_tiled, or crop it, or use a coarser level.",
    "too_many_labels": "Use fewer, or paint each object and choose the scope 'painted'.",
    "truth_class": "Name theirs with the argument label.",
    "truth_mask": "If it is a mask, name the class of its zeros with the argument background.",
    "unconverged": "Raise max_iter for more rounds.",
    "unknown_axes": "Name them with the argument axes, such as axes='{axes}'.",
    "unlike": "If they are wrong, paint it and teach the model further with fit_model.",
    "unpainted": "Paint some strokes there, or choose the scope 'similar'.",
}


class Note(str):
    """A cause that names no argument, flag or control. As a string, it has Python's remedy."""

    kind: str
    cause: str
    facts: dict[str, Any]  # for the remedy's fields

    def __new__(cls, kind: str, cause: str, **facts: Any) -> Self:
        note = super().__new__(cls, f"{cause} {REMEDIES.get(kind, '').format(**facts)}".rstrip())
        note.kind, note.cause, note.facts = kind, cause, facts
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        """For the way back from Dask's workers."""
        return (self.kind, self.cause), self.facts

    def worded(self, remedies: Mapping[str, str]) -> str:
        return f"{self.cause} {remedies.get(self.kind, '').format(**self.facts)}".rstrip()

    def at(self, place: str) -> "Note":
        return Note(self.kind, f"{place}: {self.cause}", **self.facts)


UNKNOWN_SLICE_SPACING = Note("spacing", "The slice spacing is unknown, so voxels count as cubes.")


def note_of(error: Exception) -> Note:
    """The traceback of an error that we did not expect goes to the log."""
    if error.args and isinstance(error.args[0], Note):
        return error.args[0]
    if isinstance(error, OSError) and error.strerror:
        place = f": {error.filename}" if error.filename else ""
        return Note("system", f"{error.strerror}{place}.")
    if isinstance(error, MemoryError):
        return Note("too_large", f"{str(error).rstrip('.') or 'The memory ran out'}.")
    if isinstance(error, ValueError | OSError) and str(error):
        return Note("bad_input", str(error))
    logging.getLogger("napari_beltrami").error("Unexpected error", exc_info=error)
    return Note("unexpected", f"That failed unexpectedly ({type(error).__name__}: {error}).")


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Bad input and files that cannot be read become a ValueError that names the place."""
    try:
        yield
    except (ValueError, OSError) as error:
        raise ValueError(note_of(error).at(place)) from error


# For each of a model's channels, the gain and offset from an image's values to the model's.
Adjustment = tuple[tuple[float, float], ...]


class ImageReview(NamedTuple):
    """Of a whole image."""

    notes: list[Note]
    unlikeness: float = 0.0
    adjustments: Mapping[int, Adjustment] = {}  # by frame
