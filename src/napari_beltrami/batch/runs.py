"""Many files in one run, which carries on past a bad one and can be resumed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..core.image import Image
from ..core.notes import ImageReview, Note, note_of
from ..core.progress import Progress, Result, Steps, relayed, within
from ..core.side_by_side import SideBySide
from ..io.output.atomic import check_free, remove_leftovers
from ..io.output.images import read_labels, write_labels
from ..io.output.multiscale import is_zarr_name
from ..io.output.spreadsheet import Row, write_table
from ..io.output.stamp import Stamp
from ..io.seed_files import SeedsFile
from ..objects.counting import count_objects
from ..objects.tables import LABEL_COLUMNS, OBJECT_COLUMNS, class_labels, label_rows
from ..segmentation.pretrained import check_learners
from .discovery import Entry
from .image_record import ImageRecord
from .job import Job, segment_file
from .naming import ground_states_name, label_names, objects_name, relative_names, with_series
from .report import is_report, write_report
from .thumbnails import make_thumbnail


@dataclass(eq=False)
class BatchSummary:
    """`written` and `skipped` hold labels; a failure or a note comes with its image."""

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failures: list[tuple[Path, Note]] = field(default_factory=list)
    notes: list[tuple[Path, Note]] = field(default_factory=list)
    left_out: list[Note] = field(default_factory=list)

    def add(self, other: "BatchSummary") -> None:
        for name, entries in vars(other).items():
            getattr(self, name).extend(entries)


@dataclass(frozen=True)
class BatchFiles:
    """The files that gather all images of a batch."""

    table: Path | None = None
    object_table: Path | None = None
    report: Path | None = None


@dataclass(frozen=True)
class Item:
    """`choices` are the names that an image's labels may have: that for tiles comes last."""

    entry: Entry
    name: str
    choices: tuple[Path, ...]

    @property
    def is_one_of_several(self) -> bool:
        return bool(self.entry.is_numbered or self.entry.series_name)

    @property
    def title(self) -> str:
        series = f", series {self.entry.series} {self.entry.series_name}".rstrip()
        return self.name + series * self.is_one_of_several

    def about(self, note: Note) -> tuple[Path, Note]:
        place = f"Series {self.entry.series}"
        return self.entry.path, note.at(place) if self.is_one_of_several else note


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


def run_batch(
    job: Job, items: Sequence[Item], files: BatchFiles, summary: BatchSummary
) -> Steps[BatchSummary]:
    """Fills in `summary` as it goes."""
    inputs = (*(file for item in items for file in item.entry.files), job.seeds, job.model_file)
    sources = {path.resolve() for path in inputs if path}
    extras = [path for path in (*vars(files).values(), job.save_model) if path]
    for path in extras:
        check_spares(path, sources)
    outputs = [path.resolve() for path in (*extras, *items[0].choices)]
    if len(set(outputs)) < len(outputs):
        raise ValueError("Two of the outputs have the same name. Give each its own.")
    if files.report and not is_report(files.report):
        check_free(files.report, job.overwrite)
    yield from check_learners(job.settings, job.model)
    for folder in {item.choices[0].parent for item in items}:
        remove_leftovers(folder)
    records = yield from _process_all([_Task(job, item, files) for item in items], sources, summary)
    for path, write in (
        (files.table, _write_label_table),
        (files.object_table, write_object_table),
        (files.report, write_report),
    ):
        if path is None:
            continue
        try:
            write(path, records, job.overwrite)
        except OSError as error:
            summary.failures.append((path, note_of(error)))
    return summary


def _write_label_table(path: Path, records: list[ImageRecord], overwrite: bool) -> None:
    if rows := [row for record in records for row in record.rows]:
        write_table(path, rows, LABEL_COLUMNS, ("class", "objects", "notes"), overwrite=overwrite)


def write_object_table(path: Path, records: list[ImageRecord], overwrite: bool) -> None:
    if measured := [record for record in records if not record.failed]:
        rows = [row for record in measured for row in record.object_rows()]
        headings = [
            name for record in measured for name in record.objects if name not in OBJECT_COLUMNS
        ]
        write_table(path, rows, OBJECT_COLUMNS, list(dict.fromkeys(headings)), overwrite=overwrite)


def check_spares(target: Path, sources: set[Path]) -> None:
    """Not even overwriting replaces an input."""
    if os.path.lexists(target):
        whole = target.resolve()
        if any(source.is_relative_to(whole) for source in sources):
            raise ValueError(f"The output {target} is also an input. Choose another name.")


def _process_all(
    tasks: "list[_Task]", sources: set[Path], summary: BatchSummary
) -> Steps[list[ImageRecord]]:
    """This thread reads, since some readers allow no other. Small images go on beside it."""
    count, n_told = len(tasks), 0

    def progress(_: object = None) -> Progress:
        nonlocal n_told
        while n_told < count and tasks[n_told].record is not None:
            summary.add(tasks[n_told].summary)
            n_told += 1
        return Progress(stage, n_told / count)

    try:
        with SideBySide() as threads:
            for index, task in enumerate(tasks):
                stage = f"{index + 1} of {count}: {task.item.name}" if count > 1 else ""
                start = progress().fraction
                found = yield from within(task.guarded(task.read(sources)), start, start, stage)
                if found is None:
                    continue
                if count > 1 and threads.width > 1 and found.is_small:
                    yield from relayed(threads.until_at_most(threads.width), progress)
                    threads.start(task.guarded(task.label(found)))
                    continue
                yield from relayed(threads.until_at_most(0), progress)
                span = index / count, (index + 1) / count
                yield from within(task.guarded(task.label(found)), *span, stage)
                del found  # before the next is read
            yield from relayed(threads.until_at_most(0), progress)
    finally:
        for task in tasks[n_told:]:
            summary.add(task.summary)
    return [task.record for task in tasks if task.record is not None]


class _Found(NamedTuple):
    """An item's files, as they were read."""

    image: Image
    seeds: SeedsFile
    digest: str
    present: list[Path]  # the outputs that exist, and may be replaced
    target: Path | None
    done: tuple[Any, ImageReview] | None  # the labels of an earlier run
    objects: Any  # and its objects, or None
    is_small: bool


@dataclass(eq=False)
class _Task:
    """The work on one item. It is over once it has an `record`."""

    job: Job
    item: Item
    files: BatchFiles
    summary: BatchSummary = field(default_factory=BatchSummary)
    record: ImageRecord | None = None

    def guarded(self, steps: Steps[Result]) -> Steps[Result | None]:
        try:
            return (yield from steps)
        except Exception as error:
            self.summary.failures.append(self.item.about(failure := note_of(error)))
            self.record = ImageRecord(self.item.title, ImageReview([failure]), failed=True)
            return None

    def read(self, sources: set[Path]) -> Steps[_Found | None]:
        """None if there is nothing left to do."""
        job, item, summary = self.job, self.item, self.summary
        digest = yield from within(job.digest(item.entry), 0, 0, "Reading")
        states = [ground_states_name(item.choices[-1], tiled=tiled) for tiled in (False, True)]
        wanted = dict.fromkeys([*item.choices, *states * job.ground_states], digest)
        wanted |= {
            objects_name(path): job.objects_digest(digest) for path in item.choices if job.objects
        }
        present, stamps = [path for path in wanted if os.path.lexists(path)], {}
        for path in present:
            check_spares(path, sources)
            if not job.overwrite and item.entry.files[0].exists():
                stamps[path] = job.check_made(path, item.entry, wanted[path])
        target = next((path for path in item.choices if path in present), None)
        # A model file bears no stamp, so only fitting it again shows whether it is this one.
        is_done = target in stamps and job.save_model is None
        is_done &= not job.ground_states or any(path in present for path in states)
        lacks_objects = bool(job.objects) and not (target and objects_name(target) in present)
        if target and is_done and not (lacks_objects or any(vars(self.files).values())):
            summary.skipped.append(target)
            summary.notes += map(item.about, stamps[target].review.notes)
            self.record = ImageRecord(item.title, stamps[target].review)
            return None
        image, done, objects = job.read(item.entry), None, None
        seeds = job.read_seeds(image)
        if target and is_done:
            done = read_labels(target, image), stamps[target].review
            if job.objects and not lacks_objects:
                objects = read_labels(objects_name(target), image)
        is_zarr = item.entry.path.is_dir() or is_zarr_name(target or item.choices[0])
        is_small = not is_zarr and job.is_small(image)
        return _Found(image, seeds, digest, present, target, done, objects, is_small)

    def label(self, found: _Found) -> Steps[None]:
        job, item, files, summary = self.job, self.item, self.files, self.summary
        image, seeds, digest, present, target, done, kept, _ = found
        names = seeds.names | job.names
        classes = class_labels(job.objects, names, job.known_labels(seeds.seeds))
        if target and done:
            labels, review = done
            summary.skipped.append(target)
        else:
            tiles = item.entry.path.is_dir() or job.needs_tiles(image)
            target = item.choices[-1] if job.asks_for_tiles else target or item.choices[-tiles]
            # What exists is to be overwritten, or bears this job's stamp.
            steps = segment_file(job, image, seeds, target, digest, present)
            labels, review = yield from within(steps, 0, 0.7 if classes else 1)
            summary.written.append(target)
        summary.notes += map(item.about, review.notes)
        objects = None
        if classes:
            path = objects_name(target)
            counting = count_objects(
                image, job.used(image), labels, classes, job.min_size, names, kept
            )
            objects = yield from within(counting, 0.7, 1)
            if kept is None:
                stamp, replaces = Stamp(job.objects_digest(digest)), path in present
                write_labels(
                    path, objects.labels, image, stamp, overwrite=replaces, count=objects.count
                )

        place: Row = {"file": item.name}
        if item.entry.series is not None and job.series is None:
            place |= {"series": item.entry.series, "series_name": item.entry.series_name}
        record = ImageRecord(item.title, review, place=place)
        if files.table or files.report:
            known = sorted({*classes, *(job.model.label_values.tolist() if job.model else [])})
            rows = yield from label_rows(item.name, image, labels, known)
            record.add_rows(rows, names, classes, objects)
        if files.object_table and objects:
            record.objects = objects.table
        if files.report:
            yield Progress("Drawing the thumbnail", 1)
            record.thumbnail = make_thumbnail(
                job.used(image), labels, objects and objects.labels, classes
            )
        self.record = record
