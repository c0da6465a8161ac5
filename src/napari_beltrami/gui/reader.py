"""Opening our own files by File > Open, or by dropping them on the canvas."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.notes import errors_at
from . import PLUGIN
from .layers.pairing import FROM_OUR_FILE

LayerData = tuple[Any, dict[str, Any], str]


def project_reader(path: str | list[str]) -> Callable[[str], list[tuple[None]]] | None:
    return _open_project if isinstance(path, str) else None


def _open_project(path: str) -> list[tuple[None]]:
    """The dock adds the layers itself."""
    import napari

    from ..project.storage.project_file import open_project

    project = open_project(Path(path))
    if (viewer := napari.current_viewer()) is None:
        raise ValueError("A project opens only in a napari window. Open one first.")
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN)
    dock.show()
    widget.projects.take_project(project)
    return [(None,)]


def labels_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    from ..io.output.stamp import read_stamp

    return label_layers if isinstance(path, str) and read_stamp(Path(path)) else None


def label_layers(path: str | Path) -> list[LayerData]:
    from ..io.reading import read_image
    from ..project.images import ProjectImage

    name = Path(path).stem.removesuffix(".ome")
    with errors_at(str(path)):
        image = read_image(path, as_labels=True, guess=True)
        if image.data.dtype.kind not in "iu" or "C" in image.axes:
            raise ValueError("These are no labels. Open it with “Add images”.")
    described = ProjectImage(name).with_pixels(image)
    levels = list(described.layers[0].levels or ())
    options = {"name": name, "metadata": {FROM_OUR_FILE: True}}
    options |= described.grids[0].placement.keywords()
    return [(levels if levels[1:] else levels[0], options, "labels")]
