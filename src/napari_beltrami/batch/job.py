"""What a batch does to each image, and the way from one file to its outputs."""

import hashlib
import math
from collections.abc import Generator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..imaging.calibration import calibrate_pixels, sample_pixels
from ..imaging.memory import TooLargeError, available_bytes, estimate_bytes
from ..imaging.model import Model
from ..imaging.progress import Progress, relayed
from ..imaging.segmenter import Segmenter
from ..imaging.settings import Settings
from .atomic import check_free
from .limits import by
from .models import checksum, load_model, model_content, save_model
from .picture import Picture
from .reading import read_image, read_seeds
from .scheduling import Inputs
from .survey import learn
from .tiled import check_tileable, tile_steps
from .writing import check_writable, is_zarr_name, write_ground_states, write_labels

_MOST_HASHED_BYTES = 1 << 26
# Values that span this many times more or less than the model's suggest another bit depth.
_SUSPECT_RANGE = 8
_SUSPECT_ANISOTROPY = 1.5


def _digest(path: Path) -> str:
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
    spacing: tuple[float, ...] | None = None
    series: int | None = None
    ground_states: bool = False
    save_model: Path | None = None
    tile_size: Sequence[int] | None = None
    scheduler: str | None = None
    overwrite: bool = False

    @cached_property
    def _recipe(self) -> str:
        model = self.model and model_content(self.model)
        seeds = self.seeds and _digest(self.seeds)
        return checksum([asdict(self.settings), model, seeds, self.axes, self.spacing, self.series])

    def stamp(self, image: Path) -> str:
        """Kept in the outputs, so that a second run can tell finished work from other work."""
        return checksum([self._recipe, _digest(image)])[:32]

    def read(self, image: Path) -> Picture:
        wants_colour = self.model is not None and self.model.n_channels == 3
        return read_image(
            image,
            axes=self.axes,
            spacing=self.spacing,
            series=self.series,
            keep_colour=wants_colour,
        )

    @property
    def asks_for_tiles(self) -> bool:
        return self.tile_size is not None or self.scheduler is not None

    def needed_bytes(self, picture: Picture) -> int:
        """To segment a frame at a time and hold all results."""
        count = len(self.model.label_values) if self.model else self.settings.n_components or 2
        layout = picture.layout
        held = (math.prod(picture.shape) if "T" in picture.axes else 0) * (
            8 + 4 * count * self.ground_states
        )
        return estimate_bytes(layout.shape, layout.n_channels, count, self.settings) + held


def segment_file(
    job: Job,
    picture: Picture,
    target: Path,
    states_target: Path | None,
    stamp: str,
    replaceable: Sequence[Path],
) -> Generator[Progress, None, tuple[Any, list[str]]]:
    """Writes all outputs, and gives the labels and the notes."""
    check_writable(target, picture)
    if job.save_model is not None and target not in replaceable:
        check_free(job.save_model, job.overwrite)
    seeds: Any = None
    notes: list[str] = []
    if job.seeds is not None:
        try:
            seeds, notes = read_seeds(job.seeds, picture)
        except (ValueError, OSError) as error:
            raise ValueError(f"Seeds {job.seeds}: {error}") from error
    fits = (needed := job.needed_bytes(picture)) <= (free := available_bytes())
    if job.model is not None:
        _check_model(job.model, picture)
        notes += _model_notes(job.model, picture)
    prefers_tiles = not job.ground_states and _can_be_tiled(job)
    if is_zarr_name(target) and (prefers_tiles or job.asks_for_tiles or not fits):
        if job.ground_states:
            raise ValueError(
                "Tiles give labels only. Leave out --ground-states, or crop the image."
            )
        options: dict[str, Any] = {"tile_size": job.tile_size, "scheduler": job.scheduler}
        options |= {"overwrite": target in replaceable, "stamp": stamp}
        tiled = yield from tile_steps(picture, target, seeds, job.settings, job.model, **options)
        _keep_model(job, tiled.model)
        return tiled.labels, [*tiled.notes, *notes]
    if not fits:
        raise TooLargeError(
            f"Segmenting {by(picture.shape)} pixels at once needs about {needed / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:,.1f} GB is free. End the output's name in .zarr to work in "
            "tiles."
        )
    labels, states, model = yield from _segment_frames(job, picture, seeds, notes)
    if states_target is not None and states is not None:
        replaces = states_target in replaceable
        write_ground_states(states_target, states, picture, stamp, overwrite=replaces)
    write_labels(target, labels, picture, stamp, overwrite=target in replaceable)
    _keep_model(job, model)
    return labels, list(dict.fromkeys([*picture.notes, *notes]))


def _keep_model(job: Job, model: Model | None) -> None:
    if job.save_model is not None and model is not None and not _is_saved(model, job.save_model):
        save_model(model, job.save_model, overwrite=job.overwrite)


def _is_saved(model: Model, path: Path) -> bool:
    try:
        return model_content(load_model(path)) == model_content(model)
    except (OSError, ValueError):
        return False


def _can_be_tiled(job: Job) -> bool:
    try:
        check_tileable(job.settings, job.model)
    except ValueError:
        return False
    return True


def _segment_frames(
    job: Job, picture: Picture, seeds: Any, notes: list[str]
) -> Generator[Progress, None, tuple[NDArray[Any], NDArray[np.float32] | None, Model | None]]:
    """One model labels all frames of a time series, so a label means the same in each."""
    frames, model = picture.frames, job.model
    if model is None and len(frames) > 1 and job.settings.scope == "similar":
        model = yield from relayed(
            learn(Inputs(picture, seeds), job.settings), partial(_among, 0, len(frames))
        )
    labels = states = None
    for index, frame in enumerate(frames):
        segmenter = Segmenter(picture.data[frame], **picture.geometry)
        painted = None if seeds is None else seeds[frame]
        try:
            steps = segmenter.steps(painted, job.settings, model)
            result = yield from relayed(steps, partial(_among, index, len(frames)))
        except ValueError as error:
            raise ValueError(f"Frame {index}: {error}" if frame else str(error)) from error
        notes += result.notes if len(frames) == 1 or not result.converged else ()
        if labels is None:
            labels = np.empty(picture.shape, result.labels.dtype)
            if job.ground_states:
                states = np.empty((*picture.shape, len(result.label_values)), np.float32)
        labels[frame] = result.labels
        if states is not None:
            if states.shape[-1] != len(result.label_values):
                raise ValueError("The frames have different labels. Leave out --ground-states.")
            states[frame] = np.moveaxis(result.ground_states, 0, -1)
    assert labels is not None
    return labels, states, result.model


def _among(index: int, count: int, step: Progress) -> Progress:
    return Progress(step.stage, (index + step.fraction) / count)


def _check_model(model: Model, picture: Picture) -> None:
    try:
        model.check_fits(picture.layout, 0)
    except ValueError as error:
        raise ValueError(f"{error} It was read as {picture.axes}; see --axes.") from error


def _model_notes(model: Model, picture: Picture) -> list[str]:
    """Differences that a model takes without complaint, but that spoil its labels."""
    notes, layout = [], picture.layout
    ratios = np.divide(layout.voxel, model.voxel)
    if ratios.max() / ratios.min() > _SUSPECT_ANISOTROPY:
        own, taught = (":".join(f"{s:.3g}" for s in v) for v in (layout.voxel, model.voxel))
        notes.append(
            f"The voxels' sides are as {own}, but the model's were as {taught}; see --spacing."
        )
    if isinstance(picture.data, np.ndarray):
        pixels = sample_pixels(layout.planes(picture.data[picture.frames[0]]))
        top = max(calibrate_pixels([pixels]).high) if pixels.size else 0
        known = max(model.calibration.high)
        if min(top, known) > 0 and not 1 / _SUSPECT_RANGE < top / known < _SUSPECT_RANGE:
            notes.append(
                f"The values reach {top:.4g}, but the model's reached {known:.4g}. Unless the "
                "image is empty, it has another exposure or bit depth and needs its own model."
            )
    return notes
