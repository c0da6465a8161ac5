import os
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from gallery import nuclei
from hypothesis import given, settings
from hypothesis import strategies as st
from tables import table
from yaozarrs import v05

from napari_beltrami import save_model, segment, segment_tiled
from napari_beltrami.batch import file_digests as fingerprints
from napari_beltrami.core.image import Image
from napari_beltrami.core.notes import ImageReview, Note
from napari_beltrami.io.output.stamp import SOFTWARE, Stamp, parse_software
from napari_beltrami.io.reading import read_image
from napari_beltrami.segmentation.seeded_image import SeededImage
from napari_beltrami.workflow import tiled as labelling

pytestmark = pytest.mark.usefixtures("here")
FIELD = nuclei(1, (64, 640), 40)
BATCH = Path(__file__).parents[1] / "compatibility" / "data" / "batch_v1"


@pytest.fixture(scope="module")
def model():
    return segment(FIELD.image, FIELD.seeds).model


@pytest.fixture
def solved(monkeypatch):
    """A list that grows with each tile that is solved; the ninth is interrupted."""
    calls, solve = [], labelling.segment_images

    def counted(*arguments):
        calls.append(len(calls))
        if len(calls) == 9:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(labelling, "segment_images", counted)
    return calls


@pytest.mark.parametrize("out", ["o.tif", "o.png", "o.zarr"])
def test_notes_survive(model, run, out):
    save_model(model, "m.json")
    tifffile.imwrite("a.tif", FIELD.image.clip(0, 600))
    words = f"a.tif --model m.json -o {out} --quiet"
    first = run(words)
    assert "saturated" in first
    assert run(words) == run(f"{words} --measurements m.csv") == first
    assert "saturated" in table("m.csv")[0]["notes"]


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.text(), st.floats(0, 99))
def test_a_stamp_keeps_any_note_and_is_parsed_or_disowned(text, unlikeness):
    stamp = Stamp("ab", ImageReview([Note("series", text, last=3)], round(unlikeness, 3)))
    assert stamp.as_software.isascii()
    assert parse_software(stamp.as_software) == stamp
    assert parse_software(f"{SOFTWARE} 2 ab {text}") is None
    assert parse_software(stamp.as_software[:-1]) is None


@pytest.mark.parametrize("changed", ["a.tif", "s.tif"])
def test_a_change_past_the_start_of_a_file_is_noticed(run, changed):
    for name, pixels in (("a.tif", FIELD.image), ("s.tif", FIELD.seeds)):
        tifffile.imwrite(name, pixels)
    os.truncate(changed, fingerprints.FIRST_BYTES + 9)
    run("a.tif --seeds s.tif -o o.tif")
    assert "1 already done" in run("a.tif --seeds s.tif -o o.tif")
    with Path(changed).open("r+b") as file:
        file.seek(-1, os.SEEK_END)
        file.write(b"x")
    assert "not made from this image" in run("a.tif --seeds s.tif -o o.tif", status=1)


def test_a_changed_zarr_is_noticed_and_a_moved_one_is_not_changed(run):
    zarr.create_array("a.zarr", data=FIELD.image, chunks=(32, 32))
    run("a.zarr -k 2 -o o.tif")
    shutil.move("a.zarr", "b.zarr")
    assert "1 already done" in run("b.zarr -k 2 -o o.tif")
    zarr.open_array("b.zarr")[-1, -1] += 1
    assert "not made from this image" in run("b.zarr -k 2 -o o.tif", status=1)


def test_outputs_with_the_first_stamp_can_be_measured(run, monkeypatch):
    monkeypatch.chdir(shutil.copytree(BATCH, "batch"))
    words = Path("commands.txt").read_text().splitlines()[0]
    assert "--save-model" in words
    run(words.partition("--save-model")[0] + "--measurements new.csv")
    assert table("new.csv")


def test_an_interrupted_image_goes_on_from_its_tiles(model, run, solved):
    save_model(model, "m.json")
    tifffile.imwrite("a.tif", FIELD.image)
    words = "a.tif --model m.json --tile-size 64 --ground-states"
    assert "Interrupted" in run(f"{words} -o o.zarr", status=130)
    assert not Path("o.zarr").exists()
    before = len(solved)
    run(f"{words} -o o.zarr")
    assert 1 <= len(solved) - before <= 4
    assert not list(Path().glob(".*"))
    run(f"{words} -o again.zarr")
    for ending in (".zarr", "_ground_states.ome.zarr"):
        assert (read_image(f"o{ending}").data == read_image(f"again{ending}").data).all()
    assert "1 already done" in run(f"{words} -o o.zarr")


def test_a_tile_whose_pixels_have_changed_is_done_again(model, solved):
    options = {"model": model, "tile_size": 64, "intensities": "absolute"}
    with pytest.raises(KeyboardInterrupt):
        segment_tiled(FIELD.image, out="o.zarr", **options)
    image = FIELD.image.copy()
    image[:, :64] = 200
    resumed = segment_tiled(image, out="o.zarr", **options)
    assert (resumed.labels == segment_tiled(image, out="p.zarr", **options).labels).all()


def test_of_two_runs_into_one_output_the_first_gives_way(model):
    source = SeededImage(Image.of(FIELD.image, "YX"))
    steps = labelling.tile_steps(source, Path("o.zarr"), model.settings, model, tile_size=64)
    with closing(steps):
        next(step for step in steps if step.fraction > 0.2)
        later = segment_tiled(FIELD.image[::-1], out="o.zarr", model=model).labels.compute()
        with pytest.raises(FileExistsError, match="Another run"):
            list(steps)
    assert (read_image("o.zarr").data == later).all()


def test_ground_states_in_tiles_are_those_of_the_whole_image(model):
    whole = segment(FIELD.image, model=model).ground_states
    options = {"model": model, "tile_size": 160, "ground_states": True}
    tiled = segment_tiled(np.array([FIELD.image] * 2), axes="TYX", out="o.zarr", **options)
    assert tiled.ground_states.shape == (2, 2, 64, 640)
    assert np.abs(tiled.ground_states[:, 1].compute() - whole).max() < 0.05 * whole.max()
    v05.Image.model_validate(zarr.open_group("o_ground_states.ome.zarr", mode="r").attrs["ome"])


def test_a_batch_gives_the_same_files_and_messages_on_any_number_of_cores(model, command):
    save_model(model, "m.json")
    Path("in").mkdir()
    for n in range(7):
        image = nuclei(n, (64, 64 + 300 * (n % 3 == 0)), 6).image
        tifffile.imwrite(f"in/{n}.tif", image.clip(0, 600) if n % 2 else image)
    Path("in/4.tif").write_bytes(Path("in/4.tif").read_bytes()[:999])
    said = []
    for n in (1, 3):
        more = f"--threads {n} --objects 2 --object-measurements {n}/o.csv --quiet"
        said.append(command("segment", f"in --model m.json -o {n}/ {more}", status=1))
    one, three = ({p.name: p.read_bytes() for p in Path(n).iterdir()} for n in "13")
    assert (len(one), said[0].count("saturated")) == (16, 3)
    assert (one, said[0]) == (three, said[1])
