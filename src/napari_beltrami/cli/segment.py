"""The command `napari-beltrami segment`."""

import argparse
import os
from pathlib import Path

from ..batch.discovery import Entry, find_images, is_folder
from ..batch.items import Item, into_folder
from ..batch.job import Job
from ..batch.runs import run_batch
from ..batch.task import BatchFiles, BatchSummary
from ..core.notes import Note
from ..core.progress import finish
from ..io.output.images import SUFFIXES
from ..io.output.multiscale import is_zarr_name
from ..project.entries import entries_of
from ..project.project_job import with_project
from .jobs import Asked, asked_for, is_project
from .messages import FAILED, REMEDIES, say, tell, with_progress


def run(options: argparse.Namespace) -> int:
    asked = asked_for(options)
    output = options.output or f"{options.recipe.parent}{os.sep}"
    out = Path(output)
    names_a_file = out.suffix.lower() in SUFFIXES or is_zarr_name(out)
    job, entries, notes = _find(options, asked, names_a_file=names_a_file)
    is_many = len(entries) > 1 or is_folder(options.inputs[0]) or is_project(options.inputs[0])
    if not names_a_file and (is_many or is_folder(out) or output.endswith(("/", os.sep))):
        items = into_folder(entries, out)
        files = _files(options, asked, out)
    else:
        items = [_only_item(job, entries, out, names_a_file=names_a_file)]
        files = _files(options, asked, None)
    summary = BatchSummary(remarks=notes)
    _run(job, items, files, summary, options.quiet)
    if not options.quiet or summary.failures:
        done = f"{len(summary.written)} written, {len(summary.skipped)} already done"
        say(f"{done}, {len(summary.failures)} failed.")
    tell(summary.remarks)
    for path, reason in summary.failures:
        say(f"failed: {path}: {reason.worded(REMEDIES)}")
    return FAILED if summary.failures else 0


def _find(
    options: argparse.Namespace, asked: Asked, *, names_a_file: bool
) -> tuple[Job, list[Entry], list[Note]]:
    """The images, and the job with a project's work on them."""
    job = asked.job
    project = asked.project
    is_for_one = bool(job.seeds or job.save_model)
    uses_work = not (options.seeds or options.axes or options.spacing or options.channels)
    notes: list[Note] = []
    if any(map(is_project, options.inputs)):
        is_own = job.inputs and options.inputs[0].resolve() in [p.resolve() for p in job.inputs]
        if len(options.inputs) > 1 or project is None or not (is_own and uses_work):
            raise ValueError(
                "A project says itself which images it has, and how they are read and labelled. "
                "Give it as the only input, or give the images and the project as --model."
            )
        entries = finish(entries_of(project.images.values()))
    else:
        finding = find_images(
            options.inputs,
            expand=not (names_a_file or is_for_one),
            recursive=options.recursive,
            series=job.recipe.reading.series,
            join=job.recipe.reading.join,
        )
        found = finish(finding)
        entries, notes = found.entries, found.notes
    if not entries:
        raise ValueError(f"The project {options.inputs[0]} has no images. Add some.")
    if asked.seeded_image and [entry.path.name for entry in entries] != [asked.seeded_image]:
        raise ValueError(
            f"The recipe's seeds were painted on {asked.seeded_image}. Give only that image, or "
            "label others with the model beside the recipe, as --model."
        )
    if len(entries) > 1 and is_for_one:
        raise ValueError(
            f"--seeds and --save-model belong to one image, but there are {len(entries)}. Make a "
            "model with napari-beltrami fit, and then run all of them with --model."
        )
    if project is not None:
        job, entries, more = finish(with_project(job, project, entries, uses_work=uses_work))
        notes += more
    return job, entries, notes


def _only_item(job: Job, entries: list[Entry], out: Path, *, names_a_file: bool) -> Item:
    if len(entries) > 1:
        raise ValueError(f"There are {len(entries)} images, so -o must be a folder, not {out}.")
    if not names_a_file:
        raise ValueError(f"End the output {out} in .tif, .png or .zarr, or in / for a folder.")
    if job.tiles and not is_zarr_name(out):
        raise ValueError(f"Tiles are written as OME-Zarr. End the name {out} in .zarr.")
    return Item(entries[0], entries[0].path.name, (out,))


def _files(options: argparse.Namespace, asked: Asked, folder: Path | None) -> BatchFiles:
    """The tables and the report that the flags name, or else in a folder those of the recipe."""
    paths = []
    for kind in ("measurements", "object_measurements", "report"):
        name = getattr(asked.outputs, kind)
        paths.append(vars(options)[kind] or (folder / name if folder and name else None))
    table, object_table, report = paths
    return BatchFiles(table, object_table, report, folder)


def _run(
    job: Job, items: list[Item], files: BatchFiles, summary: BatchSummary, quiet: bool
) -> None:
    n_told = 0

    def tell_news() -> None:
        nonlocal n_told
        tell(note.at(str(path)) for path, note in summary.notes[n_told:])
        n_told = len(summary.notes)

    with_progress(run_batch(job, items, files, summary), quiet, tell_news)
    tell_news()
