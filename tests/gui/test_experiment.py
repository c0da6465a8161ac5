"""Saved models, folders and tiles, from the widget; and opening a file with the command."""

import dask.array as da
import numpy as np
import pytest
import tifffile

from napari_beltrami.batch.reading import read_image
from napari_beltrami.gui import experiment, job, launch


@pytest.fixture
def press(bench, monkeypatch):
    """Press a button, and answer its file dialogs with these paths."""

    def press(button, *paths):
        bench.settle()
        answers = iter(paths)
        monkeypatch.setattr(experiment, "ask_path", lambda *_: next(answers))
        button.native.click()
        bench.settle()
        return bench.status.text

    return press


def test_a_saved_model_labels_an_unpainted_image(bench, press, make_scene, tmp_path):
    panel, path = bench.widget.experiment, tmp_path / "model.json"
    bench.open(make_scene(values=(3, 7)))
    assert "no model yet" in press(panel.save_button)
    bench.run()
    press(panel.save_button, None)
    assert not path.exists()
    assert "model.json" in press(panel.save_button, path)

    other = make_scene(values=(3, 7), shift=0.4)
    bench.viewer.add_image(other.image)
    assert "Press Run" in press(panel.load_button, path)
    assert panel.banner.visible
    assert not bench.form.scope.enabled
    assert other.agreement(bench.run().data) > 0.97

    bench.viewer.add_image(np.stack([other.image] * 2))
    assert "channels" in bench.refusal()
    assert "New seeds" in press(panel.unload_button)
    assert bench.form.scope.enabled

    path.write_text(path.read_text()[:200])
    assert "model.json" in press(panel.load_button, path)
    assert bench.status.is_problem
    assert bench.session.model is None


def test_a_folder_is_labelled_past_a_bad_file(bench, press, scene, make_scene, tmp_path):
    images, out = tmp_path / "images", tmp_path / "out"
    images.mkdir()
    other = make_scene(shift=0.4)
    tifffile.imwrite(images / "good.tif", other.image)
    (images / "bad.tif").write_bytes(b"II*")
    bench.open(scene)
    bench.run()
    message = press(bench.widget.experiment.folder_button, images, out)
    assert "Labelled 1" in message
    assert "bad.tif" in message
    (written,) = out.glob("good*.tif")
    assert other.agreement(tifffile.imread(written)) > 0.97
    assert "Skipped 1" in press(bench.widget.experiment.folder_button, images, out)


def test_an_image_too_large_is_offered_tiles(bench, press, scene, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "available_bytes", lambda: 1000)
    placement = {"scale": (0.5, 0.5), "translate": (4, 8), "units": ("um", "um")}
    bench.viewer.add_image(da.from_array(scene.image, chunks=32), **placement)
    seeds = bench.viewer.add_labels(scene.seeds, **placement)
    assert "tiles" in bench.refusal()
    assert "labels.ome.zarr" in press(bench.status.offer, tmp_path / "labels")
    layer = bench.viewer.layers[1]
    assert scene.agreement(np.asarray(layer.data)) > 0.97
    assert (tuple(layer.scale), tuple(layer.translate)) == ((0.5, 0.5), (4, 8))
    assert bench.inputs.seeds.choices == (None, seeds)
    stored = read_image(tmp_path / "labels.ome.zarr")
    assert (stored.spacing, stored.origin, stored.unit) == ((0.5, 0.5), (4, 8), "micrometer")

    press(bench.widget.experiment.tiles_button, tmp_path / "labels.ome.zarr")
    assert bench.status.is_problem  # nothing is overwritten


def test_tiles_of_a_series_from_seeds_on_a_coarser_level(bench, press, scene, tmp_path):
    series = np.stack([np.stack([scene.image] * 2)] * 3)
    bench.viewer.add_image([series, series[..., ::2, ::2]], axis_labels=tuple("tcyx"))
    bench.inputs.level.value = 1
    bench.widget.new_seeds()
    bench.inputs.seeds.value.data[1, 0] = scene.seeds[::2, ::2]
    bench.inputs.level.value = 0
    assert "Wrote" in press(bench.widget.experiment.tiles_button, tmp_path / "labels.zarr")
    labels = np.asarray(bench.viewer.layers[1].data)
    assert labels.shape == series.shape
    assert scene.agreement(labels[2, 1]) > 0.97


def test_the_command_opens_a_seeded_sample_or_a_file_with_its_axes(window, tmp_path):
    launch.fill(window.viewer, None, "")
    window.settle()
    assert "Press Run" in window.status.text
    assert window.viewer.layers.selection.active.mode == "paint"

    window.viewer.layers.clear()
    tifffile.imwrite(
        tmp_path / "stack.tif",
        np.random.default_rng(0).integers(99, size=(3, 5, 2, 16, 16), dtype="u1"),
        imagej=True,
        resolution=(2, 2),
        metadata={"axes": "TZCYX", "spacing": 2, "unit": "um"},
    )
    launch.fill(window.viewer, read_image(tmp_path / "stack.tif"), "stack")
    assert window.inputs.summary.value == "3D, 5 × 16 × 16, 2 channels in 2 layers, 3 frames"
    grid = window.inputs.workspace.source().grid
    assert (tuple(grid.pixel_size), grid.unit) == ((2, 0.5, 0.5), "µm")


def test_the_command_says_when_there_is_no_screen(monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(OSError, match="no screen"):
        launch.launch(None)
