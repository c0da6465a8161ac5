"""Examples on the command line and in tiles."""

import json
import shutil
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from tables import table

from napari_beltrami import fit_model, load_model, save_model, segment, segment_tiled
from napari_beltrami.batch.discovery import Entry
from napari_beltrami.batch.examples import with_examples

Y, X = np.indices((72, 96))
MASK = ndimage.label(np.hypot(Y % 24 - 12, X % 24 - 12) < 8)[0].astype(np.uint16)
FEW = MASK * (MASK <= 5)
IMAGE = (200 + 700 * (MASK > 0) + np.random.default_rng(0).normal(0, 15, MASK.shape)).astype("u2")
SEEDS = np.where(np.isin(Y, (12, 48)), 1 + (MASK > 0), 0).astype(np.uint8)


@pytest.fixture(scope="module")
def model():
    return fit_model([IMAGE], [SEEDS], examples=[FEW])


@pytest.fixture(autouse=True)
def files(here, model):
    Path("plate").mkdir()
    pictures = {"plate/a": IMAGE, "plate/b": 3 * IMAGE[::-1], "a_masks": FEW, "a_seeds": SEEDS}
    for name, picture in pictures.items():
        tifffile.imwrite(f"{name}.tif", picture)
    save_model(model, "model.json")


def keeps(objects, examples):
    owners = [objects[examples == n][0] for n in np.unique(examples)[1:]]
    pairs = zip(owners, np.unique(examples)[1:], strict=True)
    return all(np.array_equal(objects == own, examples == n) for own, n in pairs)


def pair(images, examples):
    inputs = [Path(name) for name in images.split()]
    given = [Path(name) for name in examples.split()]
    pairs, _ = with_examples([Entry(path) for path in inputs], inputs, given, False)
    return {entry.path.name: file and file.name for entry, file in pairs}


def test_examples_pair_by_name_and_an_image_may_have_none():
    found = pair("a1.tif a10.tif a2.tif", "a10_cp_masks.png a1_rois.zip")
    assert found == {"a1.tif": "a1_rois.zip", "a10.tif": "a10_cp_masks.png", "a2.tif": None}
    for examples, cause in {
        "b_masks.png": "named after none",
        "a3_cp_masks.png": "an image that is not given",
        "a1_masks.png a1.geojson": "both named after",
    }.items():
        with pytest.raises(ValueError, match=cause):
            pair("a1.tif a10.tif a2.tif", examples)


def test_a_folder_as_cellpose_leaves_it_teaches_without_seeds(fit, run):
    tifffile.imwrite("plate/a_cp_masks.tif", MASK)
    np.save("plate/a_seg.npy", {})
    assert "Left out for want of seeds or examples: “b.tif”" in fit("plate --examples plate -o m")
    run("plate/b.tif --model m -o b.tif --object-measurements b.csv")
    assert len(table("b.csv")) == tifffile.imread("b_objects.tif").max() == MASK.max()


def test_bad_examples_are_refused(fit, run):
    tifffile.imwrite("empty.tif", 0 * MASK)
    assert "--seeds, --examples" in fit("plate -o m.json", status=2)
    assert "outline no objects" in fit("plate/a.tif --examples empty.tif -o m.json", status=2)
    assert "outlines no objects" in run("plate/a.tif --examples empty.tif -o a.tif", status=1)
    assert "no examples for “b.tif”" in run("plate --examples a_masks.tif -o out", status=2)
    tifffile.imwrite("mask.tif", MASK)
    assert "with --examples" in fit("plate/a.tif --seeds mask.tif -o m.json", status=2)
    assert "also an input" in run("plate/a.tif --examples a_masks.tif -o a_masks.tif", status=1)


def test_a_run_with_examples_is_resumed_and_repeated(run):
    words = "plate/a.tif --seeds a_seeds.tif --examples a_masks.tif -o out/"
    run(words)
    objects = tifffile.imread("out/a_objects.tif")
    assert keeps(objects, FEW)
    assert np.array_equal(objects, segment("plate/a.tif", SEEDS, examples="a_masks.tif").objects)
    assert "1 already done" in run(words)
    Path("out/a_objects.tif").unlink()
    run(words)
    run("plate/a.tif --recipe out/beltrami_recipe.json -o again/")
    for folder in ("out", "again"):
        assert np.array_equal(tifffile.imread(f"{folder}/a_objects.tif"), objects)
        assert list(load_model(f"{folder}/beltrami_model.json").foams) == [2]
        assert "label 2 were learned" in Path(f"{folder}/beltrami_methods.txt").read_text("utf-8")
    tifffile.imwrite("a_masks.tif", MASK * (MASK <= 6))
    assert "--overwrite" in run(words, status=1)


def test_a_model_counts_its_objects_also_on_stored_labels_of_another_brightness(run, model):
    run("plate --model model.json -o out")
    objects = tifffile.imread("out/b_objects.tif")
    assert objects.max() == MASK.max()
    assert np.array_equal(objects, segment("plate/b.tif", model=model).objects)
    Path("out/b_objects.tif").unlink()
    assert "2 already done" in run("plate --model model.json -o out")
    assert np.array_equal(tifffile.imread("out/b_objects.tif"), objects)


def test_an_empty_well_has_no_objects(run):
    tifffile.imwrite("well.tif", IMAGE - np.uint16(700) * (MASK > 0))
    run("well.tif --model model.json -o out/ --object-measurements out/cells.csv")
    assert not tifffile.imread("out/well_objects.tif").any()
    assert not table("out/cells.csv")


def test_a_recipe_keeps_its_examples_from_another_plate(run):
    tifffile.imwrite("a_masks.tif", (Y < 30) & (X < 30))
    run("plate --model model.json --examples a_masks.tif -o out")
    assert keeps(tifffile.imread("out/a_objects.tif"), (Y < 30) & (X < 30))
    assert "2 already done" in run("plate --recipe out/beltrami_recipe.json")
    shutil.copy("plate/b.tif", "a.tif")
    assert "examples are left out" in run("a.tif --recipe out/beltrami_recipe.json -o other/")
    assert tifffile.imread("other/a_objects.tif").max() == MASK.max()


def test_the_flags_for_splitting_reach_the_recipe(run):
    words = "plate/a.tif --seeds a_seeds.tif -o out/ --walls 1 --no-split --fill-holes"
    assert "--objects 2" in run(words, status=2)
    run(f"{words} --objects 2")
    (step,) = json.loads(Path("out/beltrami_recipe.json").read_text())["steps"]
    assert (step["walls"], step["cuts"], step["fills_holes"]) == ("1", False, True)
    assert "1 already done" in run("plate/a.tif --recipe out/beltrami_recipe.json")


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_examples_in_one_frame_or_slice_serve_all(run, axes):
    for name, planes in {"s": [IMAGE] * 3, "s_masks": [0 * FEW, FEW, 0 * FEW]}.items():
        tifffile.imwrite(f"{name}.tif", np.stack(planes), imagej=True, metadata={"axes": axes})
    run("s.tif --examples s_masks.tif -o out.tif")
    objects = tifffile.imread("out_objects.tif")
    assert keeps(objects[1], FEW)
    assert objects.max() == MASK.max() * (3 if axes == "TYX" else 1)


def test_tiles_give_lazy_objects_from_examples_or_a_model(model):
    image = da.from_array(IMAGE, chunks=40)
    taught = segment_tiled(image, examples="a_masks.tif", out="a.zarr", tile_size=48)
    assert keeps(taught.objects.compute(), FEW)
    assert list(taught.model.foams) == [2]
    applied = segment_tiled(image, model=model, out="b.zarr", tile_size=48)
    assert applied.objects.max().compute() == taught.objects.max().compute() == MASK.max()
    shutil.rmtree("b.zarr")
    with pytest.raises(FileExistsError, match="b_objects"):
        segment_tiled(image, model=model, out="b.zarr")
    assert not Path("b.zarr").exists()


def test_a_note_on_the_examples_is_shown_again_on_resuming(run):
    tifffile.imwrite("a_masks.tif", FEW * (Y == 12))
    for _ in range(2):
        said = run("plate/a.tif --seeds a_seeds.tif --examples a_masks.tif -o out/")
        assert said.count("dots or lines") == 1
