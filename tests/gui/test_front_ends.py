"""The function, the command and the dock give the same labels, each in its own words."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from gallery import two_balls

from napari_beltrami import segment, segment_tiled
from napari_beltrami.cli import main
from napari_beltrami.training import fitting


@pytest.fixture
def command_and_dock(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(image, seeds, axes, scope="similar", n_components=None):
        metadata = {"axes": axes, "unit": "um", "spacing": 1.5}
        tifffile.imwrite("a.tif", image, imagej=True, resolution=(2, 2), metadata=metadata)
        words = f"segment a.tif -o labels.tif --scope {scope}"
        bench.add(Path("a.tif"))
        if n_components:
            words += f" -k {n_components}"
            bench.form.n_components.value = n_components
        else:
            tifffile.imwrite("seeds.tif", seeds, photometric="minisblack")
            words += " --seeds seeds.tif"
            bench.inputs.seeds.value.data = seeds
        bench.form.scope.value = scope
        assert main(words.split()) == 0
        return tifffile.imread("labels.tif"), bench.run().data

    return run


@pytest.mark.parametrize("options", [{}, {"scope": "painted"}, {"n_components": 3}], ids=str)
@pytest.mark.parametrize(("shape", "spacing"), [((48, 56), None), ((8, 32, 32), (3, 1, 1))])
def test_an_image_of_two_channels(command_and_dock, shape, spacing, options):
    phantom = two_balls(shape)
    noise = np.random.default_rng(1).integers(120, size=(2, *shape), dtype=np.uint8)
    image = np.moveaxis(phantom.image // 2 + noise, 0, -3)
    seeds = None if "n_components" in options else phantom.seeds
    expected = segment(image, seeds, channel_axis=-3, spacing=spacing, **options).labels
    for labels in command_and_dock(image, seeds, "ZCYX"[-image.ndim :], **options):
        np.testing.assert_array_equal(labels, expected)


@pytest.mark.parametrize("options", [{}, {"scope": "painted"}, {"n_components": 3}], ids=str)
def test_a_time_series(command_and_dock, monkeypatch, options):
    monkeypatch.setattr(fitting, "_SPACED_PIXELS", 0)
    phantoms = [two_balls(shift=shift) for shift in np.linspace(0, 0.4, 6)]
    noise = np.random.default_rng(1).integers(120, size=(6, 48, 56), dtype=np.uint8)
    image = np.array([phantom.image // 2 for phantom in phantoms]) + noise
    seeds = np.array([phantom.seeds * (t == 1) for t, phantom in enumerate(phantoms)])
    if "scope" in options:
        expected = np.zeros_like(seeds)
        expected[1] = segment(image[1], seeds[1], **options).labels
    else:
        painted = None if options else seeds
        expected = segment_tiled(image, painted, axes="TYX", out="a.zarr", **options).labels
    for labels in command_and_dock(image, seeds, "TYX", **options):
        np.testing.assert_array_equal(labels, expected)


def test_the_dock_keeps_four_planes_and_shows_its_note(window, tmp_path):
    planes = np.random.default_rng(0).integers(99, size=(4, 20, 30), dtype="u2")
    tifffile.imwrite(tmp_path / "a.tif", planes, photometric="rgb", planarconfig="separate")
    window.add(tmp_path / "a.tif")
    np.testing.assert_array_equal([layer.data for layer in window.opened.layers], planes)
    note = window.inputs.file_notes
    assert note.native.isVisibleTo(window.widget.native)
    assert "four planes" in note.value
    assert "--axes" not in note.value
    window.viewer.add_image(planes[0])
    assert not note.native.isVisibleTo(window.widget.native)


def test_each_series_of_a_file_is_an_image_of_the_list(bench, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        for n in range(3):
            tiff.write(np.eye(9, k=n, dtype="u1"))
    bench.add(tmp_path / "a.ome.tif")
    for n in range(3):
        bench.show(n)
        np.testing.assert_array_equal(bench.opened.image.data, np.eye(9, k=n))
    assert len({image.name for image in bench.project.images.values()}) == 3
