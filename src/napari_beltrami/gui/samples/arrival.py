"""What a sample does to the window that it is opened in."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import napari
from qtpy.QtCore import QTimer

from ...core.units import pint_unit
from ...project.project import Project
from .. import PLUGIN
from ..layers.open_image import OpenImage
from ..layers.project_sync import ProjectSync
from .projects import SampleProject


class SetUp(NamedTuple):
    key: str  # of the image
    sample: SampleProject


# The projects that were made of samples. They outlive a dock.
set_up: WeakKeyDictionary[Project, SetUp] = WeakKeyDictionary()


def is_plain(sync: ProjectSync) -> bool:
    """Whether it has only our samples, and no model. Users try models on napari's samples."""
    are_ours = all(opened.is_our_sample for opened in sync.open_images.values())
    return sync.has_only_samples and are_ours and sync.project.loaded is None


def is_sample_project(sync: ProjectSync) -> bool:
    """Whether its classes and steps are a sample's, and nothing of the user's needs them."""
    known = set_up.get(sync.project)
    return known is not None and known.key in sync.project.images and is_plain(sync)


def is_a_visitor(sync: ProjectSync, opened: OpenImage) -> bool:
    """Whether it is a sample in a project of the user's, who has not worked on it."""
    sync.capture()
    known = set_up.get(sync.project)
    is_untouched = opened.is_our_sample and not opened.is_worked_on
    return is_untouched and not (known and known.key == opened.key)


def make_way(viewer: napari.Viewer, units: Sequence[str | None]) -> None:
    """Close the last image before a sample's layers come, or napari warns of their units."""
    sync = ProjectSync.of(viewer)
    sync.capture(every=True)
    # napari cannot be stopped for a question, so the new sample joins one that has been worked on.
    if is_sample_project(sync) and not sync.has_work:
        sync.clear_samples()
    for visitor in [own for own in sync.open_images.values() if is_a_visitor(sync, own)]:
        sync.remove_image(visitor.key)
    if any(opened.is_opened_by_us for opened in sync.open_images.values()):
        sync.show(None)  # it stays in the project, as when one goes to another image
    sync.visibility.give_closed(tuple(map(pint_unit, units)))


def open_dock_soon(seeds: Any) -> None:
    """Once napari has made a layer of these seeds."""

    def open_dock() -> None:
        viewer = napari.current_viewer()
        if viewer is not None and any(layer.data is seeds for layer in viewer.layers):
            dock, _ = viewer.window.add_plugin_dock_widget(PLUGIN)
            dock.show()

    QTimer.singleShot(0, open_dock)
