"""From one image to many: saved models, whole folders, and tiles for what does not fit."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import show_file_dialog
from napari.components import ViewerModel

from ..core.progress import Progress, Steps
from .controls import Status, button, column, row, sentence
from .grid import Grid
from .inputs import Inputs
from .request import Request
from .session import Session
from .tasks import Task, TaskBar
from .wording import worded
from .workspace import Workspace

if TYPE_CHECKING:
    from ..experiment.batch import Summary
    from ..segmentation.model import Model

_MODEL_FILES = "Beltrami models (*.json);;All files (*)"
_FAILURES_LISTED = 3


def ask_path(mode: str, caption: str, start: Path, kinds: str | None = None) -> Path | None:
    chosen = show_file_dialog(mode, caption, str(start), kinds)
    return Path(chosen) if chosen else None


def _label_folder(model: "Model", folder: Path, out: Path) -> Steps["Summary"]:
    yield Progress("Starting", 0)
    from ..experiment.batch import apply_model

    return (yield from apply_model(model, [folder], out))


def _label_tiles(request: Request, out: Path) -> Steps[Any]:
    yield Progress("Starting", 0)
    from ..segmentation.seeded_image import SeededImage
    from ..tiles.labelling import tile_steps

    image, grid = request.source.image(), request.source.grid
    seeds, mask = (
        None if layer is None else layer.lazily_on(grid).reshape(image.shape)
        for layer in (request.seeds, request.region)
    )
    source = SeededImage.of(image, seeds, mask)
    return (yield from tile_steps(source, out, request.settings, request.model))


class BatchPanel:
    def __init__(
        self, viewer: ViewerModel, inputs: Inputs, session: Session, status: Status
    ) -> None:
        self._viewer, self._inputs, self._session, self._status = viewer, inputs, session, status
        self._folder = Path.cwd()
        self.save_button = button(
            "Save model…", "Save the last run's model, with its settings.", self.save_model
        )
        self.load_button = button(
            "Load model…", "Label images with a saved model, without painting.", self.load_model
        )
        self.folder_button = button(
            "Apply to a folder…",
            "Label every image in a folder with the loaded model, or else with the last run's. "
            "Images that are already done are skipped.",
            self.apply_to_folder,
        )
        self.tiles_button = button(
            "Segment in tiles…",
            "For an image that does not fit in memory: label it piece by piece into an OME-Zarr "
            "folder, and open that.",
            self.segment_in_tiles,
        )
        self.panel = column(
            row(self.save_button, self.load_button), self.folder_button, self.tiles_button
        )

        # These two sit in the first view, since they explain why its controls are off or busy.
        self._model_name = sentence()
        self.unload_button = button(
            "Unload", "Go back to fitting a model to your strokes.", partial(self._use, None, "")
        )
        self.banner = row(self._model_name, self.unload_button)
        self.banner.native.layout().setStretch(0, 1)
        self.banner.visible = False
        self.bar = TaskBar()
        self.bar.cancelled.connect(self._on_cancelled)
        session.too_large_offer = (self.tiles_button.text, self.segment_in_tiles)

    def save_model(self) -> None:
        from ..io.model_file import save_model

        model = self._model()
        if model and (path := self._ask("w", "Save the model", "model.json", _MODEL_FILES)):
            try:
                save_model(model, path, overwrite=True)  # the dialog has asked
            except (ValueError, OSError) as error:
                self._status.fail(error)
            else:
                self._status.say(f"Saved the model as {path.name}.")

    def load_model(self) -> None:
        from ..io.model_file import load_model

        if path := self._ask("r", "Load a model", "", _MODEL_FILES):
            try:
                self._use(load_model(path), path.name)
            except (ValueError, OSError) as error:
                self._status.fail(error)

    def apply_to_folder(self) -> None:
        if not (self._is_free() and (model := self._model())):
            return
        folder = self._ask("d", "Choose the folder of images")
        if folder and (out := self._ask("d", "Choose the folder for the labels")):
            self._status.say(f"Labelling the images in {folder.name}.")
            done = partial(self._show_summary, out)
            self.bar.start(Task(_label_folder(model, folder, out), done, self._status.fail))

    def segment_in_tiles(self) -> None:
        if not (self._is_free() and (asked := self._session.request(insist=True))):
            return
        if path := self._ask("w", "Write the labels as OME-Zarr", "labels.ome.zarr", "*.zarr"):
            workspace, request = asked
            out = path if path.suffix == ".zarr" else path.with_name(f"{path.name}.ome.zarr")
            self._status.say(f"Segmenting in tiles, into {out.name}.")
            done = partial(self._show_tiles, workspace, request.source.grid, out)
            self.bar.start(Task(_label_tiles(request, out), done, self._status.fail))

    def _ask(
        self, mode: str, caption: str, name: str = "", kinds: str | None = None
    ) -> Path | None:
        if path := ask_path(mode, caption, self._folder / name, kinds):
            self._folder = path.parent
        return path

    def _is_free(self) -> bool:
        if self.bar.busy:
            self._status.say("Wait for the batch under way to end, or cancel it.", problem=True)
        return not self.bar.busy

    def _model(self) -> "Model | None":
        workspace = self._inputs.workspace
        model = self._session.model or (workspace.model if workspace else None)
        if model is None:
            self._status.say(
                "There is no model yet. Run with Find set to “everything similar”, or load one.",
                problem=True,
            )
        return model

    def _use(self, model: "Model | None", name: str) -> None:
        self._model_name.value = f"Using the model {name}"
        self.banner.visible = model is not None
        self._session.use_model(model)

    def _show_summary(self, out: Path, summary: "Summary") -> None:
        lines = [f"Labelled {len(summary.written)} into {out.name}."]
        if summary.skipped:
            lines.append(f"Skipped {len(summary.skipped)} already there.")
        lines += map(worded, summary.left_out)
        for heading, entries in (("failed", summary.failures), ("with a note", summary.notes)):
            if entries:
                lines.append(f"{len(entries)} {heading}:")
                lines += [
                    f"{path.name}: {worded(note)}" for path, note in entries[:_FAILURES_LISTED]
                ]
        self._status.say("\n".join(lines), problem=bool(summary.failures))

    def _show_tiles(self, workspace: Workspace, grid: Grid, out: Path, result: Any) -> None:
        levels, workspace.model, (notes, _) = result
        if workspace.image in self._viewer.layers:
            workspace.outputs.add_from_file(levels, grid, workspace.seeds)
        self._status.say(" ".join([f"Wrote the labels to {out.name}.", *map(worded, notes)]))

    def _on_cancelled(self) -> None:
        self._status.say("Cancelled. Files that were finished are kept.")
