"""The control of the wells: the layout, and what it says of the image on screen."""

from ....objects.wells.step import Wells
from ....project.images import Counted, ProjectImage
from ....project.project import Project
from ...layers.open_image import OpenImage
from ...qt.controls import button, column, sentence
from .contract import StepControl, Surroundings

_LAYOUT_FILES = "Layouts (*.csv *.tsv *.txt);;All files (*)"


class WellsControl(StepControl[Wells]):
    kind = Wells
    title = "Wells"
    tooltip = "Give the tables each image's well, and what a plate's layout says it holds."

    def __init__(self, dock: Surroundings) -> None:
        super().__init__(dock)
        self.load_button = button(
            "Load a layout…",
            "A CSV file with a column “well”, or with a grid like the plate's. "
            "The project keeps a copy, so load it again after you change it.",
            self.load,
        )
        self.layout = sentence()
        self.layout.tooltip = "The layout that the project holds."
        self.well = sentence()
        self.well.tooltip = "The well of the image on screen, from its metadata or its name."
        self.panel = column(self.load_button, self.layout, self.well)
        self._shown: object = None

    def first(self) -> Wells:
        return Wells()

    def load(self) -> None:
        if path := self.dock.paths.to_read("Load a plate's layout", _LAYOUT_FILES):
            try:
                self.change(Wells.from_keywords({"layout": path}, None))
            except (ValueError, OSError) as error:
                self.refuse(error)

    def show(self, step: Wells, opened: OpenImage | None, counted: Counted | None) -> None:
        project = self.dock.sync.project
        image = project.images.get(opened.key) if opened else None
        source = step, image and (image.name, image.only_file), len(project.images)
        if source == self._shown:
            return
        self._shown = source
        self.layout.visible = bool(step.rows)
        count = f"{len(step.rows)} well{'s' * (len(step.rows) != 1)}"
        self.layout.value = f"{step.file_name or 'Layout'}: {count}"
        self.well.value = "" if image is None else _describe(project, image, step)


def _describe(project: Project, image: ProjectImage, step: Wells) -> str:
    from ....project.wells import well_cells

    cells = well_cells(project, image)
    if not cells:
        return "This image has no well in its metadata or its name."
    cells.pop("plate", None)  # only a batch, which opens all files, can name the plates
    place = f"This image is well {cells.pop('well')}"
    if "site" in cells:
        place += f", site {cells.pop('site')}"
    if step.rows and not cells:
        return f"{place}. The layout says nothing about it."
    texts = {name: v if isinstance(v, str) else f"{v:.8g}" for name, v in cells.items()}
    return "\n".join([f"{place}.", *(f"{name}: {text}" for name, text in texts.items() if text)])
