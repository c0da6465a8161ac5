"""A project's file keeps everything, and a bad one is named and left alone."""

import io
import json
import pickle
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from fields import PLACES, noisy, spot, strokes
from fuzzing import change_one_value
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from napari_beltrami.foam.examples import Example
from napari_beltrami.model.settings import Settings
from napari_beltrami.project.image_files import ImageFile
from napari_beltrami.project.image_layer import ImageLayer
from napari_beltrami.project.kept_examples import KeptExamples
from napari_beltrami.project.overlays import Outlines
from napari_beltrami.project.project import Exports
from napari_beltrami.project.rle import RunLengths
from napari_beltrami.project.storage import project_file
from napari_beltrami.project.storage.project_file import open_project, save_project

fuzzing = settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def with_layer(project, layer):
    image = replace(next(iter(project.images.values())), file=None, layers=(layer,), key="own")
    project.put(image)


@pytest.fixture
def saved(project, paint, tmp_path):
    edits = RunLengths.of_pixels((1, 64, 64), np.array([5, 6, 90]), np.array([0, 2, 2], "u1"))
    more = {"edits": edits, "objects": {2: RunLengths.of(7 * spot(9, 9)[None].astype("i4"))}}
    examples = tuple(Example(0, (9, 9 * n), spot(3, 3, 3)[:7, :7], 2, n > 1) for n in (3, 2, 1))
    more["examples"] = KeptExamples({(1, 64, 64): examples})
    paint(project, 1, strokes(*PLACES[1]), region=Outlines((((0, 0), (0, 50), (60, 60)),)), **more)
    with_layer(project, ImageLayer("no file", False, (noisy(spot(9, 9)),)))
    project.change(settings=Settings(smoothness=2, beta=3), exports=Exports((2,), 30, report=False))
    project.current = "own"
    save_project(project, path := tmp_path / "work" / "a.beltrami")
    return path


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, contents):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def test_everything_comes_back(project, saved):
    opened = open_project(saved)
    assert not (project.is_unsaved or opened.is_unsaved)
    for name in ("classes", "settings", "unused", "exports", "path"):
        assert getattr(opened, name) == getattr(project, name)
    *files, embedded = opened.images.values()
    for image, known in zip(files, project.images.values(), strict=False):
        assert replace(image, key=known.key) == known
    assert opened.current == embedded.key
    np.testing.assert_array_equal(embedded.layers[0].levels[0], noisy(spot(9, 9)), strict=True)


def test_paths_are_relative_so_a_whole_experiment_can_move(saved, tmp_path, tmp_path_factory):
    assert str(tmp_path).encode() not in members(saved)["project.json"]
    moved = tmp_path_factory.mktemp("elsewhere") / "experiment"
    shutil.move(tmp_path, moved)
    image = next(iter(open_project(moved / "work" / saved.name).images.values())).loaded()
    assert image.layer_pixels().channels.names == ("DNA", "Marker")


def test_locating_one_image_finds_those_beside_it(saved, tmp_path):
    (tmp_path / "plate").rename(tmp_path / "new")
    project = open_project(saved)
    first, second, *_ = project.images
    assert [image.is_missing for image in project.images.values()] == [True, True, True, False]
    save_project(project, saved)
    with pytest.raises(ValueError, match="other pixels"):
        project.relocate(first, tmp_path / "new" / "well001.ome.tif")
    project.relocate(first, tmp_path / "new" / "well000.ome.tif")
    assert not any(image.is_missing for image in project.images.values())
    kept = list(open_project(saved).images.values())[1].seeds
    assert kept == project.images[second].seeds
    np.testing.assert_array_equal(kept.runs.dense(), strokes(*PLACES[1]))


def test_a_file_with_other_content_is_not_taken_for_the_painted_one(saved, tmp_path):
    image = next(iter(open_project(saved).images.values()))
    shutil.copy(tmp_path / "plate" / "well001.ome.tif", image.file.path)
    with pytest.raises(ValueError, match=r"well000: .* other pixels"):
        image.loaded()
    tifffile.imwrite(image.file.path, np.eye(9))
    with pytest.raises(ValueError, match="another size"):
        image.loaded(may_differ=True)


@pytest.mark.parametrize("is_changed", [False, True])
def test_another_reader_s_layer_is_embedded_only_if_its_file_differs(project, tmp_path, is_changed):
    tifffile.imwrite(path := tmp_path / "plain.tif", pixels := noisy(spot(9, 9)))
    with_layer(project, ImageLayer("plain", False, (pixels + is_changed,), ImageFile(path)))
    save_project(project, tmp_path / "a.beltrami")
    *_, image = open_project(tmp_path / "a.beltrami").images.values()
    assert (image.layers[0].file is None) == is_changed
    np.testing.assert_array_equal(image.loaded().layers[0].levels[0], pixels + is_changed)


def test_a_layer_too_large_to_embed_keeps_its_strokes(project, tmp_path, monkeypatch):
    monkeypatch.setattr(project_file, "_MOST_EMBEDDED_BYTES", 100)
    with_layer(project, ImageLayer("large", False, (pixels := noisy(spot(9, 9)),)))
    assert save_project(project, tmp_path / "a.beltrami") == ["well000"]
    opened = open_project(tmp_path / "a.beltrami")
    *_, image = opened.images.values()
    assert (image.is_missing, image.is_painted) == (True, True)
    tifffile.imwrite(tmp_path / "large.tif", pixels)
    opened.relocate(image.key, tmp_path / "large.tif")
    assert not opened.images[image.key].is_missing


def test_a_failed_save_leaves_the_old_file(project, saved, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    project.change(unused=frozenset())
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(OSError, match="No space"):
        save_project(project, saved)
    assert (saved.read_bytes(), project.is_unsaved) == (before, True)
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("damage", ["empty", "cut", "newer", "pickle", "member"])
def test_a_bad_file_is_named_and_never_replaced(project, saved, damage):
    contents = members(saved)
    array = next(name for name in contents if name.endswith(".npy"))
    if damage == "newer":
        contents["project.json"] = json.dumps(json.loads(contents["project.json"]) | {"version": 3})
    elif damage == "pickle":
        np.lib.format.write_array_header_1_0(
            stream := io.BytesIO(), {"descr": "|O", "fortran_order": False, "shape": (1,)}
        )
        contents[array] = stream.getvalue() + pickle.dumps(np.array([{}]))
    elif damage == "member":
        del contents[array]
    rewrite(saved, contents)
    saved.write_bytes(bad := saved.read_bytes()[: {"empty": 0, "cut": -40}.get(damage)])
    with pytest.raises(ValueError, match="Upgrade" if damage == "newer" else "beltrami is damaged"):
        open_project(saved)
    with pytest.raises(FileExistsError, match="another name"):
        save_project(project, saved)
    assert saved.read_bytes() == bad


@fuzzing
@given(st.data())
def test_a_changed_byte_is_noticed_or_harmless(saved, data):
    sound, bad = open_project(saved), bytearray(saved.read_bytes())
    bad[data.draw(st.integers(0, len(bad) - 1))] ^= data.draw(st.integers(1, 255))
    (path := saved.with_name("bad.beltrami")).write_bytes(bad)
    try:
        opened = open_project(path)
    except ValueError as error:
        assert "damaged" in str(error)
    else:
        assert [i.seeds for i in opened.images.values()] == [i.seeds for i in sound.images.values()]


@fuzzing
@given(st.data())
def test_any_value_in_the_index_gives_an_error_or_a_project_that_saves(saved, data):
    contents = members(saved)
    index = json.loads(contents["project.json"])
    change_one_value(data, index)
    rewrite(path := saved.with_name("bad.beltrami"), contents | {"project.json": json.dumps(index)})
    try:
        opened = open_project(path)
    except ValueError as error:
        assert "damaged" in str(error) or "Upgrade" in str(error)
    else:
        save_project(opened, path)
        for image in opened.images.values():
            assert image.seeds is None or image.seeds.on(image.grid).shape == (1, 64, 64)


def test_a_project_needs_neither_qt_nor_napari(saved):
    script = (
        "import sys, pathlib; "
        "from napari_beltrami.project.storage.project_file import open_project; "
        "open_project(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script, saved], capture_output=True, check=True)
    assert not {b"napari", b"qtpy"} & set(loaded.stdout.split())
