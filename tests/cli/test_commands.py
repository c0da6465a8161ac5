import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from gallery import blobs, noisy
from PIL import Image
from tables import table

from napari_beltrami import load_model, segment
from napari_beltrami.batch.naming import label_names
from napari_beltrami.cli import main
from napari_beltrami.io.output.spreadsheet import as_text
from napari_beltrami.io.reading import read_image

TRUTH = np.full((32, 48), 3, np.uint8)
TRUTH[8:24, 20:40] = 200
SEEDS = TRUTH * (np.arange(32) == 16)[:, None]
IMAGE = noisy(TRUTH == 200, 6, blur=0, levels=(60, 160), dtype=np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    metadata = {"unit": "um"}
    tifffile.imwrite("image.tif", IMAGE, imagej=True, resolution=(2, 4), metadata=metadata)
    Image.fromarray(SEEDS).save("seeds.png")


def save(*names, image=IMAGE):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(name)


def files(folder="."):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())


@pytest.mark.parametrize("out", ["a.tif", "a.ome.tif", "new/é 1.PNG", "a.zarr"])
def test_labels_keep_their_values_and_the_pixel_size(run, out):
    run("image.tif --seeds seeds.png -o", out)
    written = read_image(out)
    assert np.array_equal(np.asarray(written.data), segment(IMAGE, SEEDS, spacing=(1, 2)).labels)
    assert (written.spacing, written.unit) == (pytest.approx((0.25, 0.5)), "micrometer")


def test_ground_states_and_measurements(run):
    run("image.tif --seeds seeds.png -o cells.tif --ground-states --measurements cells.csv")
    result, states = segment(IMAGE, SEEDS, spacing=(1, 2)), read_image("cells_ground_states.tif")
    assert np.allclose(np.moveaxis(states.data, -1, 0), result.ground_states)
    assert states.spacing == (0.25, 0.5)
    inside, row = tifffile.imread("cells.tif") == 200, table("cells.csv")[1]
    assert (row["file"], row["label"], row["unit"]) == ("image.tif", "200", "µm^2")
    assert (int(row["pixels"]), float(row["size"])) == (inside.sum(), inside.sum() / 8)
    assert float(row["mean_1"]) == pytest.approx(IMAGE[inside].mean())


def test_what_cannot_be_tiled_is_still_written_as_zarr(run):
    run("image.tif --seeds seeds.png --scope painted -o a.zarr --ground-states")
    expected = segment(IMAGE, SEEDS, spacing=(1, 2), scope="painted").labels
    assert np.array_equal(read_image("a.zarr").data.compute(), expected)
    assert Path("a_ground_states.tif").exists()


def test_labels_too_large_for_imagej_survive(run):
    tifffile.imwrite("wide.tif", SEEDS.astype(np.uint32) * 1000)
    run("image.tif --seeds wide.tif -o a.tif")
    assert np.unique(read_image("a.tif").data).tolist() == [3000, 200_000]
    assert read_image("a.tif").spacing == (0.25, 0.5)
    assert "65,535" in run("image.tif --seeds wide.tif -o a.png", status=1)


def test_a_time_series_with_channels_is_fitted_on_one_frame(run):
    series = np.array([[np.roll(IMAGE, 4 * t, 0)] * 2 for t in range(3)])
    tifffile.imwrite("t.tif", series, imagej=True, metadata={"axes": "TCYX", "finterval": 5})
    tifffile.imwrite("s.tif", np.array([SEEDS, 0 * SEEDS, 0 * SEEDS]), photometric="minisblack")
    run("t.tif --seeds s.tif -o out.tif --ground-states --measurements m.csv")
    written = read_image("out.tif")
    assert (written.axes, written.interval) == ("TYX", 5)
    assert np.mean(written.data[2] == np.roll(TRUTH, 8, 0)) > 0.95
    assert read_image("out_ground_states.tif").data.shape == (3, 32, 48, 2)
    assert [row["frame"] for row in table("m.csv")] == list("001122")


def test_a_saved_model_labels_a_folder_and_names_do_not_collide(run):
    run("image.tif --seeds seeds.png -o a.tif --save-model m.json --set smoothness=2")
    assert load_model("m.json").settings.smoothness == 2
    save("day 1/x.png", "day 1/x.TIF", "day 2/x.png", "day 2/.hidden.png", image=IMAGE[::-1])
    Path("day 1/notes.txt").touch()
    run("--model m.json -o out", "day 1", "day 2")
    record = ["beltrami_methods.txt", "beltrami_model.json", "beltrami_recipe.json"]
    assert files("out") == record + [f"day {n}_labels.tif" for n in ("1/x_TIF", "1/x_png", "2/x")]
    assert np.mean(tifffile.imread("out/day 2/x_labels.tif") == TRUTH[::-1]) > 0.95


def test_a_stray_zarr_marker_does_not_make_a_folder_an_image(run):
    save("in/a.png")
    zarr.open_group("in")
    run("in -k 2 -o in/labels")
    assert tifffile.imread("in/labels/a_labels.tif").shape == IMAGE.shape


def test_names_stay_distinct_where_case_and_accents_are_not():
    names = ["a.tif", "A.tif", "a_tif.png", "a.ome.tif", "é.png", "e\u0301.png"]
    assert [str(name) for name in label_names([Path(name) for name in names])] == [
        f"{stem}_labels"
        for stem in ("a_tif", "A_tif_2", "a_tif_3", "a_ome_tif", "é_png", "e\u0301_png_2")
    ]


def test_a_model_says_when_an_image_is_of_another_kind(run):
    run("image.tif --seeds seeds.png -o a.tif --save-model m.json --set intensities=absolute")
    save("deep.png", image=IMAGE.astype(np.uint16) * 257)
    save("colour.png", image=np.dstack([IMAGE, IMAGE, ~IMAGE]))
    printed = run("deep.png colour.png --model m.json -o out", status=1)
    assert "bit depth" in printed
    assert "failed: colour.png: The model was fitted with 1 channels" in printed


def test_a_batch_carries_on_past_bad_files_and_takes_them_up_once_mended(run):
    save("in/a.png", "in/c.png")
    Path("in/b.png").write_bytes(Path("in/a.png").read_bytes()[:300])
    command = "in -k 2 -o in --measurements m.csv"
    printed = run(f"gone.png {command}".replace("gone", "in/gone"), status=1)
    assert "2 written, 0 already done, 2 failed" in printed
    assert "b.png: The file is truncated" in printed
    assert "gone.png: There is no such file" in printed
    save("in/b.png")
    assert "1 written, 2 already done, 0 failed" in run(command)
    assert [row["file"] for row in table("m.csv")[::2]] == ["a.png", "b.png", "c.png"]


def test_an_interrupted_batch_leaves_whole_files_and_resumes(run, monkeypatch):
    save("in/a.png", "in/b.png")
    imwrite, calls = tifffile.imwrite, itertools.count()

    def interrupt_the_second(*arguments, **options):
        """The two are labelled side by side, so either may come first."""
        imwrite(*arguments, **options)
        if next(calls):
            deadline = time.monotonic() + 60
            while not any(Path("out").glob("*_labels.tif")) and time.monotonic() < deadline:
                time.sleep(0.01)
            raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(tifffile, "imwrite", interrupt_the_second)
        run("in -k 2 -o out", status=130)
    record = ["beltrami_methods.txt", "beltrami_recipe.json"]
    assert files("out") in (["a_labels.tif", *record], ["b_labels.tif", *record])
    assert "1 written, 1 already done" in run("in -k 2 -o out")


@pytest.mark.parametrize("out", ["a.tif", "a.png", "a.zarr"])
def test_other_work_is_overwritten_only_on_request(run, out):
    run("image.tif -k 2 -o", out)
    assert "1 already done" in run("image.tif -k 2 --measurements m.csv -o", out)
    assert "--overwrite" in run("image.tif --seeds seeds.png -o", out, status=1)
    assert np.asarray(read_image(out).data).max() == 2
    run("image.tif --seeds seeds.png --overwrite -o", out)
    assert np.asarray(read_image(out).data).max() == 200


def test_inputs_and_strangers_files_are_safe(run):
    for name in ("mine.csv", "mine.json", "a_ground_states.tif"):
        Path(name).write_text("precious")
    before = {name: Path(name).read_bytes() for name in files()}
    assert "also an input" in run("image.tif -k 2 -o image.tif --overwrite", status=1)
    assert "also an input" in run("image.tif --seeds seeds.png -o seeds.png --overwrite", status=1)
    assert "exists" in run("image.tif -k 2 -o a.tif --ground-states", status=1)
    assert "exists" in run("image.tif -k 2 -o b.tif --save-model mine.json", status=1)
    assert "exists" in run("image.tif -k 2 -o c.tif --measurements mine.csv", status=1)
    assert before == {name: Path(name).read_bytes() for name in before}


@pytest.mark.skipif(sys.platform == "win32", reason="needs such names")
def test_names_stay_text(run):
    save("in/=1+1.png", 'in/a,"b"\n.png')
    Path("in/\x1b[2J.png").touch()
    assert "\x1b" not in run("in -k 2 -o out --measurements m.csv", status=1)
    assert [row["file"] for row in table("m.csv")[::2]] == ["'=1+1.png", 'a,"b"\n.png']
    assert [as_text(name) for name in ("007", " @x", "\udcff.tif")] == [
        "'007",
        "' @x",
        r"\udcff.tif",
    ]


def test_what_does_not_fit_goes_to_tiles_or_says_how(run, set_free_memory):
    phantom = blobs((500, 600))
    tifffile.imwrite("image.tif", phantom.image)
    tifffile.imwrite("seeds.tif", phantom.seeds)
    set_free_memory(40_000_000)
    assert ".zarr" in run("image.tif -k 2 -o a.tif", status=1)
    painted = "image.tif --seeds seeds.tif --scope painted -o a.zarr"
    assert "cannot be tiled" in run(painted, status=1)
    run("image.tif -k 2 -o out/ --measurements m.csv")
    assert read_image("out/image_labels.ome.zarr").data.shape == phantom.image.shape
    assert sum(int(row["pixels"]) for row in table("m.csv")) == phantom.image.size


def test_the_painted_scope_leaves_unpainted_frames_empty_and_says_so(run):
    tifffile.imwrite("t.tif", np.array([IMAGE] * 3), imagej=True, metadata={"axes": "TYX"})
    seeds = np.array([SEEDS, 0 * SEEDS, np.where(SEEDS == 200, 9, SEEDS)])
    tifffile.imwrite("s.tif", seeds, photometric="minisblack")
    printed = run("t.tif --seeds s.tif --scope painted -o a.tif --ground-states")
    assert "2 of 3 frames" in printed
    assert "--scope similar" in printed
    assert [np.unique(frame).tolist() for frame in tifffile.imread("a.tif")] == [
        [3, 200],
        [0],
        [3, 9],
    ]
    has_mass = read_image("a_ground_states.tif").data.any(axis=(1, 2))
    assert has_mass.tolist() == [[True, False, True], [False] * 3, [True, True, False]]


def test_notes_and_errors_name_flags(run):
    assert "--set max_iter=" in run("image.tif -k 2 --set max_iter=1 -o a.tif --save-model m.json")
    assert "Leave out -k." in run("image.tif -k 5 --model m.json -o b.tif", status=2)
    tifffile.imwrite("two.tif", np.array([IMAGE] * 2))
    assert "--axes CYX" in run("two.tif -k 2 -o c.tif", status=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("image.tif -o a.tif", "-k, --seeds or --model"),
        ("image.tif -k 0 -o a.tif", "at least 1"),
        ("image.tif -k 2 -o a.jpg", ".tif, .png or .zarr"),
        ("image.tif seeds.png -k 2 -o a.tif", "must be a folder"),
        ("image.tif seeds.png --seeds seeds.png -o out", "napari-beltrami fit"),
        ("image.tif -k 2 --set smooth=2 -o a.tif", "smoothness"),
        ("image.tif -k 2 --axes ABC -o a.tif", "ZCYX"),
        ("image.tif -k 2 --tile-size 64 -o a.tif", ".zarr"),
        ("image.tif -k 2 --scope painted -o a.tif", "--seeds"),
        ("image.tif --model image.tif -o a.tif", "not a napari-beltrami model"),
        ("image.tif -k 2 -o a.tif --measurements a.tif", "same name"),
    ],
)
def test_a_misused_command_says_why_and_writes_nothing(run, words, message):
    assert message in run(words, status=2)
    assert files() == ["image.tif", "seeds.png"]


def test_segmenting_imports_neither_qt_nor_napari():
    script = (
        "import sys; from napari_beltrami.cli import main;"
        "print(main('segment image.tif -k 2 -o a.zarr --quiet'.split()), *sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    status, *modules = done.stdout.split()
    assert (status, done.stderr) == ("0", "")
    assert not {"napari", "qtpy", "PyQt6", "PySide6", "magicgui"} & set(modules)


def test_without_a_subcommand_the_viewer_opens(monkeypatch):
    opened = []
    monkeypatch.setattr("napari_beltrami.gui.launch.launch", lambda *a: opened.append(a))
    assert main([]) == main(["image.tif", "--spacing", "3nm"]) == 0
    assert opened[0] == (None,)
    (image,) = opened[1][0].images.values()
    pixels = image.layer_pixels().image()
    assert (pixels.spacing, pixels.unit, image.name) == ((3, 3), "nanometer", "image")
    with pytest.raises(SystemExit):
        main(["gone.tif"])
