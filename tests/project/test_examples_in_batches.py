"""A project's examples on the command line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from gallery import sheet

from napari_beltrami.core.image import Image
from napari_beltrami.foam.examples import examples_of
from napari_beltrami.project.image_files import ImageFile
from napari_beltrami.project.kept_examples import KeptExamples
from napari_beltrami.project.overlays import Outlines
from napari_beltrami.project.project import Project
from napari_beltrami.project.storage.project_file import save_project

pytestmark = pytest.mark.usefixtures("here")
SHEET = sheet(0, shape=(160, 160), radius=8)


@pytest.fixture
def save(paint):
    def save(pixels, **more):
        tifffile.imwrite("sheet.tif", pixels)
        project = Project()
        project.add_files([(ImageFile(Path("sheet.tif").resolve()), "")])
        outlined = examples_of(SHEET.examples, Image.of(pixels, "YX"))
        examples = {(1, *pixels.shape): tuple(replace(own, label=2) for own in outlined)}
        paint(project, 0, SHEET.seeds, examples=KeptExamples(examples), **more)
        save_project(project, Path("a.beltrami"))

    return save


def test_examples_outside_the_region_are_not_counted(save, run):
    save(SHEET.image, region=Outlines((((-1, -1), (-1, 161), (90, 161), (90, -1)),)))
    run("a.beltrami -o out --objects 2")
    objects = tifffile.imread("out/sheet_objects.tif")
    assert objects.max() > 20
    assert not objects[91:].any()


def test_a_resumed_batch_gives_the_same_objects_and_methods(save, run):
    save((SHEET.image + np.linspace(0, 200, 160)).astype("f4"), is_shared=False)
    objects, methods = Path("out/sheet_objects.tif"), Path("out/beltrami_methods.txt")
    assert "gradient" in run("a.beltrami -o out --objects 2")
    first, text = tifffile.imread(objects), methods.read_text("utf-8")
    assert "were learned from outlined examples" in text
    objects.unlink()
    for _ in range(2):
        run("a.beltrami -o out --objects 2")
        assert np.array_equal(tifffile.imread(objects), first)
        assert methods.read_text("utf-8") == text
