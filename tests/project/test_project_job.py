"""A project on the command line: what it counts, how it reads, and its own images' work."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from fields import PLACES, noisy, spot, strokes, write_field
from tables import table

from napari_beltrami import Segmenter, load_model, measure_objects
from napari_beltrami.project.image_files import ImageFile
from napari_beltrami.project.project import Exports, Project
from napari_beltrami.project.rle import RunLengths
from napari_beltrami.project.storage.project_file import open_project, save_project

pytestmark = pytest.mark.usefixtures("here")
EDITS = RunLengths.of_pixels((1, 64, 64), np.array([5]), np.array([2], "u1"))


@pytest.fixture
def saved(project, paint):
    paint(project, 0, strokes(*PLACES[0]), edits=EDITS)
    project.change(exports=Exports(min_size=30))
    save_project(project, Path("a.beltrami"))


def test_what_the_project_counts_is_counted_unless_flags_say_otherwise(saved, run):
    def labels(out, flags=""):
        run(f"plate --model a.beltrami -o {out} --object-measurements {out}.csv {flags}")
        return [row["label"] for row in table(f"{out}.csv")]

    assert labels("a") == ["2"] * 3
    assert labels("b", "--min-size 0") == ["2"] * 4
    assert set(labels("c", "--objects 1")) == {"1"}


def test_a_copy_gets_the_work_and_another_image_of_that_name_does_not(saved, run):
    shutil.copytree("plate", "copy")
    write_field(Path("other/well000.ome.tif"), {"DNA": spot(20, 20), "Marker": spot(9, 9)}, 7)
    run("copy other --model a.beltrami -o out")
    edited = [tifffile.imread(f"out/{n}/well000_labels.tif").flat[5] for n in ("copy", "other")]
    assert edited == [2, 1]


def test_another_way_of_reading_leaves_the_work_out_and_says_so(saved, run):
    assert "“well000”, “well001” are left out" in run(
        "plate --model a.beltrami --spacing 1um -o out"
    )
    assert "Give it alone" in run("a.beltrami plate -o out", status=2)


def test_a_project_that_was_changed_in_the_results_is_kept(saved, run):
    run("a.beltrami -o out")
    copy = open_project(Path("out/beltrami_project.beltrami"))
    copy.change(classes=copy.classes.named(3, "debris"))
    save_project(copy, copy.path)
    assert "changed since the run" in run("plate --recipe out/beltrami_recipe.json -o again")
    run("a.beltrami -o out --overwrite")
    assert open_project(copy.path).classes.names[3] == "debris"


def test_unnamed_axes_are_guessed_as_in_the_painted_file(paint, run):
    Path("in").mkdir()
    for n in range(2):
        planes = noisy([spot(*PLACES[n]), spot(9, 9)], n)
        tifffile.imwrite(f"in/{n}.tif", planes, photometric="minisblack", metadata=None)
    project = Project()
    project.add_files([(ImageFile(Path("in/0.tif")), "")])
    paint(project, 0, strokes(*PLACES[0]))
    save_project(project, Path("a.beltrami"))
    assert "2 written" in run("in --model a.beltrami -o out")


def test_painted_files_that_are_read_differently_get_a_note(project, paint, run):
    image = next(iter(project.images.values())).loaded()
    halved = replace(image.stated, steps=(0.25, 0.25))
    project.put(replace(image, seeds=None).calibrated(halved))
    paint(project, 0, strokes(*PLACES[0]))
    save_project(project, Path("a.beltrami"))
    said = run("plate --model a.beltrami -o out --measurements m.csv")
    assert "Other such files are read like “well000”" in said
    areas = [float(row["size"]) / int(row["pixels"]) for row in table("m.csv")[::2]]
    assert areas == [0.25**2, 0.5**2, 0.25**2]


def test_a_project_s_run_is_repeated_from_its_recipe(saved, run):
    run("a.beltrami -o out --measurements out/m.csv")
    run("a.beltrami --recipe out/beltrami_recipe.json -o again")
    assert table("again/m.csv") == table("out/m.csv")


def test_objects_by_flag_are_counted_without_the_project_s_least_size(saved, run):
    said = run("plate --model a.beltrami --objects 2 -o out --object-measurements o.csv")
    assert (len(table("o.csv")), "--min-size 30" in said) == (4, True)


def test_a_project_s_axes_and_join_hold_only_where_they_fit(paint, run):
    Path("in").mkdir()
    Path("whole").mkdir()
    planes = noisy([spot(*PLACES[0]), spot(9, 9)])
    for n, plane in enumerate(planes):
        tifffile.imwrite(f"in/a_w{n}.tif", plane)
    tifffile.imwrite("whole/a.tif", np.stack([planes] * 2), imagej=True, metadata={"axes": "TCYX"})
    project = Project()
    project.add_files([(ImageFile(Path("in/a_w0.tif"), axes="YX", join="_w{C}"), "")])
    paint(project, 0, strokes(*PLACES[0]))
    save_project(project, Path("a.beltrami"))
    assert "is read as TYXC" in run("whole --model a.beltrami -o out")
    assert "names 2 axes" in run("whole --model a.beltrami --axes YX --join= -o no", status=1)


def test_edited_objects_that_splitting_would_not_give_get_notes(project, paint, run):
    objects = (spot(*PLACES[0]) > spot(*PLACES[0]).mean()).astype("i4")[None]
    objects[0, -1, :3] = 2
    paint(project, 0, strokes(*PLACES[0]), objects={2: RunLengths.of(objects)})
    project.change(exports=Exports(min_size=30))
    save_project(project, Path("a.beltrami"))
    for _ in ("first", "resumed"):
        said = run("a.beltrami -o out --report out/r.html")
        assert "30 pixels would drop 1." in said
        assert "of their pixels have another label" in said


def test_python_reads_files_as_the_project_does(project, paint, run):
    for image in list(project.images.values())[:2]:
        loaded = image.loaded()
        project.put(replace(loaded, seeds=None).calibrated(replace(loaded.stated, steps=(2, 2))))
    paint(project, 0, strokes(*PLACES[0]))
    save_project(project, Path("a.beltrami"))
    run("a.beltrami -o out")
    result = Segmenter("plate/well002.ome.tif").run(model=load_model("a.beltrami"))
    assert np.array_equal(result.labels, tifffile.imread("out/well002_labels.tif"))
    assert not result.notes
    with pytest.warns(UserWarning, match="labels have the pixel size 2 × 2"):
        measure_objects("out/well002_labels.tif", "plate/well002.ome.tif", 2)
