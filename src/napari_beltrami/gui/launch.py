"""Opening napari with the widget, for ``napari-beltrami [IMAGE]``."""

import os
import sys
from typing import Any

import napari
import numpy as np

from ..core.image import Image
from ..core.units import symbol
from .wording import FILE_NOTES, worded

PLUGIN = "napari-beltrami"
_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def launch(image: Image | None, name: str) -> None:
    """Open an image, or a sample with seeds, and return when the window is closed."""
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
    viewer = napari.Viewer()
    fill(viewer, image, name)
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
    options: dict[str, Any] = {"rgb": image.rgb, "name": name}
    data = image.data
    if "C" in image.axes and not image.rgb:
        options["channel_axis"] = -1
        if image.channel_names:
            options["name"] = [f"{name} {channel}" for channel in image.channel_names]
    elif image.rgb and any(note.kind in ("transparent", "not_taken") for note in image.notes):
        data = _with_alpha(data)
    viewer.add_image(
        [data, *image.coarser] if image.coarser else data,
        scale=scale,
        translate=origin,
        units=tuple(unit if symbol(unit) else "pixel" for unit in units),
        metadata={FILE_NOTES: tuple(map(worded, image.notes))},
        axis_labels=tuple(image.label_axes.lower()),
        **options,
    )


def _with_alpha(colours: Any) -> Any:
    """napari shows colours as whole numbers, and what is missing as transparent."""
    top = np.nanmax(colours[tuple(slice(None, None, 1 + n // 512) for n in colours.shape)])
    dtype: Any = np.uint8 if 1 < top <= 255 else np.uint16 if 1 < top <= 65535 else np.float32
    full = 1 if dtype is np.float32 else np.iinfo(dtype).max
    alpha = full * np.isfinite(colours[..., :1])
    return np.concatenate([np.nan_to_num(colours), alpha], axis=-1).astype(dtype)
