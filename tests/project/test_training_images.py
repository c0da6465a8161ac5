"""A project's model: whose strokes teach it, and its use as --model."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from fields import PLACES, iou, noisy, spot, strokes

from napari_beltrami import fit_model, load_model
from napari_beltrami.core.channels import Channels
from napari_beltrami.core.progress import finish
from napari_beltrami.model.model_file import model_content, model_text, parse_model
from napari_beltrami.project.image_files import ImageFile
from napari_beltrami.project.storage.project_file import open_project, save_project
from napari_beltrami.project.training_images import TrainingImages


def fit(project, may_lack=False):
    project.fitted = finish(
        TrainingImages.of_project(project).fit(project.fitted, may_lack=may_lack)
    )
    return project.fitted


def test_the_model_is_that_of_fit_model(project, tmp_path):
    files = sorted((tmp_path / "plate").iterdir())[:2]
    expected = fit_model(files, [strokes(*place) for place in PLACES[:2]], channels=["DNA"])
    assert model_content(fit(project).model) == model_content(expected)


def test_it_is_fitted_again_only_for_what_it_depends_on(project, paint, tmp_path):
    first = fit(project)
    project.classes = project.classes.named(2, "cell")
    assert fit(project) is first
    save_project(project, tmp_path / "a.beltrami")
    opened = open_project(tmp_path / "a.beltrami")
    assert opened.fitted is fit(opened)
    digest = {first.digest}
    for change in (
        lambda: paint(project, 2, strokes(*PLACES[2])),
        lambda: paint(project, 2, strokes(*PLACES[2]), is_shared=False),
        lambda: project.change(unused=frozenset()),
        lambda: project.change(settings=replace(project.settings, smoothness=3)),
    ):
        change()
        digest.add(TrainingImages.of_project(project).digest())
    assert len(digest) == 4


def test_an_image_of_another_kind_is_left_out_with_a_note(project, paint, tmp_path):
    tifffile.imwrite(tmp_path / "rgb.tif", noisy(np.dstack([spot(9, 9)] * 3)))
    project.add_files([(ImageFile(tmp_path / "rgb.tif"), "")])
    paint(project, 3, strokes(9, 9))
    training = TrainingImages.of_project(project)
    assert [image.name for image in training.images] == ["well000", "well001"]
    assert "“rgb” are left out" in training.notes[0]


@pytest.mark.parametrize("is_fitted", [True, False])
def test_a_project_serves_as_the_command_s_model(project, run, here, tmp_path, is_fitted):
    if is_fitted:
        fit(project)
    save_project(project, tmp_path / "a.beltrami")
    run("plate --model a.beltrami -o out --object-measurements o.csv --objects <b>nucleus</b>")
    assert iou(tifffile.imread("out/well002_labels.tif") == 2, spot(*PLACES[2])) > 0.9
    with (tmp_path / "o.csv").open(encoding="utf-8-sig") as file:
        assert [row["class"] for row in csv.DictReader(file)] == ["<b>nucleus</b>"] * 3


def test_a_stored_model_needs_no_images_but_is_never_used_when_stale(project, paint, tmp_path):
    fit(project)
    save_project(project, tmp_path / "a.beltrami")
    paint(project, 2, strokes(*PLACES[2]))
    save_project(project, tmp_path / "b.beltrami")
    (tmp_path / "plate" / "well000.ome.tif").unlink()
    assert load_model(tmp_path / "a.beltrami").channel_names == ("DNA",)
    with pytest.raises(ValueError, match=r"“well000” cannot teach.*locate"):
        load_model(tmp_path / "b.beltrami")
    assert [note.kind for note in fit(project, may_lack=True).notes] == ["missing_image"]


def test_names_of_layers_give_way_to_positions_only_where_none_matches(project):
    layers = Channels(("red", "green"), (0, 1), 2, are_layer_names=True)
    assert Channels.every(2, ["Green", "Red"]).find(layers) == ((1, 0), [])
    indices, (note,) = Channels.every(2, ["DAPI", "GFP"]).find(layers)
    assert (indices, "By their order" in note) == ((0, 1), True)
    with pytest.raises(ValueError, match="“red”, “green”"):
        Channels.every(2, ["green", "GFP"]).find(layers)
    model = fit(project).model
    channels = replace(model.training.channels, are_layer_names=True)
    model = replace(model, training=replace(model.training, channels=channels))
    assert parse_model(model_text(model), "").training.channels == channels
