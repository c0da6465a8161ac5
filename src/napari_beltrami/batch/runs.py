"""Many files in one run, which carries on past a bad one and can be resumed."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from ..core.notes import Note, note_of
from ..core.progress import Progress, Steps, relayed, within
from ..core.side_by_side import SideBySide
from ..foam.examples import teaching_labels
from ..io.output.atomic import check_free, remove_leftovers
from ..io.output.same_files import FileSet, check_spares, folded
from ..objects.filters import describe_dropped
from ..objects.steps import step_of
from ..objects.wells.step import Wells
from ..scoring.scores import Scores
from ..scoring.wording import describe_scores
from ..segmentation.learners import check_learners
from .changed_steps import set_aside_changed
from .helpers import Helpers
from .image_record import ImageRecord
from .items import Item
from .job import Job
from .methods import describe_methods
from .report import is_report, write_report
from .results_folder import is_unrecorded, record_run
from .spot_thresholds import with_spot_thresholds
from .stale import name_tables, set_aside_tables
from .tables import notes_on_columns, write_class_table, write_object_table, write_spot_table
from .task import BatchFiles, BatchSummary, Task
from .wells.placing import add_wells
from .wells.summary import Summary, summarise_records, write_summary


def run_batch(
    job: Job, items: Sequence[Item], files: BatchFiles, summary: BatchSummary
) -> Steps[BatchSummary]:
    """Run a job on each item, filling in the `summary` as it goes."""
    inputs = (*(file for item in items for file in item.entry.files), job.seeds, *job.inputs)
    sources = FileSet(path for path in (*inputs, *job.examples.values()) if path)
    extras = [*files.paths, *filter(None, [job.save_model])]
    for path in extras:
        check_spares(path, sources)
    outputs = [folded(path.resolve()) for path in (*extras, *items[0].choices)]
    if len(set(outputs)) < len(outputs):
        raise ValueError("Two of the outputs have the same name. Give each its own.")
    if files.report and not is_report(files.report):
        check_free(files.report, job.overwrite)
    yield from check_learners(job.recipe.settings, job.model)
    job, remarks = yield from with_spot_thresholds(job, items, files.folder)
    summary.remarks += remarks
    for folder in {item.choices[0].parent for item in items}:
        remove_leftovers(folder)
    tasks = [Task(job, item, files, sources) for item in items]
    written: list[Path] = []
    scores: dict[str, Scores] = {}
    try:
        try:
            yield from _process_all(tasks, summary)
        finally:
            summary.remarks += set_aside_changed(job, tasks, files)
        if files.report or files.folder:
            scores = yield from within(job.score(), 1, 1)
        written = _write_collected(job, tasks, files, summary, scores)
    finally:  # an interrupted batch has replaced labels too
        if files.folder is not None:
            _settle_folder(job, tasks, files.folder, files, written, summary, scores)
        elif tasks[0].has_replaced:
            summary.remarks += name_tables(items[0].choices[0].parent, [items[0].name], written)
    return summary


def _process_all(tasks: list[Task], summary: BatchSummary) -> Steps[None]:
    """This thread reads, since some readers allow no other. Small images go on beside it."""
    count = len(tasks)
    n_told = 0
    shares: dict[int, float] = {}  # how far each unfinished image is, so there are only a few

    def note(index: int, step: Progress) -> None:
        shares[index] = max(shares[index], step.fraction)

    def progress(_: object = None) -> Progress:
        nonlocal n_told
        while n_told < count and tasks[n_told].record is not None:
            summary.add(tasks[n_told].summary)
            n_told += 1
        for done in [n for n in shares if tasks[n].record is not None]:
            del shares[done]
        return Progress(stage, (index + 1 - len(shares) + sum(shares.values())) / count)

    try:
        # The helpers end first, which frees any thread that waits for one.
        with SideBySide() as threads, Helpers(tasks[0].job) as helpers:
            for index, task in enumerate(tasks):
                stage = f"{index + 1} of {count}: {task.item.name}" if count > 1 else ""
                shares[index] = 0
                fraction = progress().fraction
                opened = yield from within(task.guarded(task.open()), fraction, fraction, stage)
                if opened is None:
                    continue
                if count > 1 and threads.width > 1 and opened.is_small:
                    yield from relayed(threads.until_at_most(threads.width), progress)
                    if opened.done is None:
                        helpers.begin(opened.source.seeded, count - index)
                    steps = task.guarded(task.label(opened, helpers.segment_frames))
                    threads.start(relayed(steps, partial(note, index)))
                    continue
                yield from relayed(threads.until_at_most(0), progress)
                helpers.stop()  # or this image might be tiled for want of their memory
                span = index / count, (index + 1) / count
                yield from within(task.guarded(task.label(opened)), *span, stage)
                del opened  # before the next is read
            yield from relayed(threads.until_at_most(0), progress)
    finally:
        for task in tasks[n_told:]:
            summary.add(task.summary)


def _write_collected(
    job: Job,
    tasks: list[Task],
    files: BatchFiles,
    summary: BatchSummary,
    scores: Mapping[str, Scores],
) -> list[Path]:
    """Write the tables and the report, and give those that were written."""
    items = {task.record: task.item for task in tasks if task.record is not None}
    records = list(items)
    has_tables = files.table or files.object_table or files.summary
    for record, note in notes_on_columns(records) if has_tables else ():
        record.review = record.review._replace(notes=[*record.review.notes, note])
        summary.notes.append(items[record].about(note))
    wells = _summarise(job, items, files)
    # The report has the notes on wells beside their figures, and none on files that it replaces.
    remarks = [note for note in summary.remarks if note.kind != "stale"]
    summary.remarks += wells.notes if wells else []
    comma = files.decimal_comma
    methods = _methods(job, tasks, scores)
    writers: list[tuple[Path | None, Callable[..., None], object]] = [
        (files.table, partial(write_class_table, decimal_comma=comma), records),
        (files.object_table, partial(write_object_table, decimal_comma=comma), records),
        (files.spot_table, partial(write_spot_table, decimal_comma=comma), records),
        (files.summary, partial(write_summary, decimal_comma=comma), wells),
        (
            files.report,
            partial(write_report, methods=methods, scores=scores, summary=wells, remarks=remarks),
            records,
        ),
    ]
    has_results = not all(record.failed for record in records)
    written = []
    for path, write, content in writers:
        # Failures alone make no table, and take the place of no earlier report.
        if path is None or not (has_results or (path == files.report and not path.exists())):
            continue
        try:
            write(path, content, job.overwrite)
            written.append(path)
        except OSError as error:
            summary.failures.append((path, note_of(error)))
    return written


def _summarise(job: Job, items: Mapping[ImageRecord, Item], files: BatchFiles) -> Summary | None:
    """Wells are looked for only if the user has asked for them, or for the summary."""
    step = step_of(job.recipe.steps, Wells)
    if not (files.summary or step):
        return None
    if not files.paths:
        cause = "The layout shows only in tables and in the report, and none was asked for."
        return Summary([], [], [Note("layout", cause)])
    for record, item in items.items():
        record.place = record.place or item.place()  # a failed image has none
    placed = add_wells(list(items.values()), list(items), step)
    summary = summarise_records(list(items), job.recipe.steps, placed.conditions)
    return summary._replace(notes=[*placed.notes, *summary.notes])


def _methods(job: Job, tasks: list[Task], scores: Mapping[str, Scores]) -> str:
    worked = [task.item.title for task in tasks if job.work_digest(task.item.entry)]
    outlined = [task.item.title for task in tasks if job.has_examples(task.item.entry)]
    examples = [task.examples for task in tasks]
    foams = job.model.foams if job.model else {}
    recipe = job.recipe.counting({own.label for some in examples for own in some}.union(foams))
    taught = set(foams).union(*map(teaching_labels, examples))
    uses = {task.item.title: job.network_use(task.item.entry) for task in tasks}
    text = describe_methods(
        recipe, job.model, worked, outlined, taught, has_seeds=bool(job.seeds), uses=uses
    )
    filtered = [task.record.filtered for task in tasks if task.record and task.record.filtered]
    return " ".join(filter(None, [text, describe_dropped(filtered), describe_scores(scores)]))


def _settle_folder(
    job: Job,
    tasks: list[Task],
    folder: Path,
    files: BatchFiles,
    written: list[Path],
    summary: BatchSummary,
    scores: Mapping[str, Scores],
) -> None:
    """Leave the folder with nothing stale, and with what it takes to repeat the run."""
    try:
        if replaced := [task.item.name for task in tasks if task.has_replaced]:
            summary.remarks += set_aside_tables(folder, replaced, written)
        # A further check changes the methods, and a layout the recipe, though not the labels.
        may_differ = bool(scores) or (bool(written) and is_unrecorded(folder, job, files))
        if any(task.has_written or (may_differ and task.summary.skipped) for task in tasks):
            summary.remarks += record_run(folder, job, tasks, files, _methods(job, tasks, scores))
    except (OSError, ValueError) as error:
        summary.failures.append((folder, note_of(error)))
