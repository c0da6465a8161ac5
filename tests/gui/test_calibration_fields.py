"""Correcting the pixel size and the time step in the dock."""

import csv

import numpy as np
import pytest
import tifffile
from fields import noisy, spot, strokes
from qtpy.QtCore import Qt

from napari_beltrami.cli import main
from napari_beltrami.gui import launch
from napari_beltrami.project.grid import Role


def enter(bench, text, name="pixel_size"):
    bench.wait()
    field = getattr(bench.inputs.calibration, name).native
    field.selectAll()
    field.insert(text)
    bench.qtbot.keyClick(field, Qt.Key.Key_Return)
    bench.wait()
    return field.text()


@pytest.fixture
def folder(tmp_path):
    """Files that state a wrong pixel size."""
    (folder := tmp_path / "images").mkdir()
    metadata = {"axes": "YX", "PhysicalSizeX": 2, "PhysicalSizeY": 2}
    for name in "abc":
        tifffile.imwrite(folder / f"{name}.ome.tif", noisy(spot(20, 20)), metadata=metadata)
    return folder


def pixel_areas(bench, press, out):
    out.mkdir()
    press(bench.widget.batches.project_button, out)
    rows = csv.DictReader((out / "objects.csv").read_text("utf-8-sig").splitlines())
    return [round(float(row["size"]) / int(row["pixels"]), 6) for row in rows]


def test_a_pixel_size_holds_for_the_result_and_the_other_files(bench, press, folder, tmp_path):
    bench.add(folder)
    assert bench.inputs.calibration.pixel_size.value == "2 µm"
    bench.seeds.data = strokes(20, 20)
    bench.run()
    bench.split()
    before = bench.inspector.sizes[2]
    assert enter(bench, "0,5 um") == "0.5 µm"
    assert bench.inspector.sizes[2] == pytest.approx(before / 16)
    assert {tuple(layer.scale) for layer in bench.viewer.layers} == {(0.5, 0.5)}
    assert pixel_areas(bench, press, tmp_path / "out") == [0.25] * 3


def test_other_painted_images_are_named(bench, folder):
    bench.add(folder)
    for index in (0, 1):
        bench.show(index)
        bench.seeds.data = strokes(20, 20)
    enter(bench, "500 nm")
    assert "have not changed: “a”" in bench.status.text
    bench.show(0)
    enter(bench, "500 nm")
    assert "have not changed" not in bench.status.text


@pytest.mark.parametrize("text", ["0 um", "-1 um", "5 s", "1 x 2 x 3 um", "big", "1e999 um"])
def test_what_is_no_pixel_size_changes_nothing(bench, folder, text):
    bench.add(folder)
    assert enter(bench, text) == "2 µm"
    assert bench.status.is_problem
    assert "An example is 0.65 µm" in bench.status.text


def test_a_number_without_a_unit_is_told_how_to_give_one(bench, folder):
    bench.add(folder)
    assert enter(bench, "0.5") == "2 µm"
    assert bench.status.is_problem
    assert "write “0.5 um”" in bench.status.text
    assert enter(bench, "0.5 um") == "0.5 µm"
    assert "pixel size are corrected too" in bench.status.text

    bench.inputs.shared.value = False
    enter(bench, "0.4 um")
    assert "Only this image has changed" in bench.status.text
    bench.show(1)
    assert bench.inputs.calibration.pixel_size.value == "2 µm"


def test_a_region_and_a_coarser_level_stay_on_their_pixels(bench):
    image = noisy(spot(20, 20))
    place = {"translate": (7, 9)}
    bench.viewer.add_image([image, image[::2, ::2]], multiscale=True, **place)
    bench.inputs.level.value = 1
    bench.widget.classes.new_seeds()
    bench.seeds.data = strokes(20, 20)[::2, ::2]
    bench.inputs.region.value = bench.viewer.add_shapes([[10, 12], [50, 60]])
    bench.wait()
    before = bench.opened.stored
    enter(bench, "0.5 × 0.25 µm")
    after = bench.opened.stored
    assert bench.opened.error is None
    assert after.grid.pixel_size.tolist() == [1, 0.5]
    np.testing.assert_allclose(after.region.polygons, before.region.polygons, atol=0.011)
    assert enter(bench, "") == ""
    assert bench.opened.stored.grids == before.grids


def test_a_stack_needs_three_sides_and_a_movie_has_a_time_step(bench):
    bench.viewer.add_image(np.zeros((3, 5, 8, 8)), axis_labels=tuple("tzyx"))
    bench.widget.classes.new_seeds()
    assert enter(bench, "0.5 um") == ""
    assert "slices' spacing first" in bench.status.text
    assert enter(bench, "2 x 0.5 x 0.5 um") == "2 × 0.5 × 0.5 µm"
    assert enter(bench, "3 um", "time_step") == ""
    assert enter(bench, "2,5 min", "time_step") == "2.5 min"
    calibration = bench.opened.stored.grid.calibration
    assert (calibration.steps, calibration.units[0]) == ((2.5, 2, 0.5, 0.5), "minute")
    assert bench.opened.error is None


def test_the_doubt_on_a_print_setting_goes_once_it_is_settled(bench, tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", noisy(spot(20, 20)), resolution=(300, 300))
    bench.add(tmp_path / "scan.tif")
    assert "set Pixel size under “Axes, channels and region” to 84.67um" in (
        bench.inputs.file_notes.value
    )
    enter(bench, "84.67um")
    assert not bench.inputs.file_notes.value


def test_that_doubt_outlasts_other_axes_and_a_time_step(bench, tmp_path):
    stack = np.stack([noisy(spot(20, 20))] * 8)
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", stack, resolution=(300, 300))
    bench.add(tmp_path)
    bench.inputs.role_boxes[0].value = Role.TIME
    bench.wait()
    enter(bench, "10 min", "time_step")
    bench.seeds.paint((0, 5, 5), 1)
    for place in (0, 1):
        bench.show(place)
        assert bench.opened.roles[0] is Role.TIME
        assert "300 dpi" in bench.inputs.file_notes.value
    bench.show(0)
    enter(bench, "84.67um")
    for place in (1, 0, 1):
        bench.show(place)
        assert not bench.inputs.file_notes.value


def test_what_was_said_of_guessed_axes_goes_once_they_are_corrected(bench, tmp_path):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", np.stack([noisy(spot(20, 20))] * 8))
    bench.add(tmp_path)
    enter(bench, "0.5 um")
    assert "taken as ZYX" in bench.inputs.file_notes.value
    assert "slices' spacing first" in bench.status.text
    bench.inputs.role_boxes[0].value = Role.TIME
    bench.wait()
    assert (bench.inputs.file_notes.value, bench.status.is_problem) == ("", False)
    bench.seeds.paint((0, 5, 5), 1)
    bench.show(1)
    assert (bench.opened.roles[0], bench.inputs.file_notes.value) == (Role.TIME, "")


def test_the_command_opens_a_folder_with_its_spacing(bench, press, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(launch, "launch", bench.widget.projects.take_project)
    assert main([str(folder), "--spacing", "0.5um"]) == 0
    assert [image.name for image in bench.project.images.values()] == ["a", "b", "c"]
    bench.show(1)
    bench.seeds.data = strokes(20, 20)
    assert pixel_areas(bench, press, tmp_path / "out") == [0.25] * 3


def test_the_command_joins_a_folder_s_files_and_refuses_an_empty_one(tmp_path, monkeypatch, capsys):
    opened = []
    monkeypatch.setattr(launch, "launch", opened.append)
    assert main([str(tmp_path)]) != 0
    assert "holds no images" in capsys.readouterr().err
    for name in ("a_w1", "a_w2", "b_w1", "b_w2"):
        tifffile.imwrite(tmp_path / f"{name}.tif", noisy(spot(20, 20)))
    assert main([str(tmp_path), "--join", "_w{C}"]) == 0
    assert [len(image.loaded().layers) for image in opened[0].images.values()] == [2, 2]
