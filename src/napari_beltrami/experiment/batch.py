"""Many files in one run, which carries on past a bad one and can be resumed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..core.notes import Note, note_of
from ..core.progress import Progress, Steps, within
from ..io.atomic import remove_leftovers
from ..io.spreadsheet import write_table
from ..io.writing import read_labels
from ..measure.tables import Row, label_rows
from ..segmentation.model import Model
from .discovery import Entry, find_images
from .job import Job, segment_file
from .naming import ground_states_name, label_names, relative_names, with_series


@dataclass(eq=False)
class Report:
    """`written` and `skipped` hold labels; a failure or a note comes with its image."""

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failures: list[tuple[Path, Note]] = field(default_factory=list)
    notes: list[tuple[Path, Note]] = field(default_factory=list)
    left_out: list[Note] = field(default_factory=list)


@dataclass(frozen=True)
class Item:
    """`choices` are the names that an image's labels may have: that for tiles comes last."""

    entry: Entry
    name: str
    choices: tuple[Path, ...]

    def about(self, note: Note) -> tuple[Path, Note]:
        is_one_of_several = self.entry.is_numbered or self.entry.series_name
        return self.entry.path, note.at(
            f"Series {self.entry.series}"
        ) if is_one_of_several else note


def into_folder(entries: Sequence[Entry], folder: Path) -> list[Item]:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. For several images, give a folder as the output.")
    names = relative_names([entry.path for entry in entries])
    distinct = [
        with_series(name, entry.series or 0) if entry.is_numbered else name
        for entry, name in zip(entries, names, strict=True)
    ]
    return [
        Item(entry, name.as_posix(), (folder / f"{base}.tif", folder / f"{base}.ome.zarr"))
        for entry, name, base in zip(entries, names, label_names(distinct), strict=True)
    ]


def apply_model(
    model: Model, inputs: Sequence[Path], out_folder: Path, *, overwrite: bool = False
) -> Steps[Report]:
    """Label files, and the images in folders, into `out_folder`, with measurements.csv."""
    found = yield from find_images([Path(path) for path in inputs])
    items, report = into_folder(found.entries, Path(out_folder)), Report(left_out=found.notes)
    job = Job(settings=model.settings, model=model, overwrite=overwrite)
    return (yield from run_batch(job, items, Path(out_folder, "measurements.csv"), report))


def run_batch(job: Job, items: Sequence[Item], table: Path | None, report: Report) -> Steps[Report]:
    """Fills in `report` as it goes."""
    inputs = (*(file for item in items for file in item.entry.files), job.seeds, job.model_file)
    sources = {path.resolve() for path in inputs if path}
    extras = [path for path in (table, job.save_model) if path]
    for path in extras:
        _check_spares(path, sources)
    outputs = [path.resolve() for path in (*extras, *items[0].choices)]
    if len(set(outputs)) < len(outputs):
        raise ValueError("Two of the outputs have the same name. Give each its own.")
    for folder in {item.choices[0].parent for item in items}:
        remove_leftovers(folder)
    rows: list[Row] = []
    for index, item in enumerate(items):
        stage = f"{index + 1} of {len(items)}: {item.name}" if len(items) > 1 else ""
        try:
            steps = _process(job, item, sources, table is not None, report)
            rows += yield from within(steps, index / len(items), (index + 1) / len(items), stage)
        except Exception as error:
            report.failures.append(item.about(note_of(error)))
    if table is not None and rows:
        try:
            write_table(table, rows, overwrite=job.overwrite)
        except OSError as error:
            report.failures.append((table, note_of(error)))
    return report


def _check_spares(target: Path, sources: set[Path]) -> None:
    """Not even overwriting replaces an input."""
    if os.path.lexists(target):
        whole = target.resolve()
        if any(source.is_relative_to(whole) for source in sources):
            raise ValueError(f"The output {target} is also an input. Choose another name.")


def _process(
    job: Job, item: Item, sources: set[Path], measured: bool, report: Report
) -> Steps[list[Row]]:
    yield Progress("Reading", 0)
    existing = next((path for path in item.choices if os.path.lexists(path)), None)
    states = ground_states_name(item.choices[0]) if job.ground_states else None
    present = [path for path in (*item.choices, states) if path and os.path.lexists(path)]
    may_resume = not job.overwrite and item.entry.files[0].exists()
    for path in present:
        _check_spares(path, sources)
        if may_resume:
            job.check_made(path, item.entry)
    # A model file bears no stamp, so only fitting it again shows whether it is this one.
    if existing and may_resume and states in (None, *present) and job.save_model is None:
        if measured:
            image = job.read(item.entry)
            labels = read_labels(existing, image)
        report.skipped.append(existing)
    else:
        image = job.read(item.entry)
        stamp = job.stamp(item.entry)
        tiles = item.entry.path.is_dir() or job.needs_tiles(image)
        target = item.choices[-1] if job.asks_for_tiles else existing or item.choices[-tiles]
        # What exists is to be overwritten, or bears this job's stamp.
        labels, notes = yield from segment_file(job, image, target, states, stamp, present)
        report.written.append(target)
        report.notes += map(item.about, notes)
    if not measured:
        return []
    known = job.model.label_values.tolist() if job.model else []
    rows = yield from label_rows(item.name, image, labels, known)
    if item.entry.series is not None and job.series is None:
        rows = [
            row | {"series": item.entry.series, "series_name": item.entry.series_name}
            for row in rows
        ]
    return rows
