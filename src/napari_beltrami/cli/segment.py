"""The command `napari-beltrami segment`."""

import argparse
import os
from pathlib import Path

from ..batch.discovery import Entry, find_images, is_folder
from ..batch.items import Item, into_folder
from ..batch.job import Job
from ..batch.recipe_file import read_recipe
from ..batch.runs import run_batch
from ..batch.task import BatchFiles, BatchSummary
from ..core.notes import Note
from ..core.progress import finish
from ..io.output.images import SUFFIXES
from ..io.output.multiscale import is_zarr_name
from ..io.output.same_files import FileSet
from ..objects.masks import Masks
from ..objects.steps import step_of
from ..project.entries import entries_of
from ..project.project_job import with_project
from ..project.storage.project_file import open_project
from .examples import with_given_examples
from .jobs import Asked, asked_for, is_project
from .messages import FAILED, REMEDIES, say, tell, with_progress


def run(options: argparse.Namespace) -> int:
    if options.recipe and step_of(read_recipe(options.recipe).recipe.steps, Masks):
        raise ValueError(f"{options.recipe} measures masks. Give it to napari-beltrami measure.")
    asked = asked_for(options)
    job, entries, notes = _find(options, asked, names_a_file=_names_a_file(options))
    return run_and_tell(options, asked._replace(job=job), entries, notes)


def run_and_tell(
    options: argparse.Namespace, asked: Asked, entries: list[Entry], notes: list[Note]
) -> int:
    """Run the job into the outputs that the flags name, and give the exit status."""
    job = asked.job
    output = f"{options.recipe.parent}{os.sep}" if options.output is None else options.output
    out = Path(output)
    names_a_file = _names_a_file(options)
    is_many = len(entries) > 1 or is_folder(options.inputs[0]) or is_project(options.inputs[0])
    if not names_a_file and (is_many or is_folder(out) or output.endswith(("/", os.sep))):
        items = into_folder(entries, out)
        files = _files(options, asked, out)
        if options.output is None:
            _check_same_images(asked, items, out)
    else:
        items = [_only_item(job, entries, out, names_a_file=names_a_file)]
        files = _files(options, asked, None)
    summary = BatchSummary(remarks=[*asked.told, *notes])
    _run(job, items, files, summary, options.quiet)
    if not options.quiet or summary.failures:
        done = f"{len(summary.written)} written, {len(summary.skipped)} already done"
        say(f"{done}, {len(summary.failures)} failed.")
    tell(summary.remarks[len(asked.told) :])
    for path, reason in summary.failures:
        say(f"failed: {path}: {reason.worded(REMEDIES)}")
    return FAILED if summary.failures else 0


def _names_a_file(options: argparse.Namespace) -> bool:
    if options.output is None:
        return False
    out = Path(options.output)
    return out.suffix.lower() in SUFFIXES or is_zarr_name(out)


def _find(
    options: argparse.Namespace, asked: Asked, *, names_a_file: bool
) -> tuple[Job, list[Entry], list[Note]]:
    """The images, and the job with a project's work on them."""
    job = asked.job
    project = asked.project
    is_for_one = bool(job.seeds or job.save_model)
    uses_work = not (options.seeds or options.axes or options.spacing or options.channels)
    uses_work &= options.projection is None
    notes: list[Note] = []
    if any(map(is_project, options.inputs)):
        is_own = options.inputs[0] in FileSet(job.inputs)
        if len(options.inputs) > 1 or not (uses_work and (is_own or options.recipe)):
            raise ValueError(
                "A project says itself which images it has, and how they are read and labelled. "
                "Give it alone, or give the images and the project as --model."
            )
        listing = project if project and is_own else open_project(options.inputs[0])
        entries = finish(entries_of(listing.images.values()))
    else:
        finding = find_images(
            options.inputs,
            expand=not (names_a_file or is_for_one),
            recursive=options.recursive,
            series=job.recipe.reading.series,
            join=job.recipe.reading.join,
            may_be_whole=job.recipe.reading.is_inherited,
        )
        found = finish(finding)
        entries, notes = found.entries, found.notes
    if not entries:
        raise ValueError(f"The project {options.inputs[0]} has no images. Add some.")
    job, entries, more = with_given_examples(options, asked, entries)
    notes += more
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


def _check_same_images(asked: Asked, items: list[Item], folder: Path) -> None:
    """A recipe's own folder has tables and a report, which other images must not take over."""
    made = {folder / name for name in asked.labels}
    if made and all(made.isdisjoint(item.choices) for item in items):
        raise ValueError("The recipe's folder holds other images' results. Give a new one with -o.")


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
    for kind in ("measurements", "object_measurements", "report", "spot_measurements", "summary"):
        name = getattr(asked.outputs, kind)
        paths.append(vars(options)[kind] or (folder / name if folder and name else None))
    table, object_table, report, spot_table, summary = paths
    stored = asked.project.exports if asked.project and not options.recipe else asked.outputs
    comma = options.decimal_comma or stored.decimal_comma
    return BatchFiles(table, object_table, report, folder, spot_table, summary, comma)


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
