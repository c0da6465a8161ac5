"""A program written against the second release (ac46bbe), which uses all that it added.

Add to it, and change nothing in it. It imports nothing private but the command's entry point.
"""

import json
import re
import shutil
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
import pytest
import tifffile
from npe2 import PluginManager

import napari_beltrami as nb
from napari_beltrami.cli import main

DATA = Path(__file__).parent / "data"
FIRST_PROGRAM = Path(__file__).with_name("test_released_program.py")
SURFACE = json.loads((DATA / "surface_ac46bbe.json").read_text())
TRUTH = np.repeat([[1] * 20 + [2] * 20], 30, axis=0)
SEEDS = TRUTH * (np.arange(30) == 15)[:, None]
IMAGE = TRUTH[..., None] + np.random.default_rng(0).normal(0, 0.07, (30, 40, 2))
CHANNELS = {"channel_axis": -1, "channel_names": ["DNA", "GFP"]}
CLASSES = {1: "ground", 2: "cell"}


def command(line, *more):
    return main([*line.split(), *more])


def is_right(labels):
    return np.mean(np.asarray(labels) == TRUTH) > 0.95


@pytest.fixture(scope="module")
def first_program():
    """A copy of that module, which checks this release's surface."""
    spec = spec_from_file_location("first_program", FIRST_PROGRAM)
    spec.loader.exec_module(module := module_from_spec(spec))
    module.SURFACE = SURFACE
    return module


@pytest.mark.parametrize("name", SURFACE["parameters"])
def test_arguments_keep_their_names_places_and_defaults(first_program, name):
    first_program.test_arguments_keep_their_names_places_and_defaults(name)


def test_every_name_and_flag_is_used_here_or_in_the_first_program():
    assert set(SURFACE["names"]) <= set(nb.__all__)
    text = Path(__file__).read_text("utf-8") + FIRST_PROGRAM.read_text("utf-8")
    flags = {flag for own in SURFACE["flags"].values() for flag in own}
    assert [name for name in SURFACE["names"] if not re.search(rf"\bnb\.{name}\b", text)] == []
    assert [flag for flag in flags if not re.search(rf'[ "]{flag}[ "]', text)] == []


@pytest.mark.parametrize("name", SURFACE["flags"])
def test_each_command_keeps_its_flags(capsys, monkeypatch, name):
    monkeypatch.setenv("NO_COLOR", "1")
    with pytest.raises(SystemExit, match="0"):
        command(f"{name} --help")
    listed = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", capsys.readouterr().out)
    assert set(SURFACE["flags"][name]) <= set(listed)


def test_models():
    options = {"spacing": (2, 1), "channels": ["GFP"], "class_names": CLASSES, **CHANNELS}
    model = nb.fit_model(images=[IMAGE, IMAGE], seeds=[SEEDS, None], start=None, **options)
    assert isinstance(model, nb.Model)
    assert (model.label_values.tolist(), model.class_names) == ([1, 2], CLASSES)
    assert (model.n_channels, model.channel_names) == (1, ("GFP",))
    assert (model.ndim, model.spacing) == (2, (2, 1))
    model = nb.fit_model([IMAGE], [SEEDS], start=model, spacing=(2, 1), **CHANNELS)
    assert model.class_names == CLASSES
    assert is_right(nb.segment(3 * IMAGE + 5, model=model, spacing=(2, 1), **CHANNELS).labels)

    result = nb.Segmenter(IMAGE, **CHANNELS).run(SEEDS, intensities="absolute", pretrained=False)
    assert is_right(result.labels)
    assert result.model.channel_names == ("DNA", "GFP")

    model = nb.load_model(DATA / "project_v1" / "a.beltrami")
    assert (model.class_names, model.channel_names) == ({1: "background", 2: "nucleus"}, ("DNA",))


def test_tiles(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", IMAGE)
    read = {"axes": "YXC", "series": 0, "spacing": "2,1um", "channel_names": ["DNA", "GFP"]}
    options = {"features": TRUTH, "ground_states": True, "intensities": "relative"}
    tiled = nb.segment_tiled(path, SEEDS, out=tmp_path / "a.zarr", **read, **options)
    assert is_right(tiled.labels)
    assert is_right(tiled.ground_states.compute().argmax(axis=0) + 1)
    assert tiled.model.channel_names == ("DNA", "GFP")


def test_objects():
    options = {"min_size": 5, "spacing": "2,1um", "channels": ["DNA"], "class_names": CLASSES}
    labels = np.where(np.arange(30)[:, None] < 20, TRUTH, 1)
    labels[25, 5] = 2
    objects = nb.measure_objects(labels=labels, image=IMAGE, label="cell", **CHANNELS, **options)
    assert isinstance(objects, nb.Objects)
    assert (objects.count, objects.labels.sum(), objects.labels[25, 5]) == (1, 400, 0)
    row = {column: values[0] for column, values in objects.table.items()}
    assert (row["class"], row["pixels"], row["size"], row["unit"]) == ("cell", 400, 800, "µm^2")
    assert row["mean_GFP"] == pytest.approx(IMAGE[:20, 20:, 1].mean(), rel=1e-4)
    assert nb.measure_objects(labels, IMAGE, [2], axes="YXC").count == 2


def test_the_commands(here, capsys):
    Path("plate/row").mkdir(parents=True)
    for channel in (1, 2):
        tifffile.imwrite(f"plate/row/a_w{channel}.tif", IMAGE[..., channel - 1])
    tifffile.imwrite("seeds.tif", SEEDS)
    read = "plate --recursive --join _w{C} --spacing 2,1um --channels 2 --threads 1 --quiet"
    fit = f"fit {read} --seeds seeds.tif"
    assert command(f"{fit} -k 2 --classes ground,cell --set intensities=absolute -o m.json") == 0
    assert command(f"{fit} --start m.json --output m.json --overwrite") == 0
    assert nb.load_model("m.json").class_names == CLASSES

    count = "--classes 2=nucleus --objects nucleus --min-size 5 --object-measurements cells.csv"
    assert command(f"segment {read} --model m.json {count} --report report.html -o out/") == 0
    (labels,), (objects,) = Path("out").rglob("a_labels.tif"), Path("out").rglob("a_objects.tif")
    assert is_right(tifffile.imread(labels))
    assert is_right(1 + (tifffile.imread(objects) > 0))
    assert "nucleus" in Path("cells.csv").read_text("utf-8")
    assert "a.tif" in Path("report.html").read_text("utf-8")

    with pytest.raises(SystemExit, match="2"):  # before it opens a window
        command("absent.tif --axes YX --spacing 2,1um --series 0 --join _w{C}")
    assert "no file absent.tif" in capsys.readouterr().err


def test_pretrained_features(here, weights):
    tifffile.imwrite("a.tif", IMAGE[..., 0])
    model, folder = DATA / "model_v2_pretrained.json", weights.path.parent
    line = "segment a.tif -o b.tif --pretrained --weights"
    assert command(line, str(folder), "--model", str(model)) == 0
    assert tifffile.imread("b.tif").shape == TRUTH.shape


def test_the_plugin_s_commands_and_readers(tmp_path):
    (manager := PluginManager.instance()).discover()
    offered = manager.get_manifest("napari-beltrami").contributions
    assert set(SURFACE["commands"]) <= {one.id for one in offered.commands}
    patterns = {reader.command: reader.filename_patterns for reader in offered.readers}
    for name, old in SURFACE["readers"].items():
        assert set(old) <= set(patterns[name])

    project = str(DATA / "project_v1" / "a.beltrami")
    assert callable(manager.commands.get("napari-beltrami.read_project")(path=project))
    path = str(shutil.copy(DATA / "batch_v2" / "seeded_objects.tif", tmp_path))
    ((labels, options, kind),) = manager.commands.get("napari-beltrami.read_labels")(path=path)(
        path
    )
    assert np.array_equal(labels, tifffile.imread(path))
    assert (kind, tuple(options["scale"])) == ("labels", (0.5, 0.5))
