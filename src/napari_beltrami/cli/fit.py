"""The command `napari-beltrami fit`."""

import argparse

from ..batch.discovery import find_images
from ..batch.pairing import paired, read_painted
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
    pairs, pairing_notes = paired(found.entries, options.inputs, options.seeds, options.recursive)
    out = options.output
    check_spares(out, FileSet(path for entry, seeds in pairs for path in (*entry.files, seeds)))
    if out.suffix.lower() == SUFFIX:
        raise ValueError(f"{out} is a project's name. Give the model one that ends in .json.")
    if out.is_dir():
        raise ValueError(f"{out} is a folder. Give the model a name that ends in .json.")
    check_free(out, options.overwrite)
    painted = [read_painted(entry, seeds, reading, base) for entry, seeds in pairs]
    fitting = fit_painted(painted, recipe.settings, base, recipe.class_names)
    model, notes = with_progress(fitting, options.quiet)
    save_model(model, out, overwrite=options.overwrite)
    tell([*found.notes, *pairing_notes, *notes])
    if not options.quiet:
        names = model.class_names
        labels = [f"{n} {names.get(n, '')}".strip() for n in model.label_values.tolist()]
        say(f"Wrote {out}, with the labels {', '.join(labels)}.")
    return 0
