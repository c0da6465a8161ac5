"""A guard against napari's crash after a layer is removed.

napari 0.9 frees a removed layer's buffers in whichever OpenGL context is current. After the window
has been painted, that is Qt's own, where the same numbers name other buffers. A later draw crashes.
"""

from contextlib import suppress
from functools import partial
from weakref import ref

from napari.components import ViewerModel
from qtpy.QtWidgets import QOpenGLWidget


def guard_canvas(viewer: ViewerModel) -> None:
    """Make the canvas's context the current one before each removal, ours or the user's."""
    events = viewer.layers.events
    # napari's own listeners always come first, so `removed` would be too late.
    for name in ("removing", "begin_batch"):
        if name in events:
            events[name].connect(partial(_make_current, ref(viewer)))


def _make_current(viewer: "ref[ViewerModel]", _event: object) -> None:
    if (window := getattr(viewer(), "window", None)) is None:
        return
    with suppress(RuntimeError):  # Qt has destroyed the window
        centre = window.main_menu.window().centralWidget()
        if (canvas := centre.findChild(QOpenGLWidget)) is not None:
            canvas.makeCurrent()
