"""Files that a release wrote. They are never regenerated: a new format version gets new files.

Release 0.1 ran the lines of batch_v1/commands.txt in that folder, and labelled the generated
model_v1_image.png with model_v1.json and model_v1_beta.json.
"""

import shutil
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import zarr
from fields import PLACES, iou, spot, strokes

from napari_beltrami import load_model, segment, segment_tiled
from napari_beltrami.cli import main
from napari_beltrami.io.reading import read_image
from napari_beltrami.project.project import Exports
from napari_beltrami.project.storage.project_file import open_project

DATA = Path(__file__).parent / "data"
BATCH = DATA / "batch_v1"
PROJECT = DATA / "project_v1" / "a.beltrami"
COMMANDS = [
    ["segment", *line.split()] for line in (BATCH / "commands.txt").read_text().splitlines()
]
LABELS = ["seeded.tif", "labels/b_labels.tif", "unseeded.png", "painted.ome.tif", "tiled.zarr"]
# Processors round differently, which may tip a pixel or two on a border.
MOST_TIPPED = 3
# A new fit makes other random draws than the release did. With eight values of random_state, the
# release itself moved up to 63, 11 and 67 of these 3,072 pixels.
MOST_REDRAWN = {"seeded.tif": 90, "unseeded.png": 16, "painted.ome.tif": 95}


@pytest.fixture
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(BATCH, tmp_path / "batch"))


def n_differing(first, second):
    return np.count_nonzero(np.asarray(first.data) != np.asarray(second.data))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def test_the_version_1_model_labels_as_it_did_when_saved():
    image, expected = (iio.imread(DATA / f"model_v1_{name}.png") for name in ("image", "labels"))
    labels = segment(image, channel_axis=-1, model=load_model(DATA / "model_v1.json")).labels
    assert np.count_nonzero(labels != expected) <= MOST_TIPPED


def test_the_version_2_model_labels_as_it_did_when_saved():
    model, image = load_model(DATA / "model_v2.json"), iio.imread(DATA / "model_v1_image.png")
    assert (model.class_names, model.channel_names) == ({7: "spot"}, ("r", "g", "b"))
    options = {"channel_axis": -1, "spacing": (0.4, 0.4), "channel_names": ["b", "g", "r"]}
    labels = segment(image[..., ::-1] * 3.0 + 50, model=model, **options).labels
    assert np.count_nonzero(labels != iio.imread(DATA / "model_v2_labels.png")) <= MOST_TIPPED


@pytest.mark.parametrize("command", COMMANDS, ids=LABELS)
def test_stamped_labels_and_their_table_count_as_done(batch, capsys, command):
    if "--save-model" in command:  # which always fits again
        command = command[: command.index("--save-model")]
    assert main(command) == 0
    assert "0 written" in capsys.readouterr().err
    assert contents(".") == contents(BATCH)


@pytest.mark.parametrize(("command", "name"), [*zip(COMMANDS, LABELS, strict=True)], ids=LABELS)
def test_the_same_commands_give_the_same_labels_again(batch, command, name):
    assert main([*command, "--overwrite"]) == 0
    old, new = read_image(BATCH / name), read_image(name)
    assert n_differing(old, new) <= MOST_REDRAWN.get(name, MOST_TIPPED)
    assert (new.axes, new.unit, new.spacing) == (old.axes, old.unit, pytest.approx(old.spacing))


def test_an_old_table_takes_new_rows_and_old_outputs_are_no_inputs(batch):
    shutil.copy("images/a.tif", "images/c.tif")
    shutil.copy("labels/a_labels.tif", "images")
    assert main(COMMANDS[1]) == 0
    old, new = (Path(f, "labels/sizes.csv").read_text("utf-8").splitlines() for f in (BATCH, "."))
    assert new[: len(old)] == old
    assert [line.partition(",")[0] for line in new[len(old) :]] == ["c.tif"] * 3


def test_a_stamp_of_a_later_version_is_left_alone(batch, capsys):
    attributes = zarr.open_group("tiled.zarr").attrs
    attributes["napari-beltrami"] = {**attributes["napari-beltrami"], "version": 99}
    assert main(COMMANDS[-1]) == 1
    assert "newer release" in capsys.readouterr().err


def test_the_version_1_project_opens_whole():
    project = open_project(PROJECT)
    first, second, unseen, embedded = (image.loaded() for image in project.images.values())
    assert (project.current, project.unused) == (second.key, {"Marker"})
    assert project.classes.names == {1: "background", 2: "nucleus"}
    assert project.classes.colour(2) == (1, 0, 0.5)
    assert (project.settings.smoothness, project.exports) == (2, Exports((2,), 30, report=False))
    for image, place in zip((first, second), PLACES, strict=False):
        assert np.array_equal(image.seeds.runs.dense(), strokes(*place))
        assert tuple(image.grid.pixel_size) == (0.5, 0.5)
    assert first.edits.dense().flat[[5, 6, 90]].tolist() == [1, 2, 2]
    assert np.array_equal(first.objects[2].dense()[0], 7 * spot(20, 20))
    assert second.region.polygons == (((0, 0), (0, 63), (63, 63), (63, 0)),)
    assert unseen.layer_pixels().channels.names == ("DNA", "Marker")
    assert not embedded.is_shared
    assert np.array_equal(embedded.layers[0].levels[0], np.arange(64 * 64).reshape(64, 64))


def test_the_version_1_project_serves_as_a_model_without_its_images(tmp_path, run):
    alone, image = shutil.copy(PROJECT, tmp_path), PROJECT.parent / "plate" / "well002.ome.tif"
    run("--model", str(alone), str(image), "-o", str(out := tmp_path / "labels.tif"))
    assert iou(np.asarray(read_image(out).data) == 2, spot(*PLACES[2])) > 0.9


def test_a_version_1_model_with_beta_labels_as_it_did_and_says_why_it_has_no_tiles(tmp_path):
    model, image = load_model(DATA / "model_v1_beta.json"), iio.imread(DATA / "model_v1_image.png")
    labels = segment(image, channel_axis=-1, model=model).labels
    assert np.count_nonzero(labels != iio.imread(DATA / "model_v1_beta_labels.png")) <= MOST_TIPPED
    with pytest.raises(ValueError, match="version 1 with beta"):
        segment_tiled(image, channel_axis=-1, model=model, out=tmp_path / "a.zarr")
