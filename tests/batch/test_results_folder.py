"""A folder of results says how it was made, holds nothing stale, and its columns mean one thing."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from fields import PLACES, noisy, spot, strokes, write_field, write_plate
from fuzzing import change_one_value
from hypothesis import given, settings
from hypothesis import strategies as st
from tables import table

from napari_beltrami import __version__, fit_model, save_model
from napari_beltrami.batch.recipe_file import RecipeFile, parse_recipe
from napari_beltrami.io.output.stamp import read_stamp
from napari_beltrami.objects.split import Split
from napari_beltrami.workflow.calibration import Calibration, Correction
from napari_beltrami.workflow.recipe import Reading, Recipe

pytestmark = pytest.mark.usefixtures("here")
TABLES = "--measurements out/m.csv --object-measurements out/o.csv"
RECORD = {"beltrami_methods.txt", "beltrami_model.json", "beltrami_recipe.json"}


@pytest.fixture(scope="module")
def model():
    options = {"channel_names": ["DNA"], "class_names": {2: "nucleus"}, "spacing": "0.5um"}
    return fit_model([noisy(spot(20, 20))], [strokes(20, 20)], **options)


@pytest.fixture(autouse=True)
def saved(model, here):
    save_model(model, "m.json")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_the_recipe_repeats_the_run_wherever_the_folder_goes(run):
    write_plate(Path("in"))
    flags = "--set smoothness=2 --spacing 0.4um --objects nucleus --min-size 9 --ground-states"
    run(f"in --model m.json {flags} -o out {TABLES} --report out/r.html")
    Path("m.json").unlink()
    shutil.move("out", "moved")
    run("in --recipe moved/beltrami_recipe.json -o again")
    assert contents("again") == contents("moved")
    assert "0 written, 3 already done" in run("in --recipe moved/beltrami_recipe.json")
    methods = Path("moved/beltrami_methods.txt").read_text("utf-8")
    for words in (__version__, "Zosso", "smoothness = 2", "0.4um", "“nucleus”", "9 pixels", "DNA"):
        assert words in methods
    assert "Zosso" in Path("moved/r.html").read_text("utf-8")
    assert read_stamp(Path("moved/well000_labels.tif")).release == __version__
    run("in --recipe moved/beltrami_recipe.json --min-size 999 -o none")
    assert table("none/o.csv") == []


def test_a_recipe_s_seeds_serve_only_their_own_image(run):
    write_plate(Path("in"))
    tifffile.imwrite("s.tif", strokes(*PLACES[0]))
    run("in/well000.ome.tif --seeds s.tif -o out/")
    assert set(contents("out")) >= RECORD
    run("in/well000.ome.tif --recipe out/beltrami_recipe.json -o again/")
    assert contents("again") == contents("out")
    said = run("in/well001.ome.tif --recipe out/beltrami_recipe.json -o other/", status=2)
    assert "painted on well000.ome.tif" in said


def test_replacing_leaves_nothing_stale_and_loses_no_table(run):
    write_plate(Path("in"), 1)
    run(f"in --model m.json --objects 2 --ground-states -o out {TABLES} --report out/r.html")
    before = contents("out")
    Path("out/mine.csv").write_text("file,frame\nwell000.ome.tif,0\n")
    said = run("in -k 2 -o out --measurements out/m.csv --overwrite")
    kept = {"well000_labels.tif", "m.csv", "mine.csv"} | RECORD - {"beltrami_model.json"}
    assert set(contents("out")) == kept
    assert contents("out/outdated") == {name: before[name] for name in ("o.csv", "r.html")}
    assert "o.csv, r.html" in said
    run("in --model m.json --tile-size 32 -o out --overwrite")
    assert set(contents("out")) == RECORD | {"mine.csv"}


def test_the_same_results_again_keep_their_tables(run):
    write_plate(Path("in"), 1)
    run(f"in --model m.json --objects 2 -o out {TABLES}")
    run("in --model m.json --objects 2 -o out --overwrite")
    assert {"m.csv", "o.csv"} <= set(contents("out"))


def test_objects_that_may_not_be_removed_are_named(run):
    write_plate(Path("in"), 1)
    run("in --model m.json --objects 2 -o out")
    Path("out/well000_labels.tif").unlink()
    assert "well000_objects.tif belongs to earlier labels" in run("in -k 2 -o out")


def test_two_recipes_in_one_folder_each_keep_their_record(run):
    first, second, third = write_plate(Path("in"))
    run(f"{first} --model m.json -o out/")
    run(f"{second} --model m.json -o out/")
    assert "beltrami_recipe_2.json" in run(f"{third} -k 2 -o out/")

    def made_by(name):
        return sorted(json.loads(Path("out", name).read_text())["labels"])

    assert made_by("beltrami_recipe.json") == ["well000_labels.tif", "well001_labels.tif"]
    assert made_by("beltrami_recipe_2.json") == ["well002_labels.tif"]
    run("in --model m.json -o out --overwrite")
    assert {name for name in contents("out") if "beltrami" in name} == RECORD
    assert len(made_by("beltrami_recipe.json")) == 3


def test_a_table_has_one_unit(run):
    Path("in").mkdir()
    for name, per_unit, unit in (("a", 0.002, "nm"), ("b", 2, "um"), ("c", 2000, "mm")):
        stated = {"resolution": (per_unit,) * 2, "metadata": {"unit": unit}}
        tifffile.imwrite(f"in/{name}.tif", noisy(spot(20, 20)), imagej=True, **stated)
    tifffile.imwrite("in/d.tif", noisy(spot(20, 20)))
    said = run(f"in --model m.json --objects 2 -o out {TABLES}")
    *objects, bare = table("out/o.csv")
    for row in (*objects, *table("out/m.csv")[:6]):
        assert (float(row["size"]), row["unit"]) == (pytest.approx(int(row["pixels"]) / 4), "µm^2")
    assert [float(row["centroid_x"]) for row in objects] == pytest.approx([10] * 3, abs=0.1)
    assert (bare["size"], bare["unit"], bare["major_axis"]) == ("", "", "")
    assert bare["pixels"] == objects[0]["pixels"]
    assert "d.tif: Its sizes are in px^2" in said


def test_a_column_is_one_channel_in_all_rows(run):
    nucleus, dark = spot(20, 20), spot(0, 0, 0)
    write_field(Path("in/a.ome.tif"), {"DNA": nucleus, "GFP": dark})
    write_field(Path("in/b.ome.tif"), {"GFP": dark, "DNA": nucleus})
    write_field(Path("in/c.ome.tif"), {"RFP": 2 * nucleus, "DNA": nucleus})
    run(f"in --model m.json --objects 2 -o out {TABLES}")
    expected = {"DNA": [15, 15, 15], "GFP": [5, 5, None], "RFP": [None, None, 25]}

    def hundreds(rows, column):
        return [round(float(row[column]) / 100) if row[column] else None for row in rows]

    classes = table("out/m.csv")[1::2]
    for number, (name, means) in enumerate(expected.items(), start=1):
        assert hundreds(classes, f"mean_{number}") == hundreds(classes, f"mean_{name}") == means
        assert hundreds(table("out/o.csv"), f"mean_{name}") == means


def test_an_empty_well_and_a_full_one_have_their_rows(run):
    write_field(Path("in/empty.ome.tif"), {"DNA": np.zeros((64, 64))})
    write_field(Path("in/full.ome.tif"), {"DNA": np.ones((64, 64))})
    run(f"in --model m.json --set intensities=absolute --objects 2 -o out {TABLES}")
    cells = [(row["size"], row["objects"], bool(row["mean_DNA"])) for row in table("out/m.csv")]
    assert cells == [("1024", "", True), ("0", "0", False), ("0", "", False), ("1024", "1", True)]


STATED = Calibration("ZYX", (1, 6.5, 6.5), ("micrometer",) * 3)
READING = Reading(
    spacing="0.5um",
    channels=["DNA", 2],
    corrections=(Correction(STATED, Calibration("TYX", (1, 2, 2), (None,) * 3)),),
)
STORED = RecipeFile.of(Recipe(READING, steps=(Split((2, "b"), 5),), class_names={2: "é"}))


def test_a_recipe_survives_its_file():
    STORED.write(Path("r.json"))
    assert parse_recipe(Path("r.json").read_bytes(), "r.json").recipe == STORED.recipe


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data())
def test_any_value_in_a_recipe_is_taken_or_refused_by_name(data):
    document = json.loads(json.dumps(STORED.model_dump()))
    change_one_value(data, document)
    try:
        recipe = parse_recipe(json.dumps(document).encode(), "r.json").recipe
    except ValueError as error:
        assert "r.json" in str(error)
    else:
        assert len(recipe.objects_digest(recipe.digest(None, reads_seeds=True), None)) == 32


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "no napari-beltrami recipe"),
        (json.dumps(STORED.model_dump() | {"version": 2}), "Upgrade"),
        (json.dumps(STORED.model_dump() | {"steps": [{"step": "x"}]}), "unknown to this release"),
        (json.dumps(STORED.model_dump() | {"outputs": {"report": "../x"}}), "outputs.report"),
    ],
)
def test_a_bad_recipe_is_refused_before_any_work(run, text, message):
    Path("r.json").write_text(text)
    assert message in run("in --recipe r.json -o out", status=2)


def test_resuming_keeps_the_model_the_recipe_of_the_objects_and_changed_methods(run):
    first, second, _ = write_plate(Path("in"))
    tifffile.imwrite("s.tif", strokes(*PLACES[0]))
    run(f"{first} --seeds s.tif -o seeded/")
    fitted = contents("seeded")["beltrami_model.json"]
    run(f"{first} --seeds s.tif -o seeded/ --objects 2")
    assert contents("seeded")["beltrami_model.json"] == fitted
    run(f"{first} --model m.json --objects 2 --min-size 9 -o out/")
    run(f"{first} {second} --model m.json -o out/")
    assert json.loads(contents("out")["beltrami_recipe.json"])["steps"][0]["min_size"] == 9
    Path("out/beltrami_methods.txt").write_text("Mine.")
    run("in --model m.json --objects 2 -o out --overwrite")
    assert contents("out")["beltrami_methods.txt"] == b"Mine."


def test_what_still_holds_is_not_cleared_away(run):
    first, second, third = write_plate(Path("in"))
    run(f"{first} {second} --model m.json --objects 2 -o out {TABLES} --report out/r.html")
    run(f"{third} --model m.json -o out/")
    before = set(contents("out"))
    run(f"{first} {second} --model m.json --ground-states -o out --overwrite")
    run(f"{third} -k 2 -o out/ --overwrite")
    assert {name for name in before if "beltrami" not in name} <= set(contents("out"))


def test_one_output_leaves_its_namesake_s_objects_and_names_its_old_table(run):
    first, second, _ = write_plate(Path("in"))
    run(f"{first} --model m.json --objects 2 -o out/x.tif")
    run(f"{second} --model m.json -o out/x.png --measurements out/m.csv")
    assert "replaced: m.csv" in run(f"{second} -k 2 -o out/x.png --overwrite")
    assert {"x_objects.tif", "m.csv"} <= set(contents("out"))


def test_other_images_do_not_take_over_a_recipe_s_folder(run):
    first, second, _ = write_plate(Path("in"))
    run(f"{first} --model m.json -o out/ --report out/r.html")
    before = contents("out")
    assert "Give a new one with -o" in run(f"{second} --recipe out/beltrami_recipe.json", status=2)
    assert contents("out") == before
