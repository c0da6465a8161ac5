from dataclasses import replace

import pytest
from fields import PLACES, strokes, write_plate

from napari_beltrami.project.image_files import ImageFile
from napari_beltrami.project.overlays import Overlay
from napari_beltrami.project.project import Project
from napari_beltrami.project.rle import RunLengths


@pytest.fixture
def paint():
    def paint(project, index, seeds, **more):
        image = list(project.images.values())[index].loaded().unloaded()
        project.put(replace(image, seeds=Overlay(RunLengths.of(seeds), image.grid, (0, 1)), **more))

    return paint


@pytest.fixture
def project(tmp_path, paint):
    """Three files, of which two are painted, to be segmented on DNA alone."""
    made = Project(unused=frozenset(["Marker"]))
    made.add_files((ImageFile(path), "") for path in write_plate(tmp_path / "plate"))
    made.classes = made.classes.named(1, "background").named(2, "<b>nucleus</b>")
    for n in range(2):
        paint(made, n, strokes(*PLACES[n]))
    return made
