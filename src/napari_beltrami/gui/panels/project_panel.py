"""Adding images, and opening, saving and recovering the project."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import PushButton
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMenu

from ...core.progress import Progress, Steps
from ...io.output.atomic import remove
from ...project.calibration_changes import calibration_change
from ...project.images import ProjectImage
from ...project.pixel_digests import digests_agree
from ...project.project import SUFFIX, Project
from ...project.storage.autosave import Abandoned, Autosave, find_abandoned
from ...project.storage.project_file import file_state, open_project, save_project
from ..layers.project_sync import ProjectSync
from ..qt.controls import Status, button, column, literal, row, sentence
from ..qt.dialogs import Paths, ask
from ..qt.tasks import Task, TaskBar
from ..reader import label_layers
from ..remedies import worded

if TYPE_CHECKING:
    from ...project.entries import FilesToAdd

_PROJECT_FILES = f"Beltrami projects (*{SUFFIX})"
_ON_PROJECT = "The present project has unsaved work. Save it first?"
_ON_SAMPLE = "This closes the sample that you have worked on. Save it as a project first?"


def _find(paths: Sequence[Path], project: Project) -> Steps["FilesToAdd"]:
    yield Progress("Looking for images", 0)
    from ...project.entries import find_files

    return (yield from find_files(paths, project))


def _menu_button(text: str, tooltip: str, entries: dict[str, Callable[[], object]]) -> PushButton:
    made = PushButton(text=text, tooltip=tooltip)
    made.native.setMenu(menu := QMenu(made.native))
    # Qt leaves the button lit if an entry opens a dialog.
    menu.aboutToHide.connect(
        partial(made.native.setAttribute, Qt.WidgetAttribute.WA_UnderMouse, False)
    )
    for entry, action in entries.items():
        menu.addAction(entry).triggered.connect(lambda _=False, action=action: action())
    return made


def _titled(abandoned: Abandoned) -> str:
    return (
        f"{abandoned.description}, {time.strftime('%d %b %H:%M', time.localtime(abandoned.time))}"
    )


def _question_on_changes(name: str, old: ProjectImage, new: ProjectImage) -> str:
    """What to ask before a file takes an image's place; nothing if it is the same."""
    changes = []
    pairs = zip(old.layers, new.layers, strict=False)
    if any(a.digest and not digests_agree(a.digest, b.digest) for a, b in pairs):
        changes.append(f"{name} has other pixels than were painted on.")
    if old.stated and new.stated and (change := calibration_change(old.stated, new.stated)):
        changes.append(f"{name} states {change}.")
        if new.is_corrected:
            changes.append("The image keeps the axes and the scale that it has in the project.")
    return " ".join([*changes, "Use it all the same?"]) if changes else ""


class ProjectPanel:
    relocated = Signal()

    def __init__(self, sync: ProjectSync, status: Status, paths: Paths) -> None:
        self._sync = sync
        self._status = status
        self._paths = paths
        self._abandoned = find_abandoned()
        self._offered: Abandoned | None = None
        self.add_button = _menu_button(
            "Add images",
            "Add files with their pixel size and channel names. You can also drop them here.",
            {"Files…": self.add_files, "A folder…": self.add_folder},
        )
        self.menu_button = _menu_button(
            "Project",
            "One file with the images' places, their strokes, the classes and the settings.",
            {
                "Save project": self.save,
                "Save project as…": self.save_as,
                "Open project…": self.open,
                "New project": self.new,
                "Remove this image": self.remove_image,
                "Open OME-Zarr labels…": self.open_labels,
            },
        )
        menu = self.menu_button.native.menu()
        menu.insertSeparator(menu.actions()[4])
        self._recoverable = menu.addMenu("Recover unsaved work")
        menu.aboutToShow.connect(self._list_abandoned)
        self.bar = TaskBar()
        self.note = sentence()
        self.recover_button = button("Recover", "Go on with that work.", self._recover_offered)
        self.discard_button = button("Discard", "Delete that work for good.", self._discard_offered)
        self._answers = row(self.recover_button, self.discard_button)
        self.panel = column(
            row(self.add_button, self.menu_button), self.note, self._answers, self.bar
        )

    def refresh(self) -> None:
        sync, project = self._sync, self._sync.project
        name = project.path.stem if project.path else "Project"
        mark = " (unsaved)" if project.is_unsaved and sync.has_work else ""
        self.menu_button.text = literal(name if len(name) < 14 else f"{name[:12]}…") + mark
        unasked = [one for one in self._abandoned if not one.was_left]
        if sync.has_work:
            unasked = [one for one in unasked if one.path and one.path == project.path]
        self._offered = next(iter(unasked), None)
        note = f"There is unsaved work on {_titled(self._offered)}." if self._offered else ""
        note = f"{note} {sync.autosave_timer.problem}".strip()
        self.note.value = note
        self.note.visible = bool(note)
        self._answers.visible = self._offered is not None

    def take(self, paths: Sequence[Path]) -> None:
        """Whatever was dropped on the dock."""
        from ...io.output.stamp import read_stamp

        if projects := [path for path in paths if path.suffix.lower() == SUFFIX]:
            self.open(projects[0])
        elif len(paths) == 1 and read_stamp(paths[0]):
            self.open_labels(paths[0])
        else:
            self.add(paths)

    def add_files(self) -> None:
        self.add(self._paths.several("Add images"))

    def add_folder(self) -> None:
        self.add(list(filter(None, [self._paths.of_folder("Add the images in a folder")])))

    def add(self, paths: Sequence[Path]) -> None:
        if paths:
            finding = _find(paths, self._sync.project.copy())
            self.bar.start(Task(finding, self._on_found, self._status.fail))

    def open_labels(self, path: Path | None = None) -> None:
        if path := path or self._paths.of_folder("Choose the OME-Zarr folder of the labels"):
            try:
                ((data, options, _),) = label_layers(path)
                self._sync.viewer.add_labels(data, **options)
            except (ValueError, OSError) as error:
                self._status.fail(error)

    def remove_image(self) -> None:
        self._sync.capture()
        project = self._sync.project
        if image := project.images.get(project.current or ""):
            question = f"Remove “{image.name}” from the project, with all that you painted on it?"
            if not (image.is_painted or image.is_edited) or ask(question):
                self._sync.remove_image(image.key)

    def locate(self) -> None:
        project = self._sync.project
        if not (image := project.images.get(project.current or "")):
            return
        name = next((file.path.name for file in image.files), image.name)
        is_folder = name.lower().endswith(".zarr")
        if not (
            path := (self._paths.of_folder if is_folder else self._paths.to_read)(f"Locate {name}")
        ):
            return
        try:
            trial = project.copy()
            trial.relocate(image.key, path, may_differ=True)
            question = _question_on_changes(path.name, image, trial.images[image.key])
            if question and not ask(question):
                return
        except (ValueError, MemoryError) as error:
            self._status.fail(error, ("Locate the image…", self.locate))
            return
        for found in trial.images.values():
            project.put(found)
        self.relocated.emit()
        self._sync.show(image.key)

    def new(self) -> bool:
        """False if the user would rather stay."""
        if may_leave := self._may_leave():
            self._sync.replace_project(Project())
        return may_leave

    def leave_samples(self) -> bool:
        """So that they do not end up in an experiment. False if the user would rather stay."""
        if may_leave := self._may_leave(_ON_SAMPLE):
            self._sync.clear_samples()
        return may_leave

    def open(self, path: Path | None = None) -> None:
        if path := path or self._paths.to_read("Open a project", _PROJECT_FILES):
            try:
                self.take_project(open_project(path))
            except (ValueError, OSError) as error:
                self._status.fail(error)

    def take_project(self, project: Project) -> None:
        own = self._sync.project
        if self._may_leave():
            if project.path and project.path == own.path and project.file_state != own.file_state:
                project = open_project(project.path)  # which has been saved meanwhile
            self._paths.folder = project.path.parent if project.path else self._paths.folder
            self._abandoned = find_abandoned()
            self._sync.replace_project(project)

    def save(self) -> bool:
        project = self._sync.project
        if (path := project.path) is None:
            return self.save_as()
        question = f"{path.name} has been changed from elsewhere. Replace it with this project?"
        is_as_left = file_state(path) in (project.file_state, None)
        return self._save(path) if is_as_left or ask(question) else self.save_as()

    def save_as(self) -> bool:
        name = (self._sync.project.path or Path(f"project{SUFFIX}")).name
        path = self._paths.to_write("Save the project", name, _PROJECT_FILES, SUFFIX)
        return path is not None and self._save(path)

    def _save(self, path: Path) -> bool:
        sync = self._sync
        sync.capture(every=True)
        try:
            left_out = save_project(sync.project, path)
        except (ValueError, OSError, MemoryError) as error:
            self._status.fail(error, ("Save project as…", self.save_as))
            return False
        sync.autosave_timer.start_over()
        self.refresh()
        lines = [f"Saved {path.name}."]
        lines += [
            f"“{name}” has no file and is too large to embed, so only its strokes are saved. "
            "Save its layer as a file, which the project will ask for."
            for name in dict.fromkeys(left_out)
        ]
        lines += [
            f"The latest changes to “{own.name}” are not in it. {worded(own.error)}"
            for own in sync.open_images.values()
            if own.error
        ]
        self._status.say(" ".join(lines), problem=len(lines) > 1)
        return True

    def _may_leave(self, question: str = _ON_PROJECT) -> bool:
        self._sync.capture(every=True)
        if not (self._sync.project.is_unsaved and self._sync.has_work):
            return True
        answer = ask(question, may_cancel=True)
        return self.save() if answer else answer is False

    def _on_found(self, found: "FilesToAdd") -> None:
        if self._sync.has_only_samples and not self.leave_samples():
            return
        self._sync.add_files(found.files)
        if found.notes:
            self._status.hold(" ".join(map(worded, found.notes)))

    def _list_abandoned(self) -> None:
        self._abandoned = find_abandoned()
        self._recoverable.clear()
        self._recoverable.setEnabled(bool(self._abandoned))
        for one in self._abandoned:
            action: Any = self._recoverable.addAction(literal(_titled(one)))
            action.triggered.connect(partial(self._recover, one))

    def _recover_offered(self) -> None:
        if self._offered:
            self._recover(self._offered)

    def _recover(self, abandoned: Abandoned, *_: object) -> None:
        if not self._may_leave():
            return
        try:
            project = (autosave := Autosave()).recover(abandoned.folder)
        except (ValueError, OSError) as error:
            self._status.fail(error)
        else:
            self._abandoned = find_abandoned()
            self._sync.replace_project(project, autosave)

    def _discard_offered(self) -> None:
        if self._offered and ask(f"Delete the unsaved work on {_titled(self._offered)}?"):
            remove(self._offered.folder)
            self._abandoned = find_abandoned()
            self.refresh()
