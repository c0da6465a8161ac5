"""A job in which each image of a project gets what it has on screen."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import NamedTuple

from ..batch.discovery import Entry
from ..batch.job import Job, read_entry
from ..batch.network_use import NetworkUse
from ..classify.deep.learner import DEEP, deep_of
from ..core.digests import digest_of
from ..core.image import Image
from ..core.memory import available_bytes
from ..core.names import listed
from ..core.notes import Note
from ..core.progress import Progress, Steps
from ..model.model import Model
from ..network.networks import Deep
from ..scoring.scores import Scores
from ..segmentation.footprint import LABEL_BYTES
from ..workflow.source import Source
from .entries import recognise
from .images import ProjectImage
from .project import Fitted, Project
from .reading import with_stated
from .sources import cropped, source_of, with_edits
from .storage.project_file import save_project
from .training_images import TrainingImages, description_of, named


class _Own(NamedTuple):
    """An image that needs more than the job's model and reading."""

    image: ProjectImage
    training: TrainingImages | None  # None if the job's model labels it
    digest: str


@dataclass(frozen=True, kw_only=True)
class ProjectJob(Job):
    project: Project
    own: Mapping[str, _Own]  # by key
    shared: TrainingImages  # those of the job's model
    _fitted: dict[str, Fitted] = field(default_factory=dict, init=False)  # by digest

    def work_digest(self, entry: Entry) -> str:
        return self.own[entry.key].digest if entry.key in self.own else ""

    def has_examples(self, entry: Entry) -> bool:
        return entry.key in self.own and bool(self.own[entry.key].image.unchecked.examples)

    def network_use(self, entry: Entry) -> NetworkUse:
        training = self.own[entry.key].training if entry.key in self.own else None
        if training is None:
            return super().network_use(entry)
        return NetworkUse(bool(self._deep(training)), training.objects_without_network)

    def _deep(self, training: TrainingImages | None) -> Deep | bool:
        """An image has the networks that it has on screen, unless a flag has switched them off."""
        if DEEP in self.shared.settings.learners and DEEP not in self.recipe.settings.learners:
            return False
        return deep_of((training or self.shared).settings) or False

    def save_work(self, path: Path) -> None:
        save_project(self.project.copy(), path)

    def score(self) -> Steps[dict[str, Scores]]:
        from .check_scores import score_checks

        if not self.is_scored:
            return {}

        def opener(image: ProjectImage) -> Steps[tuple[Source, Model | None]]:
            return self._open_own(
                with_stated(image), _training(self.project, image, self.shared), None
            )

        return (yield from score_checks(self.project, self.recipe, opener))

    def open(self, entry: Entry) -> Steps[tuple[Source, Model | None]]:
        if entry.key not in self.own:
            return (yield from super().open(entry))
        image, training, _ = self.own[entry.key]
        return (yield from self._open_own(image, training, entry))

    def _open_own(
        self, image: ProjectImage, training: TrainingImages | None, entry: Entry | None
    ) -> Steps[tuple[Source, Model | None]]:
        yield Progress("Reading", 0)
        image = image.loaded().following(self.recipe.reading.corrections)
        fits = LABEL_BYTES * math.prod(image.grid.array_shape) <= available_bytes()
        source = source_of(image, self.project.unused, lazy=not fits)
        if fits:
            source = with_edits(cropped(source, image), image)
        notes = image.standing_notes
        if (image.edits or image.objects) and not fits:
            cause = "The image is too large for the free memory, so your edits are left out."
            notes.append(Note("unused_work", cause))
        source = replace(
            source, image=self._as_in_file(source.image, image, entry), notes=tuple(notes)
        )
        source = replace(source, deep=self._deep(training), mends=image.mends)
        if training is None or training.teach_objects_only(image):
            return source, self.model if training is None else None
        digest = training.digest()
        known = self._fitted.get(digest, self.project.fitted)
        self._fitted[digest] = yield from training.fit(known, may_lack=True)
        model = self._fitted[digest].model
        if training.teach_only(image):
            settings = source.own_recipe(self.recipe).settings
            return replace(source, foams=model.foams_for(settings)), None
        return source, named(model, self.project)

    def _as_in_file(self, shown: Image, image: ProjectImage, entry: Entry | None) -> Image:
        """The image with the pixel size and names that napari's reader dropped, for the tables."""
        if image.file is None and entry is not None and entry.has_file:
            with suppress(ValueError, OSError, MemoryError):
                read = read_entry(entry, self.recipe.reading, None)
                if read.shape == shown.shape and not image.is_corrected:
                    kept = "spacing", "unit", "interval", "time_unit"
                    shown = replace(shown, **{name: getattr(read, name) for name in kept})
                if len(image.layers) == 1 and read.layout.n_channels == shown.layout.n_channels:
                    shown = replace(shown, chosen=read.layout.channels)
        return shown


def with_project(
    job: Job, project: Project, entries: Sequence[Entry], *, uses_work: bool = True
) -> Steps[tuple[Job, list[Entry], list[Note]]]:
    """The job and the entries, with the project's own images recognised among them."""
    pairs = yield from recognise(entries, project.images.values())
    if not uses_work:
        names = [image.name for _, image in pairs if image and image.has_work]
        cause = (
            f"The project's strokes, regions and edits on {listed(names)} are left out, since "
            "other seeds or another way of reading were asked for."
        )
        return job, list(entries), [Note("unused_work", cause)] if names else []
    shared = TrainingImages.of_project(project)
    own = {}
    keyed: list[Entry] = []
    for entry, image in pairs:
        if image is not None:
            yield Progress("Looking for images", 0)
            # A copy of an image may be among the entries beside the image itself.
            entry = replace(entry, key=f"{image.key} {len(keyed)}")
            if (found := _own(job, project, with_stated(image), shared)) is not None:
                own[entry.key] = found
        keyed.append(entry)
    parts = {one.name: getattr(job, one.name) for one in fields(Job) if one.init}
    notes = []
    if sum(one.training is not None and not one.image.is_painted for one in own.values()) > 1:
        cause = (
            "Images without strokes to go by are each divided on their own, as on screen, so a "
            "label may mean something else in each. Paint a few strokes for labels that agree."
        )
        notes.append(Note("unseeded", cause))
    return ProjectJob(project=project, own=own, shared=shared, **parts), keyed, notes


def _own(job: Job, project: Project, image: ProjectImage, shared: TrainingImages) -> _Own | None:
    """None for an image that comes out the same as any other file."""
    training = _training(project, image, shared)
    file = image.only_file
    is_plain = file is not None and file.axes == job.recipe.reading.axes
    is_plain &= file is not None and file.projection == job.recipe.reading.projection
    is_plain = is_plain and not any(layer.is_dropped for layer in image.layers)
    if is_plain and training is None and not (image.has_work or image.is_corrected):
        return None
    description = [
        description_of(image, project.unused) if image.layers else sorted(project.unused),
        training and training.digest(),
        image.edits and image.edits.digest,
        sorted((label, runs.digest) for label, runs in image.objects.items()),
    ]
    taught = training.examples_digest() if training else ""
    examples = image.unchecked.examples
    if examples or taught:  # otherwise it is the digest of version 1
        description += [examples.digest, taught]
    if image.mends:
        description.append([[mend.shape, mend.points] for mend in image.mends])
    return _Own(image, training, digest_of(description))


def _training(
    project: Project, image: ProjectImage, shared: TrainingImages
) -> TrainingImages | None:
    """What teaches an image on screen; None if that gives the project's model."""
    # Which teachers suit a file is known only once it has been shown.
    training = TrainingImages.of(project, image if image.layers or not image.is_shared else None)
    if training.teach_only(image):
        is_unserved = image.is_shared and shared.images and not training.images
        return None if is_unserved and not project.settings.n_components else training
    return None if _keys_of(training) == _keys_of(shared) else training


def _keys_of(training: TrainingImages) -> list[list[str]]:
    return [[one.key for one in images] for images in (training.images, training.outlined)]
