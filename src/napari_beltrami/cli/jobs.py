"""The job that the flags of `segment` describe, over that of a recipe, a project or a model."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..batch.job import Job, known_labels
from ..batch.recipe_file import ExamplesEntry, OutputsEntry, read_recipe
from ..batch.results_folder import is_unchanged
from ..core.notes import Note, errors_at
from ..model.model import with_class_names
from ..model.model_file import read_model
from ..objects.contract import SPOTS, ObjectStep
from ..objects.split import Split
from ..objects.steps import step_keywords, step_of, with_keywords
from ..project.applying import job_of
from ..project.project import SUFFIX, Project
from ..project.storage.project_file import open_project
from ..tiles.tiling import check_tileable
from ..workflow.pick import Pick
from ..workflow.recipe import Recipe
from ..workflow.runner import InTiles
from .messages import say, tell, with_progress
from .options import chosen_settings, reading_from


class Asked(NamedTuple):
    """A job, with the rest that its recipe or project says."""

    job: Job
    project: Project | None = None
    outputs: OutputsEntry = OutputsEntry()
    seeded_image: str | None = None  # the name of the image that a recipe's seeds are for
    labels: Sequence[str] = ()  # those that a recipe has made, within its folder
    examples: Sequence[ExamplesEntry] = ()  # a recipe's, with paths that count from here
    told: Sequence[Note] = ()  # notes that are already printed, which the report repeats


def is_project(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def asked_for(options: argparse.Namespace) -> Asked:
    asked = _base(options)
    base = asked.job
    model = base.model and with_class_names(base.model, options.classes)
    stored = base.recipe.settings.stored() if options.recipe or not model else {}
    pick = Pick.of(options.click, options.box) or base.recipe.pick
    if pick is not None:
        if model or asked.project:
            raise ValueError("A click or a box uses no model or project. Leave that out.")
        stored["scope"] = "painted"
    recipe = Recipe(
        reading_from(options, base.recipe.reading),
        chosen_settings(options, model, stored),
        _steps(options, asked),
        {**base.recipe.class_names, **options.classes},
        pick,
    )
    tile_size = options.tile_size or asked.outputs.tile_size
    job = replace(
        base,
        recipe=recipe,
        model=model,
        inputs=(*base.inputs, *map(Path, filter(None, [options.layout]))),
        seeds=options.seeds or base.seeds,
        ground_states=options.ground_states or asked.outputs.ground_states,
        save_model=options.save_model,
        tiles=InTiles(tile_size, options.scheduler) if tile_size or options.scheduler else None,
        overwrite=options.overwrite,
    )
    has_examples = bool(options.examples or asked.examples)
    _check(job, options, has_project=asked.project is not None, has_examples=has_examples)
    return asked._replace(job=job, seeded_image=None if options.seeds else asked.seeded_image)


def _base(options: argparse.Namespace) -> Asked:
    if options.recipe:
        if options.model:
            raise ValueError("A recipe names its own model. Give --recipe or --model, not both.")
        return _from_recipe(options.recipe)
    path = options.model or next(filter(is_project, options.inputs), None)
    if path is None:
        return Asked(Job(recipe=Recipe()))
    if not is_project(path):
        return Asked(Job(recipe=Recipe(), model=read_model(path), inputs=(path,)))
    project = open_project(path)
    with errors_at(str(path)):
        job, _, notes = with_progress(job_of(project, may_lack=False), options.quiet)
    tell(notes)
    return Asked(replace(job, inputs=(path,)), project, told=notes)


def _from_recipe(path: Path) -> Asked:
    stored = read_recipe(path)
    folder = path.parent
    inputs = [path]
    model = project = None
    is_scored = True
    notes = []
    if stored.model is not None:
        inputs.append(folder / stored.model)
        model = read_model(inputs[-1])
    if stored.project is not None:
        inputs.append(folder / stored.project.path)
        project = open_project(inputs[-1])
        is_scored = is_unchanged(stored.project, folder)
        if not is_scored:
            cause = f"{inputs[-1].name} has been changed since the run, so its images may differ."
            notes.append(Note("changed_project", cause))
            if any(image.checks for image in project.images.values()):
                cause = "The recipe's model may have learned from its checks, so none is scored."
                notes.append(Note("changed_project", cause))
    tell(notes)
    seeds = folder / stored.seeds.path if stored.seeds else None
    job = Job(recipe=stored.recipe, model=model, seeds=seeds, inputs=tuple(inputs))
    job = replace(job, is_scored=is_scored)
    seeded_image = stored.seeds.image if stored.seeds else None
    examples = [own.model_copy(update={"path": str(folder / own.path)}) for own in stored.examples]
    return Asked(job, project, stored.outputs, seeded_image, stored.labels, examples, notes)


def _steps(options: argparse.Namespace, asked: Asked) -> tuple[ObjectStep, ...]:
    """The steps of the recipe or project, or else those that examples call for, with the flags."""
    base = asked.job.recipe.steps
    model = asked.job.model
    project = asked.project
    if not base and not options.objects:
        if options.examples:
            base = (Split(()),)  # whose classes each image's examples tell
        elif model and model.foams and not (project or options.recipe):
            base = (Split(tuple(sorted(model.foams))),)
    changes: dict[str, Any] = {}
    if options.objects:
        changes["classes"] = tuple(options.objects)
        base = base or (project.steps_for([1]) if project else (Split(()),))
        if project and not options.recipe:  # as in 0.1, whose results must still be resumed
            changes["min_size"] = 0
            if (least := project.exports.min_size) and options.min_size is None:
                say(f"note: With --objects, the project's least size needs --min-size {least}.")
    changes |= _split_options(options)
    steps = [replace(step, **changes) if isinstance(step, Split) else step for step in base]
    return with_keywords(steps, {name: vars(options)[name] for name in step_keywords()})


def _split_options(options: argparse.Namespace) -> dict[str, Any]:
    given = {name: vars(options)[name] for name in ("min_size", "walls", "cuts", "fills_holes")}
    if isinstance(given["min_size"], str):  # with a unit, it belongs to the filters
        given["min_size"] = 0
    return {name: value for name, value in given.items() if value is not None}


def check_spot_table(recipe: Recipe, options: argparse.Namespace) -> None:
    if options.spot_measurements and SPOTS not in recipe.sets:
        raise ValueError("Say where the spots are, as in --spots GFP.")


def _check(job: Job, options: argparse.Namespace, *, has_project: bool, has_examples: bool) -> None:
    recipe = job.recipe
    has_strokes = job.seeds or recipe.pick or has_project or has_examples
    if options.examples and has_project:
        raise ValueError(
            "A project has its own examples. Add these to it in napari, or give a model's file."
        )
    if not (job.model or has_strokes or recipe.settings.n_components):
        raise ValueError(
            "Say what to find: give -k, --seeds or --model, or else --examples or --recipe."
        )
    changes = [value for value in _split_options(options).items() if value != ("min_size", 0)]
    needs_objects = options.object_measurements or options.summary or changes or recipe.steps
    if needs_objects and not step_of(recipe.steps, Split):
        raise ValueError("Say which class holds the objects, as in --objects 2.")
    check_spot_table(recipe, options)
    if recipe.settings.scope == "painted" and (job.model or job.save_model or not has_strokes):
        raise ValueError(
            "The scope 'painted' needs --seeds, --click or --box, and neither uses nor makes a "
            "model."
        )
    # With seeds or examples, the labels and their names are known only with the image.
    if not (job.seeds or has_examples) and (options.objects or options.walls or not has_project):
        is_known = job.model or not has_project
        known = known_labels(recipe.settings, job.model, None) if is_known else None
        recipe.checked(recipe.names_with(job.model), known)
    if job.tiles:
        check_tileable(recipe.settings, job.model)
