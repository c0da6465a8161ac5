"""Opening napari with the widget, for ``napari-beltrami [IMAGE]``."""

import os
import sys
from pathlib import Path
from typing import Any

import napari
import numpy as np
import pint

from ..batch.picture import Picture
from ..batch.reading import read_image

PLUGIN = "napari-beltrami"
_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def launch(image: Path | None) -> None:
    """Open `image`, or a sample with seeds, and return when the window is closed."""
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
    picture = None if image is None else read_image(image, guess=True)
    viewer = napari.Viewer()
    fill(viewer, picture, image.stem if image else "")
    QTimer.singleShot(100, viewer.reset_view)  # once the dock has taken its room from the canvas
    napari.run()


def fill(viewer: napari.Viewer, picture: Picture | None, name: str) -> None:
    if picture is None:
        _, seeds = viewer.open_sample(PLUGIN, "tissue")
        seeds.mode, seeds.brush_size = "paint", 6
    else:
        _add_picture(viewer, picture, name)
    viewer.window.add_plugin_dock_widget(PLUGIN)


def _add_picture(viewer: napari.Viewer, picture: Picture, name: str) -> None:
    n_space = len(picture.label_axes.removeprefix("T"))
    scale = list(picture.spacing or np.ones(n_space))
    origin = list(picture.origin or np.zeros(n_space))
    units = [_known_unit(picture.unit)] * n_space
    if "T" in picture.axes:
        scale, origin = [picture.interval or 1, *scale], [0, *origin]
        units = [_known_unit(picture.time_unit), *units]
    options: dict[str, Any] = {"rgb": picture.rgb}
    if "C" in picture.axes and not picture.rgb:
        options["channel_axis"] = -1
    viewer.add_image(
        picture.levels if picture.coarser else picture.data,
        name=name,
        scale=scale,
        translate=origin,
        units=tuple(units),
        axis_labels=tuple(picture.label_axes.lower()),
        **options,
    )


def _known_unit(name: str | None) -> str:
    """Files name units that napari's registry has never heard of."""
    known = name and name.isalpha() and name in pint.get_application_registry()
    return name if name and known else "pixel"
