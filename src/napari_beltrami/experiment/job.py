"""What a batch does to each image, and the way from one file to its outputs."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..core.image import Image
from ..core.memory import available_bytes
from ..core.notes import Note, note_of
from ..core.progress import Steps
from ..io.atomic import check_free
from ..io.joining import read_joined
from ..io.model_file import checksum, load_model, model_content, save_model
from ..io.multiscale import is_zarr_name
from ..io.reading import read_image, with_spacing
from ..io.seed_files import read_seeds
from ..io.stamp import read_stamp
from ..io.writing import check_writable, write_ground_states, write_labels
from ..segmentation.model import Model
from ..segmentation.seeded_image import SeededImage
from ..segmentation.settings import Settings
from ..tiles.labelling import tile_steps
from .discovery import Entry
from .frames import frames_bytes, segment_frames

_MOST_HASHED_BYTES = 1 << 26


def _fingerprint(path: Path) -> str:
    """Tells files apart by their size and beginning; Zarr folders by their path alone."""
    if not path.is_file():
        return str(path.resolve())
    with path.open("rb") as file:
        start = hashlib.sha256(file.read(_MOST_HASHED_BYTES)).hexdigest()
    return f"{path.stat().st_size} {start}"


@dataclass(frozen=True, kw_only=True)
class Job:
    settings: Settings = field(default_factory=Settings)
    model: Model | None = None
    model_file: Path | None = None
    seeds: Path | None = None
    axes: str | None = None
    spacing: tuple[float, ...] | str | None = None  # as text if it has a unit
    series: int | None = None
    ground_states: bool = False
    save_model: Path | None = None
    tile_size: Sequence[int] | None = None
    scheduler: str | None = None
    overwrite: bool = False

    @cached_property
    def _recipe(self) -> str:
        model = self.model and model_content(self.model)
        seeds = self.seeds and _fingerprint(self.seeds)
        return checksum([asdict(self.settings), model, seeds, self.axes, self.spacing, self.series])

    def stamp(self, entry: Entry) -> str:
        """Kept in the outputs, so that a second run can tell finished work from other work."""
        series = [entry.series] if entry.is_numbered else []
        joined = [dict(entry.joined.values)] if entry.joined else []
        return checksum([self._recipe, *map(_fingerprint, entry.files), *series, *joined])[:32]

    def check_made(self, output: Path, entry: Entry) -> None:
        """Refuses an output, unless its stamp says that this job made it from this image."""
        found, by_version = read_stamp(output), {1: self.stamp}
        if found and found.version not in by_version:
            cause = f"{output} exists, and comes from a newer release of napari-beltrami."
        elif not found or found.digits not in {
            by_version[found.version](own) for own in (entry, replace(entry, parts=()))
        }:
            cause = f"{output} exists, and was not made from this image with these options."
        else:
            return
        raise FileExistsError(Note("exists", cause))

    def read(self, entry: Entry) -> Image:
        wants_rgb = self.model is not None and self.model.n_channels == 3
        wants_rgb &= not (entry.joined and "C" in entry.joined.values)
        read = partial(read_image, axes=self.axes, series=entry.series, wants_rgb=wants_rgb)
        image = read_joined(entry.joined, read) if entry.joined else read(entry.path)
        return with_spacing(image, self.spacing)

    @property
    def asks_for_tiles(self) -> bool:
        return self.tile_size is not None or self.scheduler is not None

    def needs_tiles(self, image: Image) -> bool:
        needed = frames_bytes(SeededImage(image), self.settings, self.model, self.ground_states)
        return self.asks_for_tiles or needed > available_bytes()


def segment_file(
    job: Job,
    image: Image,
    target: Path,
    states_target: Path | None,
    stamp: str,
    replaceable: Sequence[Path],
) -> Steps[tuple[Any, list[Note]]]:
    """Writes all outputs, and gives the labels and the notes."""
    check_writable(target, image)
    if job.save_model is not None and target not in replaceable:
        check_free(job.save_model, job.overwrite)
    seeds, notes = None, list[Note]()
    try:
        if job.seeds:
            seeds, notes, _ = read_seeds(job.seeds, image, may_add=job.model is None)
    except (ValueError, OSError) as error:
        raise ValueError(note_of(error).at(f"Seeds {job.seeds}")) from error
    source, model = SeededImage.of(image, seeds), job.model
    settings = job.settings.resolved()
    prefers_tiles = settings.can_be_tiled and not job.ground_states
    prefers_tiles &= model is None or model.settings == settings
    if is_zarr_name(target) and (prefers_tiles or job.needs_tiles(image)):
        if job.ground_states:
            raise ValueError("Tiles give labels only. Ask for no ground states, or crop the image.")
        options: dict[str, Any] = {"tile_size": job.tile_size, "scheduler": job.scheduler}
        options |= {"overwrite": target in replaceable, "stamp": stamp}
        levels, model, later = yield from tile_steps(source, target, settings, model, **options)
        labels: Any = levels[0]
    else:
        segmented = yield from segment_frames(source, settings, model, keep=job.ground_states)
        labels = segmented.labels.reshape(image.shape)
        model, later = segmented.model, segmented.notes
        if states_target is not None:
            values = segmented.label_values
            states = np.zeros((*image.shape, len(values)), np.float32)
            for (frame, result), (n, label) in product(
                segmented.results.items(), enumerate(values)
            ):
                states[image.key(frame)][..., n] = result._ground_state_of(label)
            replaces = states_target in replaceable
            write_ground_states(states_target, states, image, stamp, overwrite=replaces)
        write_labels(target, labels, image, stamp, overwrite=target in replaceable)
    if job.save_model is not None and model is not None and not _is_saved(model, job.save_model):
        save_model(model, job.save_model, overwrite=job.overwrite)
    return labels, [*image.notes, *notes, *later]


def _is_saved(model: Model, path: Path) -> bool:
    try:
        return model_content(load_model(path)) == model_content(model)
    except (OSError, ValueError):
        return False
