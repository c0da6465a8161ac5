"""From the painted images to many: saved models, whole folders, and tiles."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices

from ...core.notes import Note
from ...core.progress import Progress, Steps, within
from ...project.class_matching import load_into, match_classes
from ...project.classes import Classes
from ...project.network_training import notes_on_networks
from ...project.project import SUFFIX, Fitted, Loaded, Project
from ...project.training_images import TrainingImages, named
from ...workflow.recipe import Recipe
from ...workflow.store import Store
from ..layers.open_image import OpenImage
from ..layers.project_sync import ProjectSync
from ..qt.controls import Status, button, column, group, row, sentence
from ..qt.dialogs import Paths, ask
from ..qt.tasks import Task, TaskBar
from ..remedies import worded
from ..running.hints import NO_IMAGE
from ..running.request import Request
from ..running.run_controller import RunController
from ..samples.arrival import is_sample_project
from .sparing import spares_images

if TYPE_CHECKING:
    from ...batch.task import BatchSummary
    from ...model.model import Model
    from ...project.applying import Plan

_MODEL_FILES = "Beltrami models (*.json);;All files (*)"
_OUTPUTS = {
    "objects": "Write the objects as images, for the classes that are ticked under Measure.",
    "tables": "Write measurements.csv with a row for each class, objects.csv for each object, "
    "and summary.csv for each well or image.",
    "report": "Write report.html, which shows the least trustworthy results first.",
}
_NOT_LOADED = "The model was not loaded."
_ON_MASKS = (
    "A batch segments, and does not use your layer of masks. To measure a folder of masks, "
    "use the command “napari-beltrami measure”."
)


def _load(path: Path) -> Steps[tuple["Model", list[Note]]]:
    yield Progress("Reading", 0)
    from ...project.loading import find_model

    return (yield from find_model(path))


def _save(project: Project, path: Path) -> Steps[tuple[Fitted, list[Note]]]:
    training = TrainingImages.of_project(project)
    fitted = yield from training.fit(project.fitted, may_lack=True)
    from ...model.model_file import save_model

    save_model(named(fitted.model, project), path, overwrite=True)  # the dialog has asked
    return fitted, [*training.notes, *notes_on_networks(project, training), *fitted.notes]


def _plan(project: Project, folder: Path | None, out: Path) -> Steps["Plan"]:
    yield Progress("Starting", 0)
    from ...project.applying import plan_batch

    return (yield from plan_batch(project, folder, out))


def _label_tiles(request: Request, out: Path) -> Steps[tuple[Any, Fitted, list[Note]]]:
    yield Progress("Starting", 0)
    from ...project.sources import source_of
    from ...workflow.runner import InTiles, run

    training = request.training
    fitted = None
    if not request.is_self_taught:
        fitted = yield from within(training.fit_classes(request.known, may_lack=True), 0, 0)
    source = source_of(request.image, training.unused, lazy=True)
    recipe = Recipe(settings=training.settings)
    result = yield from run(source, recipe, fitted and fitted.model, Store(out), InTiles())
    assert result.model is not None
    fitted = fitted or Fitted(training.digest(), result.model)
    return result.levels, fitted, [*training.notes, *fitted.notes, *result.review.notes]


class BatchPanel:
    def __init__(
        self,
        sync: ProjectSync,
        controller: RunController,
        status: Status,
        paths: Paths,
        leave_samples: Callable[[], bool],
    ) -> None:
        self._leave_samples = leave_samples
        self._sync = sync
        self._controller = controller
        self._status = status
        self._paths = paths
        self.outputs = {
            name: CheckBox(text=name.capitalize(), tooltip=tooltip)
            for name, tooltip in _OUTPUTS.items()
        }
        self.decimal_comma = CheckBox(
            text="Tables with a decimal comma",
            tooltip="Write 0,5 for 0.5, and semicolons between the cells, as spreadsheets in "
            "much of Europe and South America expect.",
        )
        self._ticks = {**self.outputs, "decimal_comma": self.decimal_comma}
        self.project_button = button(
            "Apply to the project's images…",
            "Label every image in the list as it would be on screen, with its own strokes, "
            "region and edits.",
            self.apply_to_project,
        )
        self.folder_button = button(
            "Apply to a folder…",
            "Label every image in a folder with the model that your strokes teach. "
            "The files are read as the painted ones were.",
            self.apply_to_folder,
        )
        self.save_button = button(
            "Save model…",
            "Save the model that your strokes teach, with its settings.",
            self.save_model,
        )
        self.load_button = button(
            "Load model…",
            "Start from a saved model. Strokes then teach it further.",
            self.load_model,
        )
        self.tiles_button = button(
            "Segment in tiles…",
            "For an image that does not fit in memory: label it piece by piece into an OME-Zarr "
            "folder, and open that.",
            self.segment_in_tiles,
        )
        self.report_button = button(
            "Open the last report", "Show the last batch's report in a browser.", self._open_report
        )
        self._report: Path | None = None
        self._noted_project = sync.project  # the one that the notes and the report are about
        self.notes = sentence()
        self.panel = column(
            group([row(*self.outputs.values(), label="Also write")]),
            self.decimal_comma,
            self.project_button,
            self.folder_button,
            self.report_button,
            row(self.save_button, self.load_button),
            self.tiles_button,
        )
        self._show_outcome([], None)

        # These two are in sight from every tab, since they explain why controls are off or busy.
        self._model_name = sentence()
        self.unload_button = button(
            "Unload",
            "Go back to a model from your strokes alone.",
            partial(sync.change, loaded=None),
        )
        self.banner = row(self._model_name, self.unload_button)
        self.banner.native.layout().setStretch(0, 1)
        self.bar = TaskBar()
        self.bar.cancelled.connect(self._on_cancelled)
        controller.too_large_offer = (self.tiles_button.text, self.segment_in_tiles)
        for tick in self._ticks.values():
            tick.changed.connect(self._on_ticked)

    def refresh(self) -> None:
        project = self._sync.project
        if project is not self._noted_project:
            self._noted_project = project
            self._show_outcome([], None)
        self.banner.visible = project.loaded is not None
        self._model_name.value = f"Using the model {project.loaded.name}" if project.loaded else ""
        for name, tick in self._ticks.items():
            with tick.changed.blocked():
                tick.value = getattr(project.exports, name)

    def save_model(self) -> None:
        if not (project := self._taught()):
            return
        path = self._paths.to_write("Save the model", "model.json", _MODEL_FILES)
        if path and path.suffix.lower() == SUFFIX:
            self._status.say("That is a project's name. End the model's in .json.", problem=True)
        elif path and spares_images(path, project, self._status):
            self._start(_save(project, path), partial(self._on_saved, path))

    def load_model(self) -> None:
        kinds = f"Beltrami models and projects (*.json *{SUFFIX});;All files (*)"
        if self._is_free() and (path := self._paths.to_read("Load a model", kinds)):
            self._start(_load(path), partial(self._on_loaded, path))

    def apply_to_folder(self) -> None:
        project = self._taught()
        if project and (folder := self._paths.of_folder("Choose the folder of images")):
            self._apply(project, folder, f"Labelling the images in {folder.name}.")

    def apply_to_project(self) -> None:
        if not self._sync.project.images:
            self._status.say(NO_IMAGE, problem=True)
        elif project := self._taught(needs_model=False):
            self._apply(project, None, "Labelling the project's images.")

    def _apply(self, project: Project, folder: Path | None, message: str) -> None:
        if out := self._paths.of_folder("Choose the folder for the results"):
            self._status.say(message)
            self._show_outcome([], None)
            planned = partial(self._on_planned, self._cautions(project))
            self._start(_plan(project, folder, out), planned)

    def segment_in_tiles(self) -> None:
        if not (self._is_free() and (asked := self._controller.request(insist=True))):
            return
        if path := self._paths.to_write(
            "Write the labels as OME-Zarr", "labels.ome.zarr", "*.zarr"
        ):
            out = path if path.suffix == ".zarr" else path.with_name(f"{path.name}.ome.zarr")
            self._status.say(f"Segmenting in tiles, into {out.name}.")
            self._start(_label_tiles(asked[1], out), partial(self._on_tiled, *asked, out))

    def _start(self, steps: Steps[Any], done: Any) -> None:
        self.bar.start(Task(steps, done, self._status.fail))

    @property
    def _has_masks(self) -> bool:
        return any(own.masks is not None for own in self._sync.open_images.values())

    def _cautions(self, project: Project) -> list[str]:
        """Where a batch does not write what the dock shows."""
        cautions = [_ON_MASKS] if self._has_masks else []
        if project.steps and not project.exports.objects:
            cautions.append("The steps under Measure were left out. Tick “Objects” to run them.")
        return cautions

    def _is_free(self) -> bool:
        if self.bar.busy:
            self._status.say("Wait for the batch under way to end, or cancel it.", problem=True)
        return not self.bar.busy

    def _taught(self, *, needs_model: bool = True) -> Project | None:
        """A copy of the project, if that has a model or can teach one, or else any strokes."""
        if not self._is_free():
            return None
        self._sync.capture(every=True)
        project = self._sync.project
        training = TrainingImages.of_project(project)
        unfit = [own for own in self._sync.open_images.values() if own.error and own.seeds]
        is_unseeded = project.fitted and project.settings.n_components
        is_similar = training.settings.scope == "similar"
        has_model = is_similar and (training.images or training.base or is_unseeded)
        if unfit:
            self._status.say(
                f"“{unfit[0].name}”: {worded(unfit[0].error or ValueError())}", problem=True
            )
        elif has_model or (project.labels and not needs_model):
            return project.copy()
        elif self._has_masks:
            self._status.say(_ON_MASKS, problem=True)
        else:
            self._status.say(
                "There is no model yet. Paint with Find set to “everything similar”, or load one.",
                problem=True,
            )
        return None

    def _say(self, text: str, notes: Sequence[Note]) -> None:
        self._status.say(" ".join([text, *map(worded, notes)]))

    def _on_ticked(self) -> None:
        ticked: dict[str, Any] = {name: tick.value for name, tick in self._ticks.items()}
        self._sync.change(exports=replace(self._sync.project.exports, **ticked))

    def _on_saved(self, path: Path, result: tuple[Fitted, list[Note]]) -> None:
        self._sync.project.fitted, notes = result
        self._say(f"Saved the model as {path.name}.", notes)

    def _on_loaded(self, path: Path, result: tuple["Model", list[Note]]) -> None:
        model, notes = result
        self._sync.capture(every=True)
        if is_sample_project(self._sync) and not self._leave_samples():
            self._status.say(_NOT_LOADED)
            return
        project = self._sync.project
        sure, likely = match_classes(project, model)
        theirs = Classes(model.class_names)
        pairs = ", and ".join(
            f"the model's “{theirs.title(own)}” your “{project.classes.title(label)}”"
            for own, label in likely.items()
        )
        question = f"Is {pairs}? With No, they stay separate classes. Your names stay either way."
        are_same = ask(question, may_cancel=True) if likely else False
        if are_same is None:
            self._status.say(_NOT_LOADED)
            return
        load_into(project, Loaded(path.name, model), sure | likely if are_same else sure)
        self._sync.announce()
        self._status.hold(" ".join(map(worded, notes)))

    def _on_planned(self, cautions: list[str], plan: "Plan") -> None:
        from ...project.applying import apply_plan

        self._sync.project.fitted = plan.fitted or self._sync.project.fitted
        question = (
            f"The folder “{plan.out.name}” holds results of an earlier run. Replace them? "
            "With No, they stay, and only the images that have no results yet are labelled."
        )
        replaces = ask(question, may_cancel=True) if plan.has_earlier_outputs else False
        if replaces is None:
            self._status.say("Nothing was written.")
        else:
            applied = partial(self._on_applied, cautions, plan)
            self._start(apply_plan(plan, overwrite=replaces), applied)

    def _on_applied(self, cautions: list[str], plan: "Plan", summary: "BatchSummary") -> None:
        count = len(summary.written)
        lines = [
            f"Labelled {count} image{'' if count == 1 else 's'}, {plan.origin}.",
            f"The results are in the folder “{plan.out.name}”.",
        ]
        if summary.skipped:
            lines.append(f"Skipped {len(summary.skipped)} already there.")
        notes = [f"{path.name} failed: {worded(note)}" for path, note in summary.failures]
        notes += cautions
        notes += map(worded, summary.remarks)
        notes += [f"{path.name}: {worded(note)}" for path, note in summary.notes]
        if summary.failures:
            lines.append(f"{len(summary.failures)} failed.")
        if notes:
            lines.append(f"Read the {len(notes)} note{'s' * (len(notes) > 1)} below.")
        self._show_outcome(notes, plan.files.report)
        offer = ("Open the report", self._open_report) if self._report else None
        self._status.say(" ".join(lines), problem=bool(summary.failures), offer=offer)

    def _show_outcome(self, notes: Sequence[str], report: Path | None) -> None:
        self.notes.value = "\n\n".join(notes)
        self.notes.visible = bool(notes)
        self._report = report
        self.report_button.visible = report is not None

    def _open_report(self) -> None:
        report = self._report
        assert report is not None
        if not report.exists():
            self._status.say(f"There is no report at {report} any more.", problem=True)
        elif not QDesktopServices.openUrl(QUrl.fromLocalFile(str(report))):
            self._status.say(f"No browser could be started. Open {report} in one.", problem=True)

    def _on_tiled(self, opened: OpenImage, request: Request, out: Path, result: Any) -> None:
        levels, self._sync.project.fitted, notes = result
        if opened in self._sync.open_images.values():
            opened.outputs.add_from_file(levels, request.image.grid, opened.seeds)
        self._say(f"Wrote the labels to {out.name}.", notes)

    def _on_cancelled(self) -> None:
        self._status.say("Cancelled. Files that were finished are kept.")
