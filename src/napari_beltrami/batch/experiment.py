"""Many files in one run, which carries on past a bad one and can be resumed."""

import logging
import os
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..imaging.memory import available_bytes
from ..imaging.model import Model
from ..imaging.progress import Progress, relayed
from .atomic import sweep
from .job import Job, segment_file
from .measurements import Row, measure, write_table
from .naming import find_images, ground_states_name, label_names, relative_names
from .reading import read_labels
from .writing import read_stamp

_log = logging.getLogger("napari_beltrami")


@dataclass(eq=False)
class Report:
    """`written` and `skipped` hold labels; a failure or a note comes with its image."""

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failures: list[tuple[Path, str]] = field(default_factory=list)
    notes: list[tuple[Path, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Item:
    """`choices` are the names that an image's labels may have: that for tiles comes last."""

    image: Path
    name: str
    choices: tuple[Path, ...]


def into_folder(images: Sequence[Path], folder: Path) -> list[Item]:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. For several images, give a folder as the output.")
    names = relative_names(images)
    return [
        Item(image, name.as_posix(), (folder / f"{base}.tif", folder / f"{base}.ome.zarr"))
        for image, name, base in zip(images, names, label_names(names), strict=True)
    ]


def apply_model(
    model: Model, inputs: Sequence[Path], out_folder: Path, *, overwrite: bool = False
) -> Generator[Progress, None, Report]:
    """Label files, and the images in folders, into `out_folder`, with measurements.csv."""
    items = into_folder(find_images([Path(path) for path in inputs]), Path(out_folder))
    job = Job(settings=model.settings, model=model, overwrite=overwrite)
    return (yield from run_batch(job, items, Path(out_folder, "measurements.csv"), Report()))


def run_batch(
    job: Job, items: Sequence[Item], table: Path | None, report: Report
) -> Generator[Progress, None, Report]:
    """Fills in `report` as it goes."""
    inputs = (*(item.image for item in items), job.seeds, job.model_file)
    sources = {path.resolve() for path in inputs if path}
    extras = [path for path in (table, job.save_model) if path]
    for path in extras:
        _check_spares(path, sources)
    outputs = [path.resolve() for path in (*extras, *items[0].choices)]
    if len(set(outputs)) < len(outputs):
        raise ValueError("Two of the outputs have the same name. Give each its own.")
    for folder in {item.choices[0].parent for item in items}:
        sweep(folder)
    rows: list[Row] = []
    for index, item in enumerate(items):
        relabel = partial(_in_batch, item, index, len(items))
        try:
            steps = _process(job, item, sources, table is not None, report)
            rows += yield from relayed(steps, relabel)
        except Exception as error:
            report.failures.append((item.image, explain(error)))
    if table is not None and rows:
        try:
            write_table(table, rows, overwrite=job.overwrite)
        except OSError as error:
            report.failures.append((table, explain(error)))
    return report


def _check_spares(target: Path, sources: set[Path]) -> None:
    """Not even --overwrite replaces an input."""
    if os.path.lexists(target):
        whole = target.resolve()
        if any(source.is_relative_to(whole) for source in sources):
            raise ValueError(f"The output {target} is also an input. Choose another name.")


def _in_batch(item: Item, index: int, count: int, step: Progress) -> Progress:
    stage = f"{index + 1} of {count}: {item.name}" if count > 1 else step.stage
    return Progress(stage, (index + step.fraction) / count)


def explain(error: Exception) -> str:
    """One plain sentence. The traceback of an error that we did not expect goes to the log."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | OSError | MemoryError):
        return str(error) or "The memory ran out. End the output's name in .zarr to work in tiles."
    _log.error("Unexpected error", exc_info=error)
    return f"That failed unexpectedly ({type(error).__name__}: {error})."


def _process(
    job: Job, item: Item, sources: set[Path], measured: bool, report: Report
) -> Generator[Progress, None, list[Row]]:
    yield Progress("Reading", 0)
    existing = next((path for path in item.choices if os.path.lexists(path)), None)
    states = ground_states_name(item.choices[0]) if job.ground_states else None
    stamp = job.stamp(item.image)
    present = [path for path in (*item.choices, states) if path and os.path.lexists(path)]
    for path in present:
        _check_spares(path, sources)
        if not job.overwrite and item.image.exists() and read_stamp(path) != stamp:
            raise FileExistsError(
                f"{path} exists, and was not made from this image with these options. "
                "Choose another output, or replace it with --overwrite."
            )
    # A model file bears no stamp, so only learning it again shows whether it is this one.
    is_complete = states in (None, *present) and job.save_model is None
    if existing and is_complete and not job.overwrite and item.image.exists():
        if measured:
            picture = job.read(item.image)
            labels = read_labels(existing).reshape(picture.shape)
        report.skipped.append(existing)
    else:
        picture = job.read(item.image)
        tiles = job.asks_for_tiles or item.image.is_dir()
        tiles |= job.needed_bytes(picture) > available_bytes()
        target = item.choices[-1] if job.asks_for_tiles else existing or item.choices[-tiles]
        # What exists is to be overwritten, or bears this job's stamp.
        labels, notes = yield from segment_file(job, picture, target, states, stamp, present)
        report.written.append(target)
        report.notes += [(item.image, note) for note in notes]
    if not measured:
        return []
    known = job.model.label_values.tolist() if job.model else []
    return (yield from measure(item.name, picture, labels, known))
