"""The command `napari-beltrami fit`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..batch.discovery import Entry, find_images
from ..batch.examples import with_examples
from ..batch.pairing import files_of, paired, paired_in_part, read_painted
from ..core.names import listed
from ..core.notes import Note
from ..core.progress import finish
from ..io.output.atomic import check_free
from ..io.output.same_files import FileSet, check_spares
from ..model.model_file import save_model
from ..project.loading import find_model
from ..project.project import SUFFIX
from ..training.painted_images import fit_painted
from ..workflow.recipe import Reading, Recipe
from .messages import say, tell, with_progress
from .options import chosen_settings, reading_from


def run(options: argparse.Namespace) -> int:
    if not (options.seeds or options.examples):
        raise ValueError("Say what to learn from: give --seeds, --examples or both.")
    base = None
    if options.start:
        base, notes = with_progress(find_model(options.start), options.quiet)
        tell(notes)
    reading = reading_from(options, Reading())
    recipe = Recipe(reading, chosen_settings(options, base), class_names=options.classes)
    finding = find_images(
        options.inputs,
        expand=False,
        recursive=options.recursive,
        series=reading.series,
        join=reading.join,
    )
    found = finish(finding)
    lessons, pairing_notes = _paired(found.entries, options)
    out = options.output
    inputs = [file for entry in found.entries for file in entry.files]
    inputs += [path for _, *paths in lessons for path in paths if path]
    check_spares(out, FileSet(inputs))
    if out.suffix.lower() == SUFFIX:
        raise ValueError(f"{out} is a project's name. Give the model one that ends in .json.")
    if out.is_dir():
        raise ValueError(f"{out} is a folder. Give the model a name that ends in .json.")
    check_free(out, options.overwrite)
    painted = [read_painted(*lesson, reading, base) for lesson in lessons]
    if options.examples and not any(own.examples for own in painted):
        raise ValueError("The examples outline no objects. Give files that hold three or more.")
    fitting = fit_painted(painted, recipe.settings, base, recipe.class_names, is_from_outside=True)
    model, notes = with_progress(fitting, options.quiet)
    save_model(model, out, overwrite=options.overwrite)
    tell([*found.notes, *pairing_notes, *notes])
    if not options.quiet:
        names = model.class_names
        titles = {n: f"{n} {names.get(n, '')}".strip() for n in sorted(model.label_values.tolist())}
        say(f"Wrote {out}, with the labels {', '.join(titles.values())}.")
        if model.foams:
            say(f"It has learned the objects of label {', '.join(titles[n] for n in model.foams)}.")
    return 0


def _paired(
    entries: Sequence[Entry], options: argparse.Namespace
) -> tuple[list[tuple[Entry, Path | None, Path | None]], list[Note]]:
    """Each image with its seeds and its examples. Where there are examples, it may lack either."""
    inputs = options.inputs
    if not options.examples:
        pairs, notes = paired(entries, inputs, options.seeds, options.recursive)
        return [(entry, seeds, None) for entry, seeds in pairs], notes
    files = files_of(options.seeds, options.recursive)
    given = FileSet(files)
    images = [entry for entry in entries if entry.path not in given] or entries
    outlined, notes = with_examples(images, inputs, options.examples, options.recursive)
    images = [entry for entry, _ in outlined]
    seeded, more = paired_in_part(images, inputs, files, "seeds", is_listed=files == options.seeds)
    lessons = [
        (entry, seeds, examples)
        for (entry, seeds), (_, examples) in zip(seeded, outlined, strict=True)
    ]
    if bare := [entry.path.name for entry, *paths in lessons if not any(paths)]:
        more.append(Note("unpaired", f"Left out for want of seeds or examples: {listed(bare)}."))
    return [lesson for lesson in lessons if any(lesson[1:])], notes + more
