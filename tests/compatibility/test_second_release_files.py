"""Files that the second release (ac46bbe) wrote, from generated images. They are never regenerated.

It ran the lines of batch_v2/commands.txt in that folder. It saves model_v2*.json and
project_v1/a.beltrami with the content that they have, so those serve for it too. autosave_v1 is
that project with one more class and stroke, and so without a fitted model.

Later releases may add columns to a table, and files to a folder of results.
"""

import csv
import json
import os
import shutil
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from fields import spot, strokes
from scipy import ndimage

from napari_beltrami import fit_model, load_model, segment
from napari_beltrami.cli import main
from napari_beltrami.project.storage.autosave import Autosave, find_abandoned

DATA = Path(__file__).parent / "data"
BATCH = DATA / "batch_v2"
NAMES = ["seeded", "tiled", "counted", "unpainted", "plain", "pretrained"]
LINES = dict(zip(NAMES, (BATCH / "commands.txt").read_text().splitlines(), strict=True))
TABLES = ["counted/sizes.csv", "counted/cells.csv"]
# An autosave's paths are absolute. This is where DATA was when it was written.
WRITTEN_IN = "/tmp/pin/data"
# Processors round differently, which may tip a pixel or two on a border.
MOST_TIPPED = 3
# accuracy.json has the release's share of right pixels, of 25,600, for random_state 0 to 9. Their
# standard deviation is 0.0007, and none is more than 0.0012 below the mean.
MARGIN = 0.003


@pytest.fixture
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA, tmp_path / "data") / BATCH.name)


def again(name, *more):
    assert main(["segment", *LINES[name].split(), *more]) == 0


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_old_cells_are_kept():
    for table in TABLES:
        old, new = rows(BATCH / table), rows(table)
        assert [{column: row[column] for column in old[0]} for row in new[: len(old)]] == old


def assert_stamped_files_are_kept():
    for old in BATCH.rglob("*"):
        if old.is_file() and old.suffix not in (".csv", ".html"):
            assert old.relative_to(BATCH).read_bytes() == old.read_bytes(), old


def test_the_saved_model_gives_its_labels():
    model, image = load_model(DATA / "model_v2.json"), iio.imread(DATA / "model_v1_image.png")
    labels = segment(image, channel_axis=-1, model=model).labels
    assert np.count_nonzero(labels != iio.imread(BATCH / "plain.png")) <= MOST_TIPPED


def test_the_saved_model_with_pretrained_features_gives_its_labels(weights):
    model, image = load_model(DATA / "model_v2_pretrained.json"), iio.imread(BATCH / "textures.png")
    labels = segment(image, model=model, pretrained=True).labels
    stored = iio.imread(BATCH / "pretrained.png")
    # Runtimes round the 8-bit network differently: under the oldest, that release moved 17 pixels.
    is_border = ndimage.maximum_filter(stored, 5) != ndimage.minimum_filter(stored, 5)
    assert np.array_equal(labels[~is_border], stored[~is_border])
    assert np.mean(labels != stored) < 0.005


def test_the_project_gives_its_labels_and_objects(batch):
    again("counted", "--overwrite")
    again("unpainted", "--overwrite")
    for name in ("counted/a_labels.tif", "counted/b_objects.tif", "unpainted/well002_labels.tif"):
        old, new = tifffile.imread(BATCH / name), tifffile.imread(name)
        assert np.count_nonzero(old != new) <= MOST_TIPPED


@pytest.mark.parametrize("name", NAMES)
def test_stamped_outputs_count_as_done(batch, capsys, request, name):
    if name == "pretrained":
        request.getfixturevalue("weights")
    again(name)
    assert "0 written" in capsys.readouterr().err
    assert_stamped_files_are_kept()
    assert_old_cells_are_kept()


def test_old_tables_and_the_old_report_take_a_new_image(batch, capsys):
    for channel in (1, 2):
        shutil.copy(f"wells/a_w{channel}.tif", f"wells/c_w{channel}.tif")
    again("counted")
    assert "1 written" in capsys.readouterr().err
    assert_stamped_files_are_kept()
    assert_old_cells_are_kept()
    for table in TABLES:
        added = rows(table)[len(rows(BATCH / table)) :]
        assert [row["file"] for row in added] == ["c.tif"] * 2
    assert "c.tif" in Path("counted/report.html").read_text("utf-8")


def test_the_autosave_is_recovered(tmp_path, autosaves):
    plate = shutil.copytree(DATA / "project_v1", tmp_path / "project_v1") / "plate"
    # As another machine left it, long ago.
    index = shutil.copytree(DATA / "autosave_v1", autosaves / "00000000-1-0") / "project.json"
    index.write_text(index.read_text("utf-8").replace(WRITTEN_IN, tmp_path.as_posix()), "utf-8")
    os.utime(index, (10**9, 10**9))

    (found,) = find_abandoned()
    project = Autosave().recover(found.folder)
    assert (project.path, project.is_unsaved) == (plate.parent / "a.beltrami", True)
    assert project.classes.names == {1: "background", 2: "nucleus", 3: "debris"}
    first, second, _, embedded = (image.loaded() for image in project.images.values())
    assert np.array_equal(first.seeds.runs.dense(), strokes(20, 20))
    assert np.array_equal(second.seeds.runs.dense(), strokes(44, 44) + 3 * spot(10, 54, 3))
    assert np.array_equal(first.objects[2].dense()[0], 7 * spot(20, 20))
    assert np.array_equal(embedded.layers[0].levels[0], np.arange(64 * 64).reshape(64, 64))


@pytest.mark.parametrize("way", ["segment", "fit_model"])
def test_a_new_fit_is_no_less_accurate(way):
    folder = DATA / "accuracy_v2"
    image, truth = iio.imread(folder / "image.png"), iio.imread(folder / "truth.png")
    seeds = truth * (np.arange(160) % 20 == 10)[:, None]
    if way == "segment":
        labels = segment(image, seeds).labels
    else:
        corners = np.s_[:80, :80], np.s_[80:, 80:]
        model = fit_model([image[c] for c in corners], [seeds[c] for c in corners])
        labels = segment(image, model=model).labels
    released = json.loads((folder / "accuracy.json").read_text())[way]
    assert np.mean(labels == truth) >= np.mean(released) - MARGIN
