"""The examples that the flags of `segment`, or its recipe, give to each image."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..batch.discovery import Entry
from ..batch.examples import with_examples
from ..batch.job import Job
from ..batch.recipe_file import ExamplesEntry
from ..core.names import listed
from ..core.notes import Note
from ..core.progress import finish
from ..objects.split import Split
from .jobs import Asked

_FIT = "Teach a model with napari-beltrami fit, and then run all images with --model."


def with_given_examples(
    options: argparse.Namespace, asked: Asked, entries: Sequence[Entry]
) -> tuple[Job, list[Entry], list[Note]]:
    """The job with its examples, and the entries that are no files of examples."""
    job = asked.job
    if options.examples:
        pairs, notes = with_examples(entries, options.inputs, options.examples, options.recursive)
    elif asked.examples:
        pairs, notes = _of_recipe(job, asked.examples, entries)
    else:
        return job, list(entries), []
    if bare := [entry.path.name for entry, file in pairs if file is None]:
        notes += _check_served(job, bare, has_others=len(bare) < len(pairs))
    job = replace(job, examples={entry.place: file for entry, file in pairs if file})
    return job, [entry for entry, _ in pairs], notes


def _of_recipe(
    job: Job, stored: Sequence[ExamplesEntry], entries: Sequence[Entry]
) -> tuple[list[tuple[Entry, Path | None]], list[Note]]:
    """They serve only the very images that they were outlined on."""
    files = {Path(own.path).resolve() for own in stored}
    pairs = []
    changed = []
    for entry in entries:
        if entry.path.resolve() in files:
            continue
        named = [o for o in stored if (o.image, o.series) == (entry.path.name, entry.series)]
        same = [own for own in named if own.digest == finish(job.image_digest(entry))]
        pairs.append((entry, Path(same[0].path) if same else None))
        if named and not same:
            changed.append(entry.path.name)
    if not pairs:
        raise ValueError("These files are the recipe's examples. Give the images.")
    cause = f"The recipe's examples are left out for {listed(changed)}: they are of other images."
    return pairs, [Note("unused_examples", cause)] if changed else []


def _check_served(job: Job, bare: Sequence[str], *, has_others: bool) -> list[Note]:
    """Examples teach only their own image, so the `bare` ones need a model that has learned."""
    model = job.model
    if model is not None and model.foams:
        return []
    start = f"There are no examples for {listed(bare)}"
    is_told = all(step.classes for step in job.recipe.steps if isinstance(step, Split))
    if not (is_told and (model or job.seeds or job.recipe.settings.n_components)):
        remedy = _FIT if has_others else "Label them with a model that has learned, as --model."
        raise ValueError(f"{start}, and examples teach only their own image. {remedy}")
    cause = f"{start}, whose objects are therefore split by their shape. {_FIT}"
    return [Note("untaught", cause)]
