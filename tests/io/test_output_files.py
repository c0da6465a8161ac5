"""Writing on Windows and macOS, imitated: spellings of a path, busy files and permissions."""

import errno
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_beltrami import segment_tiled
from napari_beltrami.batch.discovery import find_images
from napari_beltrami.batch.file_digests import file_digest
from napari_beltrami.cli import main
from napari_beltrami.core.progress import finish
from napari_beltrami.io.output import retrying
from napari_beltrami.io.output.atomic import atomic_write, remove_leftovers
from napari_beltrami.io.output.same_files import FileSet, check_spares
from napari_beltrami.io.reading import read_image

IMAGE = (np.tri(64) * 100 + np.random.default_rng(0).normal(50, 5, (64, 64))).astype("u1")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(retrying, "PAUSES", (0, 0))
    tifffile.imwrite("cells.tif", IMAGE)


@pytest.fixture
def refuse(monkeypatch):
    """Renames fail, as on Windows, whenever the given function of their two paths says so."""
    moves = {name: getattr(os, name) for name in ("rename", "replace")}

    def install(is_refused):
        for name, move in moves.items():

            def moved(source, target, move=move):
                if is_refused(Path(source), Path(target)):
                    raise PermissionError(errno.EACCES, "Access is denied", str(source))
                move(source, target)

            monkeypatch.setattr(os, name, moved)

    return install


def write(target, text, *, is_folder=False):
    with atomic_write(Path(target), overwrite=True) as temporary:
        if is_folder:
            temporary.mkdir()
        (temporary / "part" if is_folder else temporary).write_text(text)


def labels(name):
    return np.asarray(read_image(Path(name)).data)


def texts():
    files = [path for path in Path().rglob("*") if path.is_file() and path.suffix != ".tif"]
    return {path.parts[0]: path.read_text() for path in files}


@pytest.mark.parametrize("numbering", ["by file", "by spelling", "none"])
def test_an_input_is_recognised_where_letter_case_is_ignored(monkeypatch, tmp_path, numbering):
    Path("plate").mkdir()
    for name in ("plate/a.tif", "plate/b.tif"):
        Path(name).touch()
    stat = Path.stat

    def folded_stat(path, **options):
        spelling = str(path).removeprefix(str(tmp_path))
        status = stat(Path(str(path).replace(spelling, spelling.lower())), **options)
        number = {"by file": status.st_ino, "by spelling": hash(spelling), "none": 0}[numbering]
        return os.stat_result((status[0], number, *status[2:]), {"st_mtime_ns": status.st_mtime_ns})

    monkeypatch.setattr(Path, "stat", folded_stat)
    inputs = FileSet([Path("Plate/A.tif")])
    check_spares(Path("plate/b.tif"), inputs)
    for name in ("plate/a.TIF", "PLATE"):
        with pytest.raises(ValueError, match="is also an input"):
            check_spares(Path(name), inputs)


@pytest.mark.parametrize("output", ["new/../cells.tif", "link.tif", "twin.tif"])
@pytest.mark.parametrize("flags", ["-o", "-o out.tif --measurements", "-o out.tif --save-model"])
def test_no_spelling_lets_an_output_replace_an_input(run, output, flags):
    Path("link.tif").symlink_to("cells.tif")
    Path("twin.tif").hardlink_to("cells.tif")
    said = run(f"cells.tif -k 2 --overwrite {flags} {output}", status=1 if flags == "-o" else 2)
    assert "is also an input" in said
    assert np.array_equal(tifffile.imread("cells.tif"), IMAGE)


def test_python_spares_its_inputs_too():
    segment_tiled("cells.tif", out="first.zarr", n_components=2)
    with pytest.raises(ValueError, match="is also an input"):
        segment_tiled("cells.tif", seeds="first.zarr", out="./first.zarr", overwrite=True)


def test_two_outputs_must_differ_by_more_than_case(run):
    said = run("cells.tif -k 2 -o a.tif --measurements t.csv --save-model T.CSV", status=2)
    assert "same name" in said


def test_every_rename_may_be_refused_once(run, refuse):
    words = "cells.tif -k 2 --tile-size 32 --ground-states --overwrite -o"
    run(f"{words} calm.zarr")
    seen = set()

    def is_first(_, target):
        seen.symmetric_difference_update({target})
        return target in seen

    refuse(is_first)
    for _ in range(2):
        run(f"{words} busy.zarr")
    assert np.array_equal(labels("busy.zarr"), labels("calm.zarr"))
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("is_folder", [False, True])
@pytest.mark.parametrize("held", ["the old", "the new"])
def test_finished_work_outlives_a_lasting_refusal(refuse, held, is_folder):
    write("out", "old", is_folder=is_folder)
    if held == "the old":
        refuse(lambda *paths: Path("out") in paths)
    else:
        refuse(lambda source, _: source.suffixes == [".partial"])
    for text, name in (("new", "unsaved_out"), ("newer", "unsaved_2_out")):
        with pytest.raises(PermissionError, match=f"another program.* kept as {name} "):
            write("out", text, is_folder=is_folder)
    remove_leftovers(Path())
    assert texts() == {"out": "old", "unsaved_out": "new", "unsaved_2_out": "newer"}


def test_a_folder_that_cannot_be_put_back_is_kept(refuse):
    write("out", "old", is_folder=True)
    refuse(lambda _, target: target.name == "out")
    with pytest.raises(PermissionError):
        write("out", "new", is_folder=True)
    assert texts() == {"earlier_out": "old", "unsaved_out": "new"}


def test_tiles_that_cannot_be_moved_serve_the_next_run(run, refuse):
    words = "cells.tif -k 2 --tile-size 32 -o out.zarr"
    refuse(lambda source, _: source.name == "labels")
    assert "The tiles are kept" in run(words, status=1)
    refuse(lambda _, target: "c" in target.parts[-3:])  # no chunk may be written again
    run(words)
    assert set(np.unique(labels("out.zarr"))) == {1, 2}


@pytest.mark.parametrize(("is_folder", "mode"), [(False, 0o600), (False, 0o664), (True, 0o2770)])
def test_saving_keeps_the_permissions(is_folder, mode):
    write("out", "old", is_folder=is_folder)
    Path("out").chmod(mode)
    write("out", "new", is_folder=is_folder)
    assert (texts(), Path("out").stat().st_mode & 0o7777) == ({"out": "new"}, mode)


def test_a_path_too_long_for_windows_is_named_as_that(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with (
        pytest.raises(OSError, match="out cannot be written: its path is too long"),
        atomic_write(Path("out"), overwrite=False) as temporary,
    ):
        (temporary / ("a" * 250)).touch()


def test_the_command_needs_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["segment", "cells.tif", "-k", "2", "-o", "out.tif"]) == 0


def test_brackets_are_part_of_a_name_and_the_systems_files_go_unnoticed():
    for name in ("plate [2]", "plate 2"):
        Path(name).mkdir()
        tifffile.imwrite(f"{name}/a.tif", IMAGE)
    folder = Path("plate [2]")
    before = finish(file_digest(folder))
    for name in ("Thumbs.db", "desktop.ini", ".DS_Store", "._a.tif"):
        (folder / name).touch()
    assert finish(file_digest(folder)) == before
    for given in (folder, folder / "*.tif"):
        found = finish(find_images([given]))
        assert ([entry.path for entry in found.entries], found.notes) == ([folder / "a.tif"], [])
    (entry,) = finish(find_images([Path("plate [1-3]/*.tif")])).entries
    assert entry.path == Path("plate 2/a.tif")
