"""A project as a batch. Planning comes apart from the work, so that the user can be asked."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from ..batch.discovery import find_images
from ..batch.items import Item, into_folder
from ..batch.job import Job
from ..batch.runs import run_batch
from ..batch.task import BatchFiles, BatchSummary
from ..core.notes import Note
from ..core.progress import Steps
from ..objects.contract import OBJECTS, SPOTS
from ..workflow.store import objects_path
from .entries import entries_of
from .network_training import notes_on_networks
from .project import Fitted, Project
from .project_job import with_project
from .reading import leading, notes_on_reading, with_stated
from .training_images import TrainingImages, named


@dataclass(frozen=True)
class Plan:
    """A batch that is ready to run."""

    fitted: Fitted | None
    origin: str  # of the model, in words
    job: Job
    items: list[Item]
    out: Path
    files: BatchFiles
    notes: list[Note]
    has_earlier_outputs: bool


def job_of(project: Project, *, may_lack: bool) -> Steps[tuple[Job, Fitted | None, list[Note]]]:
    """The project's recipe and model. With `may_lack`, a missing painted image gets only a note.

    It changes the project, so the dock gives it a copy.
    """
    for image in leading(project.images.values()):
        project.images[image.key] = with_stated(image)
    training = TrainingImages.of_project(project)
    notes = [*training.notes, *notes_on_reading(project.images.values())]
    notes += notes_on_networks(project, training)
    is_fitted = project.fitted is not None and project.fitted.digest == training.digest()
    has_model = training.settings.scope == "similar" and bool(
        training.images or training.base or is_fitted
    )
    if project.labels and not has_model:  # each image is segmented on its own
        return Job(recipe=project.recipe), None, notes
    project.fitted = fitted = yield from training.fit(project.fitted, may_lack=may_lack)
    model = named(fitted.model, project)
    recipe = project.recipe_for({*model.label_values.tolist(), *project.labels})
    job = Job(recipe=replace(recipe, settings=model.settings), model=model)
    return job, fitted, [*notes, *fitted.notes]


def plan_batch(project: Project, folder: Path | None, out: Path) -> Steps[Plan]:
    """The plan for the images of a folder, or else for the project's own."""
    job, fitted, notes = yield from job_of(project, may_lack=True)
    if folder is None:
        entries = yield from entries_of(project.images.values())
    else:
        found = yield from find_images([folder], join=job.recipe.reading.join, may_be_whole=True)
        entries = found.entries
        notes += found.notes
    job, entries, more = yield from with_project(job, project, entries)
    notes += more
    wanted = project.exports
    if wanted.objects and not job.recipe.steps:
        notes.append(Note("no_objects", "No painted class is ticked, so no objects were counted."))
    files = BatchFiles(
        out / "measurements.csv" if wanted.tables else None,
        out / "objects.csv" if wanted.tables and job.recipe.steps else None,
        out / "report.html" if wanted.report else None,
        out,
        spot_table=out / "spots.csv" if wanted.tables and SPOTS in job.recipe.sets else None,
        summary=out / "summary.csv" if wanted.tables and job.recipe.steps else None,
        decimal_comma=wanted.decimal_comma,
    )
    items = into_folder(entries, out)
    labels = [path for item in items for path in item.choices]
    outputs = [*labels, *(objects_path(path, OBJECTS) for path in labels), *files.paths]
    has_earlier = any(map(os.path.lexists, outputs))
    return Plan(fitted, _origin(project), job, items, out, files, notes, has_earlier)


def apply_plan(plan: Plan, *, overwrite: bool) -> Steps[BatchSummary]:
    job = replace(plan.job, overwrite=overwrite)
    summary = BatchSummary(remarks=list(plan.notes))
    return (yield from run_batch(job, plan.items, plan.files, summary))


def _origin(project: Project) -> str:
    training = TrainingImages.of_project(project)
    if training.settings.scope == "painted":
        return "each from its own strokes"
    if count := len(training.images):
        work = "strokes and examples" if training.examples else "strokes"
        return f"from the {work} on {count} image{'s' if count > 1 else ''}"
    return f"with the model {project.loaded.name}" if project.loaded else "without strokes"
