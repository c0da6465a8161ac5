"""What is checked teaches nothing, is stored, and is scored in batches and by the command."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from fields import PLACES, iou, noisy, spot, strokes

from napari_beltrami import load_model, score_model
from napari_beltrami.cli import main
from napari_beltrami.core.progress import finish
from napari_beltrami.foam.examples import Example
from napari_beltrami.model.fitted_frames import UNKNOWN_FRAMES
from napari_beltrami.model.model import with_frames
from napari_beltrami.model.settings import Settings
from napari_beltrami.project.applying import apply_plan, job_of, plan_batch
from napari_beltrami.project.checking import with_check
from napari_beltrami.project.checks import Check, seeds_outside
from napari_beltrami.project.grid import Grid
from napari_beltrami.project.image_files import ImageFile
from napari_beltrami.project.overlays import Outlines, Overlay
from napari_beltrami.project.project import Exports, Loaded, Project
from napari_beltrami.project.project_job import with_project
from napari_beltrami.project.rle import RunLengths
from napari_beltrami.project.storage.project_file import open_project, save_project
from napari_beltrami.project.training_images import TrainingImages

pytestmark = pytest.mark.usefixtures("here")
WHOLE = slice(0, 64), slice(0, 64)
CORNER = slice(30, 64), slice(28, 64)
FITTED_TO = "fitted to these very pixels"


def nth(project, index):
    return list(project.images.values())[index]


def check(project, index, box=WHOLE, mask=None, frame=0):
    image = nth(project, index).loaded().unloaded()
    mask = spot(*PLACES[index % 3]) if mask is None else mask
    mask = np.broadcast_to(mask, image.grid.array_shape).astype(int)
    project.put(with_check(project, image, frame, box, mask + 1, {2: mask}))


def scores(project):
    job, _, _ = finish(job_of(project := project.copy(), may_lack=True))
    return finish(finish(with_project(job, project, []))[0].score())


def model_of(project):
    return finish(TrainingImages.of_project(project).fit(None, may_lack=False)).model


def example(mask, **more):
    return replace(Example.at(0, np.argwhere(mask), 2), **more)


@pytest.mark.parametrize("box", [WHOLE, CORNER])
def test_no_stroke_example_or_edit_in_a_check_changes_its_score(project, paint, box):
    check(project, 1, box, truth := spot(44, 44) | spot(56, 56, 4))
    plain = scores(project)[""]
    digest = TrainingImages.of_project(project).digest()
    extra = spot(56, 56, 4)
    outlines = [example(extra), example(spot(44, 44)), example(spot(34, 58, 3))]
    paint(
        project,
        1,
        strokes(44, 44) + 2 * extra.astype("u1"),
        examples=nth(project, 1).examples.replaced(nth(project, 1).grid, outlines),
        edits=RunLengths.of(2 * extra[None].astype("u1")),
        objects={2: RunLengths.of(truth[None].astype("u1"))},
    )
    training = TrainingImages.of_project(project)
    assert (training.digest(), training.examples) == (digest, [])
    assert str(scores(project)[""]) == str(plain) and plain.iou[2] < 0.9
    assert ("other parts of" in str(plain)) == (box == CORNER)


def test_unchecking_gives_the_strokes_back_after_saving(project):
    digest = TrainingImages.of_project(project).digest()
    check(project, 1, CORNER)
    save_project(project, Path("a.beltrami"))
    opened = open_project(Path("a.beltrami"))
    assert nth(opened, 1).checks == nth(project, 1).checks
    assert TrainingImages.of_project(opened).digest() != digest
    opened.put(replace(nth(opened, 1), checks=()))
    assert TrainingImages.of_project(opened).digest() == digest


@pytest.mark.parametrize("entry", [{"frame": 1}, {"corner": [31, 28]}, {"shape": [1, 9999, 64]}])
def test_a_check_outside_its_image_is_damage(project, entry):
    check(project, 1, CORNER)
    save_project(project, Path("a.beltrami"))
    with zipfile.ZipFile("a.beltrami") as old, zipfile.ZipFile("b.beltrami", "w") as new:
        index = json.loads(old.read("project.json"))
        index["images"][1]["checks"][0] |= entry
        for name in old.namelist():
            new.writestr(name, json.dumps(index) if name == "project.json" else old.read(name))
    with pytest.raises(ValueError, match="a check does not fit"):
        open_project(Path("b.beltrami"))


def test_a_seed_on_a_coarser_level_is_left_out_if_it_reaches_into_the_box(project):
    fine = nth(project, 0).grid
    coarse = Grid((16, 16), fine.roles, fine.placement)
    seeds = Overlay(RunLengths.of(np.ones((16, 16), "u1")), coarse, (0, 1))
    box = Check(fine.array_shape, 0, (7, 8), RunLengths.of(np.ones((2, 4), "u1")))
    left = seeds_outside(seeds, [box]).runs.dense()
    assert np.argwhere(left == 0).tolist() == [[1, 2], [2, 2]]


def test_examples_correct_the_true_labels(project):
    image = nth(project, 1)
    examples = [example(spot(9, 9, 4)), example(spot(44, 44), is_object=False)]
    project.put(replace(image, examples=image.examples.replaced(image.grid, examples)))
    check(project, 1)
    truth = nth(project, 1).checks[0].labels.dense()
    assert (truth[9, 9], truth[44, 44], truth[30, 30]) == (2, 0, 1)


def test_what_cannot_be_checked(project):
    check(project, 1)
    with pytest.raises(ValueError, match="checked already"):
        check(project, 1, CORNER)
    with pytest.raises(ValueError, match="All the strokes lie here"):
        check(project, 0)
    project.change(settings=Settings(scope="painted"))
    with pytest.raises(ValueError, match="only under strokes"):
        check(project, 0, CORNER)
    assert "cannot be scored" in str(scores(project)[""])


def test_a_loaded_model_is_not_scored_on_its_images_even_if_a_region_cropped_them(project):
    region = Outlines((((0, 0), (0, 60), (64, 60), (64, 0)),))
    project.put(replace(nth(project, 1), region=region))
    model = model_of(project)
    project.change(loaded=Loaded("earlier", model))
    check(project, 1)
    assert scores(project)[""].n_images == 0
    check(project, 2)
    text = str(scores(project)[""])
    assert "on 1 image." in text and f"{FITTED_TO}: “well001”" in text and "record" not in text
    project.change(loaded=Loaded("older", with_frames(model, UNKNOWN_FRAMES)))
    assert "does not record" in str(scores(project)[""])


@pytest.mark.filterwarnings("ignore:Most examples")
def test_a_projects_model_knows_the_images_that_only_gave_examples(project):
    image = nth(project, 2).loaded()
    outlines = [example(spot(20, 44)), example(spot(50, 20, 5)), example(spot(50, 50, 5))]
    project.put(replace(image, examples=image.examples.replaced(image.grid, outlines)))
    save_project(project, Path("a.beltrami"))
    with pytest.raises(ValueError, match=FITTED_TO):
        score_model(load_model("a.beltrami"), [image.file.path], [spot(20, 44) + 1])


def test_doubts_about_the_examples_are_told_once_and_head_the_report(project, run):
    image = nth(project, 2).loaded()
    outlines = [example(spot(20, 44)), example(spot(50, 20, 5)), example(spot(50, 50, 5))]
    project.put(replace(image, examples=image.examples.replaced(image.grid, outlines)))
    save_project(project, Path("a.beltrami"))
    doubt = "Most examples of label 2"
    assert run("a.beltrami -o command/ --report command/report.html").count(doubt) == 1
    summary = finish(apply_plan(finish(plan_batch(project, None, Path("dock"))), overwrite=False))
    assert sum(doubt in note for note in summary.remarks) == 1
    for folder in ("command", "dock"):
        page = Path(folder, "report.html").read_text(encoding="utf-8")
        assert page.index("Notes on the whole batch") < page.index(doubt) < page.index("<main>")


def test_a_copy_of_a_painted_image_is_not_scored(project):
    project.add_files([(ImageFile(Path(shutil.copy(nth(project, 0).file.path, "b.ome.tif"))), "")])
    check(project, 3)
    assert FITTED_TO in str(scores(project)[""])


def test_an_unshared_image_is_scored_apart_and_a_missing_one_is_named(project, paint):
    paint(project, 1, strokes(44, 44), is_shared=False)
    check(project, 1, (slice(0, 30), slice(40, 64)))
    check(project, 2)
    groups = scores(project)
    assert {name: own.n_images for name, own in groups.items()} == {"": 1, "well001": 1}
    assert "Nothing was corrected" in str(groups[""])
    nth(project, 2).file.path.unlink()
    assert "“well002” is left out" in str(scores(project)[""])


@pytest.mark.parametrize(("axes", "basis"), [("TYX", "1 frame"), ("ZYX", "1 box")])
def test_one_frame_or_slice_is_checked_and_the_others_teach(axes, basis):
    pixels = noisy([spot(20, 20)] * 3)
    tifffile.imwrite("a.tif", pixels, imagej=True, metadata={"axes": axes})
    project = Project(exports=Exports(min_size=9))
    project.add_files([(ImageFile(Path("a.tif")), "")])
    image = nth(project, 0).loaded()
    seeds = np.array([strokes(20, 20)] * 3)
    project.put(replace(image, seeds=Overlay(RunLengths.of(seeds), image.grid, (0, 1, 2))))
    if axes == "TYX":
        check(project, 0, frame=1)
    else:
        check(project, 0, (slice(1, 2), *WHOLE))
    assert nth(project, 0).unchecked.seeds.runs.dense().any(axis=(1, 2)).tolist() == [1, 0, 1]
    found = scores(project)[""]
    assert f"on {basis}." in str(found) and found.f1 == {2: 1} and "other parts" in str(found)
    assert ("cross-sections" in str(found)) == (axes == "ZYX")


def test_the_report_the_methods_and_the_command_score_the_labels_that_were_written(
    project, run, capsys
):
    check(project, 1, mask=(truth := spot(44, 42)))
    save_project(project, Path("a.beltrami"))
    run("a.beltrami -o out --report out/report.html")
    written = iou(tifffile.imread("out/well001_labels.tif") == 2, truth)
    assert main(["score", "a.beltrami", "--quiet"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert f"IoU of “<b>nucleus</b>”: {written:.2f}." in lines
    assert " ".join(lines) in Path("out/beltrami_methods.txt").read_text("utf-8")
    report = Path("out/report.html").read_text("utf-8")
    assert f"<li>IoU of “&lt;b&gt;nucleus&lt;/b&gt;”: {written:.2f}.</li>" in report

    kept = open_project(Path("out/beltrami_project.beltrami"))
    check(kept, 0, CORNER)
    save_project(kept, kept.path)
    words = "plate --recipe out/beltrami_recipe.json -o again --report again/report.html"
    assert run(words).count("none is scored") == 1
    assert "none is scored" in Path("again/report.html").read_text("utf-8")
    assert "IoU" not in Path("again/beltrami_methods.txt").read_text("utf-8")
