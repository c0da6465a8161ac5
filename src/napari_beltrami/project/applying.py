"""A project's model on a folder of images. Planning comes apart, so that the user can be asked."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.notes import Note
from ..core.progress import Progress, Steps
from .project import Fitted, Project
from .training_images import TrainingImages, listed, named

if TYPE_CHECKING:
    from ..batch.job import Job
    from ..batch.runs import BatchFiles, BatchSummary, Item


@dataclass(frozen=True)
class Plan:
    fitted: Fitted
    origin: str  # of the model, in words
    job: "Job"
    items: "list[Item]"
    out: Path
    files: "BatchFiles"
    notes: list[Note]
    has_earlier_outputs: bool


def plan_folder(project: Project, classes: Sequence[int], folder: Path, out: Path) -> Steps[Plan]:
    """The objects of the `classes` are counted, if the project's exports ask for any."""
    yield Progress("Starting", 0)
    from ..batch.discovery import find_images
    from ..batch.job import Job
    from ..batch.naming import objects_name
    from ..batch.runs import BatchFiles, into_folder

    found = yield from find_images([folder])
    items, training, wanted = (
        into_folder(found.entries, out),
        TrainingImages.of_project(project),
        project.exports,
    )
    fitted = yield from training.fit(project.fitted, may_lack=True)
    model = named(fitted.model, project)
    objects = [str(n) for n in classes if wanted.objects and n in model.label_values]
    job = Job(settings=model.settings, model=model, objects=objects, min_size=wanted.min_size)
    files = BatchFiles(
        out / "measurements.csv" if wanted.tables else None,
        out / "objects.csv" if wanted.tables and objects else None,
        out / "report.html" if wanted.report else None,
    )
    labels = [path for item in items for path in item.choices]
    outputs = [*labels, *map(objects_name, labels), *filter(None, vars(files).values())]
    notes = [*training.notes, *fitted.notes, *found.notes, *_unused_work(project, items)]
    if wanted.objects and not objects:
        notes.append(Note("no_objects", "No painted class is ticked, so no objects were counted."))
    count = len(training.images)
    origin = f"from the strokes on {count} image{'s' * (count > 1)}" if count else "without strokes"
    origin = f"with the model {project.loaded.name}" if project.loaded and not count else origin
    return Plan(fitted, origin, job, items, out, files, notes, any(map(os.path.lexists, outputs)))


def apply_plan(plan: Plan, *, overwrite: bool) -> Steps["BatchSummary"]:
    from ..batch.runs import BatchSummary, run_batch

    job = replace(plan.job, overwrite=overwrite)
    return (yield from run_batch(job, plan.items, plan.files, BatchSummary()))


def _unused_work(project: Project, items: "Sequence[Item]") -> list[Note]:
    """A folder's files are read afresh, and get the model's labels and nothing else."""
    paths, names = {item.entry.path.resolve() for item in items}, []
    for image in project.images.values():
        files = filter(None, [image.file, *(layer.file for layer in image.layers)])
        if (image.is_edited or image.region) and any(f.path.resolve() in paths for f in files):
            names.append(image.name)
    cause = (
        f"Your edits and regions on {listed(names)} are not in the folder's outputs. "
        "Export each of those images on its own."
    )
    return [Note("edits", cause)] if names else []
