"""A plate is run again with other flags, and nothing stale stays unannounced."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from assay import well, write_image
from skimage.measure import label
from tables import table

pytestmark = pytest.mark.usefixtures("here")
STEPS = "--cells 7um --spots foci --kind positive=ratio_gfp>1.5 --layout layout.csv"
TABLES = "--summary out/s.csv --object-measurements out/o.csv --report out/r.html"
EVERY = {"s.csv", "o.csv", "r.html"}


@pytest.fixture
def measure(command):
    """The command, after a first run with all steps."""
    for folder in ("plate", "masks"):
        Path(folder).mkdir()
    for share, name in enumerate(["B02_s1", "B03_s1"]):
        own = well(share, 2, share, (96, 96))
        write_image(f"plate/{name}.ome.tif", own.image)
        tifffile.imwrite(f"masks/{name}.tif", label(own.truth == 2).astype("u2"))
    Path("layout.csv").write_text("well,dose\nB2,0\nB3,1")

    def measure(words, **more):
        return command("measure", f"plate --masks masks -o out {words}", **more)

    measure(f"{STEPS} {TABLES}")
    return measure


def outdated():
    return {path.name for path in Path("out/outdated").glob("*")}


def test_the_answers_come_first(measure):
    columns = list(table("out/s.csv")[0])
    start = columns.index("without_kind") + 1
    assert columns[start : start + 2] == ["median_ratio_GFP", "mean_spots_foci"]
    plotted = re.findall(r"<figcaption>(\w+), by dose", Path("out/r.html").read_text("utf-8"))
    assert plotted == ["objects", "percent_positive", "median_ratio_GFP", "mean_spots_foci"]


@pytest.mark.parametrize(("flag", "moved"), [("", EVERY), ("--overwrite", EVERY - {"s.csv"})])
def test_a_corrected_layout(measure, flag, moved):
    Path("layout.csv").write_text("well,dose\nB2,0\nB3,7")
    assert "conditions were replaced" in measure(f"{STEPS} --summary out/s.csv {flag}")
    assert [row["dose"] for row in table("out/s.csv")] == ["0", "7"]
    assert outdated() == moved


def test_a_new_report_does_not_call_itself_outdated(measure):
    Path("layout.csv").write_text("well,dose\nB2,0\nB3,7")
    assert "conditions were replaced" in measure(f"{STEPS} {TABLES}")
    assert "outdated" not in Path("out/r.html").read_text("utf-8")


def test_the_report_tells_of_a_layout_that_fits_no_image(measure):
    for path in (*Path("plate").iterdir(), *Path("masks").iterdir()):
        path.rename(path.with_name(path.name.replace("B0", "field")))
    assert "have no well" in measure(f"{STEPS} {TABLES} --overwrite")
    assert "have no well" in Path("out/r.html").read_text("utf-8")


def test_a_layout_that_only_grows(measure):
    Path("layout.csv").write_text("well,dose,drug\nB2,0,x\nB3,1,y")
    measure(f"{STEPS} {TABLES}")
    assert [row["drug"] for row in table("out/s.csv")] == ["x", "y"]
    assert not outdated()


def test_other_steps_once_the_objects_are_removed(measure):
    for path in Path("out").glob("*_objects.tif"):
        path.unlink()
    printed = measure("--kind positive=size>1 --summary out/s.csv")
    assert "2 already done" in printed
    assert "B02_s1_cells.tif belongs to earlier objects" in printed
    assert [row["percent_positive"] for row in table("out/s.csv")] == ["100", "100"]
    assert outdated() == EVERY


def test_a_step_that_is_taken_away_takes_its_files(measure):
    measure("--cells 7um --overwrite")
    assert not list(Path("out").glob("*_spots.tif"))
    assert outdated() == EVERY


def test_a_refused_run_leaves_the_report(measure):
    before = Path("out/r.html").read_bytes()
    assert "--overwrite" in measure(f"{STEPS} {TABLES} --exclude-border", status=1)
    assert Path("out/r.html").read_bytes() == before
    assert not outdated()


def test_new_labels_outdate_the_tables_even_if_every_image_then_fails(measure):
    for path in Path("masks").iterdir():
        tifffile.imwrite(path, np.flip(tifffile.imread(path)))
    measure(f"--kind positive=typo>1 {TABLES} --overwrite", status=1)
    assert outdated() == EVERY
