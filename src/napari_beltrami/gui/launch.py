"""Opening napari with the widget, for ``napari-beltrami [IMAGE | FOLDER | PROJECT]``."""

import os
import sys

import napari

from ..project.project import Project
from . import PLUGIN

_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_LEAST_WIDTH = 1200  # or the docks leave the canvas a strip


def launch(project: Project | None) -> None:
    """Open a project, or a sample, and return when the window is closed."""
    if sys.platform == "linux" and not any(map(os.environ.get, _SCREEN_VARIABLES)):
        raise OSError(
            "There is no screen to open napari on. Without one, use `napari-beltrami segment`."
        )
    try:
        from qtpy.QtCore import QTimer
        from qtpy.QtGui import QGuiApplication
    except ImportError as error:
        raise OSError(
            'napari needs Qt for its window. Install it with: pip install "napari[pyqt6]"'
        ) from error
    viewer = napari.Viewer()
    fill(viewer, project)
    if viewer.window.geometry()[2] < _LEAST_WIDTH:
        screen = QGuiApplication.primaryScreen().availableGeometry()
        width, height = min(screen.width(), 1600), min(screen.height() - 30, 1000)
        viewer.window.set_geometry(screen.x(), screen.y() + 30, width, height)
    QTimer.singleShot(100, viewer.reset_view)  # once the dock has taken its room from the canvas
    napari.run()


def fill(viewer: napari.Viewer, project: Project | None) -> None:
    if project is None:
        viewer.open_sample(PLUGIN, "tissue")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN)
    if project is not None:
        widget.projects.take_project(project)
