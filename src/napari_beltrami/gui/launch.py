"""Opening napari with the widget, for ``napari-beltrami [IMAGE]``."""

import os
import sys
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ..core.image import Image
from ..core.units import symbol
from ..io.reading import read_image
from .wording import FILE_NOTES, worded

PLUGIN = "napari-beltrami"
_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def launch(path: Path | None) -> None:
    """Open a file, or a sample with seeds, and return when the window is closed."""
    if sys.platform == "linux" and not any(map(os.environ.get, _SCREEN_VARIABLES)):
        raise OSError(
            "There is no screen to open napari on. Without one, use `napari-beltrami segment`."
        )
    try:
        from qtpy.QtCore import QTimer
    except ImportError as error:
        raise OSError(
            'napari needs Qt for its window. Install it with: pip install "napari[pyqt6]"'
        ) from error
    image = None if path is None else read_image(path, guess=True)
    viewer = napari.Viewer()
    fill(viewer, image, path.stem if path else "")
    QTimer.singleShot(100, viewer.reset_view)  # once the dock has taken its room from the canvas
    napari.run()


def fill(viewer: napari.Viewer, image: Image | None, name: str) -> None:
    if image is None:
        _, seeds = viewer.open_sample(PLUGIN, "tissue")
        seeds.mode, seeds.brush_size = "paint", 6
    else:
        add_image(viewer, image, name)
    viewer.window.add_plugin_dock_widget(PLUGIN)


def add_image(viewer: napari.Viewer, image: Image, name: str) -> None:
    n_space = len(image.label_axes.removeprefix("T"))
    scale = list(image.spacing or np.ones(n_space))
    origin = list(image.origin or np.zeros(n_space))
    units = [image.unit] * n_space
    if "T" in image.axes:
        scale, origin = [image.interval or 1, *scale], [0, *origin]
        units = [image.time_unit, *units]
    options: dict[str, Any] = {"rgb": image.rgb}
    if "C" in image.axes and not image.rgb:
        options["channel_axis"] = -1
    viewer.add_image(
        [image.data, *image.coarser] if image.coarser else image.data,
        name=name,
        scale=scale,
        translate=origin,
        units=tuple(unit if symbol(unit) else "pixel" for unit in units),
        metadata={FILE_NOTES: tuple(map(worded, image.notes))},
        axis_labels=tuple(image.label_axes.lower()),
        **options,
    )
