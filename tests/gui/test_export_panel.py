"""The table of objects, and all that the dock writes."""

import csv
from pathlib import Path
from types import SimpleNamespace

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from fields import PLACES, noisy, spot, strokes, write_field, write_plate
from napari.layers import Labels
from npe2 import PluginManager
from qtpy.QtCore import Qt
from scipy import ndimage

from napari_beltrami.gui.panels import batch_panel
from napari_beltrami.io.reading import read_image

RADII = 6, 8, 10


@pytest.fixture
def counted(bench, tmp_path):
    nuclei = sum(spot(*place, radius) for place, radius in zip(PLACES, RADII, strict=True))
    bench.add(write_field(tmp_path / "a.ome.tif", {"DNA": nuclei, "Marker": spot(20, 20, 12)}))
    bench.inputs.channels[bench.opened.layers[1]].value = False
    bench.seeds.data = strokes(20, 20)
    bench.run()
    bench.split()
    bench.widget.objects.show_table()
    yield bench
    bench.widget.objects.close_table()


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def listed(bench, heading="object"):
    rows = bench.widget.objects.table.view.model()
    column = rows.headings.index(heading)
    return [float(rows.index(n, column).data()) for n in range(rows.rowCount())]


def test_the_table_follows_erasing_merging_and_undo(counted, press, tmp_path):
    layer = counted.outputs.objects[2].layer
    sizes = dict(zip(listed(counted), listed(counted, "size"), strict=True))
    first, second, third = (sizes[layer.data[place]] for place in PLACES)
    for edit, expected in (
        (lambda: layer.fill(PLACES[0], 0), [second, third]),
        (layer.undo, [first, second, third]),
        (lambda: layer.fill(PLACES[2], layer.data[PLACES[1]]), [first, second + third]),
    ):
        edit()
        counted.wait()
        assert sorted(listed(counted, "size")) == pytest.approx(expected, abs=0.1)
        assert list(layer.features["index"]) == listed(counted) == list(np.unique(layer.data)[1:])
    counted.run()
    press(counted.widget.exports.table_button, tmp_path / "t")
    rows = rows_of(tmp_path / "t.csv")
    assert sorted(float(row["size"]) for row in rows) == pytest.approx(expected, abs=0.1)
    assert {(row["file"], row["unit"], row["class"]) for row in rows} == {
        ("a.ome.tif", "µm^2", "object")
    }
    assert max(float(row["mean_Marker"]) for row in rows) == pytest.approx(1500, rel=0.02)


def test_a_row_selects_its_own_object_however_the_table_is_sorted(counted):
    layer, view = counted.outputs.objects[2].layer, counted.widget.objects.table.view
    layer.fill(PLACES[0], 0)
    counted.wait()
    view.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    for row, place in enumerate(PLACES[:0:-1]):
        view.clicked.emit(view.model().index(row, 2))
        assert layer.selected_label == layer.data[place]
        assert counted.viewer.scene.camera.center[1:] == pytest.approx(np.divide(place, 2), abs=1)


def test_the_count_and_the_table_follow_the_labels_and_the_least_size(counted, press, tmp_path):
    counted.labels.fill(PLACES[1], 1)
    counted.wait()
    assert "2 objects" in counted.widget.objects.table.caption.text()
    assert "2 objects" in press(counted.widget.exports.table_button, tmp_path / "t.csv")
    counted.widget.exports.min_size.value = 200
    assert "1 object " in press(counted.widget.exports.table_button, tmp_path / "t.csv")
    assert counted.widget.objects.summary.value.startswith("1 object ")
    assert len(listed(counted)) == counted.outputs.objects[2].layer.data.max() == 1


def test_exported_labels_open_as_labels_at_their_scale(counted, press, tmp_path):
    exports = counted.widget.exports
    assert "objects" in press(exports.labels_button, tmp_path / "a_objects.tif")
    counted.inspector.view.value = "labels"
    counted.labels.paint((5, 5), 2)
    assert "image of the project" in press(exports.labels_button, tmp_path / "a.ome.tif")
    for name in ("a_labels.tif", "a_labels.png", "a_labels.zarr"):
        press(exports.labels_button, tmp_path / name)
    assert read_image(tmp_path / "a_labels.tif").unit == "micrometer"
    PluginManager.instance().discover()
    opened = [
        counted.viewer.open(tmp_path / name, plugin="napari-beltrami")[0]
        for name in ("a_objects.tif", "a_labels.tif", "a_labels.png")
    ]
    counted.widget.projects.take([tmp_path / "a_labels.zarr"])
    for layer in (*opened, counted.viewer.layers[-1]):
        assert isinstance(layer, Labels)
        np.testing.assert_allclose(layer.scale * (1 * layer.units[0]).m_as("um"), 0.5)
        source = counted.outputs.objects[2].layer if layer is opened[0] else counted.labels
        np.testing.assert_array_equal(layer.data, source.data)


def off_the_edge(kept):
    return ndimage.binary_erosion(kept, iterations=2) | ~ndimage.binary_dilation(kept, iterations=2)


def test_a_cut_out_keeps_the_ticked_classes_of_a_photo(bench, press, tmp_path):
    photo = (noisy(np.dstack([spot(20, 20), spot(44, 44), spot(0, 0, 0)])) // 8).astype("u1")
    bench.viewer.add_image(photo)
    bench.viewer.add_labels(strokes(20, 20) + np.uint8(3) * spot(44, 44, 4))
    exports = bench.widget.exports
    assert "Press Run first" in press(exports.cut_out_button)
    labels = bench.run().data
    assert exports.chosen == [2, 3]
    exports.ticks.item(1).setCheckState(Qt.CheckState.Unchecked)
    press(exports.cut_out_button, tmp_path / "cut")
    expected = np.dstack([photo, np.full(labels.shape, 255)]) * (labels == 3)[..., None]
    written, away = iio.imread(tmp_path / "cut.png"), off_the_edge(labels == 3)
    np.testing.assert_array_equal(written[away], expected[away])
    assert ((written[..., 3] > 0) & (written[..., 3] < 255)).any()
    assert np.mean((written[..., 3] > 127) != (labels == 3)) < 0.005


def test_an_empty_well_looks_dark(bench, tmp_path):
    well = np.random.default_rng(0).poisson(100, (300, 300)).astype("u2")
    iio.imwrite(tmp_path / "empty.tif", well)
    bench.add(tmp_path / "empty.tif")
    low, high = bench.opened.image.contrast_limits
    assert 0 < (100 - low) / (high - low) < 0.1


def test_a_grey_photo_is_shown_in_contrast_and_cut_out_with_its_values(bench, press, tmp_path):
    photo = (noisy(spot(20, 20)) // 16).astype("u1")
    photo[60, 60] = 255
    iio.imwrite(tmp_path / "photo.png", photo)
    bench.add(tmp_path / "photo.png")
    assert bench.opened.image.contrast_limits[1] < 128
    bench.seeds.data = strokes(20, 20)
    kept = bench.run().data == 2
    press(bench.widget.exports.cut_out_button, tmp_path / "cut.png")
    away = off_the_edge(kept)
    np.testing.assert_array_equal(iio.imread(tmp_path / "cut.png")[away, 0], (photo * kept)[away])


def test_outlines_hold_for_objects_too(counted):
    counted.inspector.outlines.value = True
    assert counted.outputs.objects[2].layer.contour == counted.labels.contour > 0


def test_a_cut_out_of_a_stack_is_of_the_slice_on_screen(bench, press, tmp_path):
    stack = np.array([spot(20, 20 + 4 * z) for z in range(6)])
    bench.viewer.add_image(noisy(stack), scale=(9, 1, 1))
    bench.viewer.add_labels(np.array([strokes(20, 20 + 4 * z) for z in range(6)]), scale=(9, 1, 1))
    labels = bench.run().data
    bench.viewer.dims.set_current_step(0, 5)
    press(bench.widget.exports.cut_out_button, tmp_path / "cut.png")
    opacity, away = iio.imread(tmp_path / "cut.png")[..., 3], off_the_edge(labels[5] == 2)
    np.testing.assert_array_equal(opacity[away] > 0, labels[5][away] == 2)


def test_a_folder_gets_objects_tables_and_a_report_and_is_replaced_on_request(
    bench, press, answers, tmp_path
):
    images, out, panel = tmp_path / "plate", tmp_path / "out", bench.widget.batches
    bench.add(*write_plate(images))
    bench.inputs.channels[bench.opened.layers[1]].value = False
    bench.seeds.data = strokes(*PLACES[0])
    bench.run().paint((50, 50), 2)
    for n in range(5):
        (images / f"bad{n}.tif").write_bytes(b"II*")
    assert "5 failed" in press(panel.folder_button, images, out)
    assert all(words in panel.notes.value for words in ("bad0", "bad4"))
    assert tifffile.imread(out / "well000_labels.tif")[50, 50] == 2
    assert (len(rows_of(out / "objects.csv")), len(rows_of(out / "measurements.csv"))) == (4, 6)
    assert "well002" in (out / "report.html").read_text(encoding="utf-8")

    bench.seeds.data = strokes(*PLACES[0]) * 2 % 3  # the classes change places
    for reply, label in ((None, 2), (False, 2), (True, 1)):
        press(panel.folder_button, images, out, reply)
        assert tifffile.imread(out / "well001_labels.tif")[PLACES[1]] == label
    assert "Replace them?" in answers.questions[0]

    for tick in panel.outputs.values():
        tick.value = False
    press(panel.folder_button, images, tmp_path / "bare")
    assert panel.report_button.native.isHidden()
    assert {path.name[7:] for path in (tmp_path / "bare").glob("well*")} == {"_labels.tif"}


def test_the_report_stays_within_reach_and_a_failure_to_open_it_is_told(
    bench, press, tmp_path, monkeypatch
):
    panel, status = bench.widget.batches, bench.widget.status
    bench.add(*write_plate(tmp_path / "plate"))
    bench.seeds.data = strokes(*PLACES[0])
    press(panel.folder_button, tmp_path / "plate", tmp_path / "out")
    bench.run()
    assert not panel.report_button.native.isHidden()
    opened = []
    monkeypatch.setattr(batch_panel, "QDesktopServices", SimpleNamespace(openUrl=opened.append))
    panel.report_button.native.click()
    (report,) = (Path(url.toLocalFile()) for url in opened)
    assert report == tmp_path / "out" / "report.html"
    assert "No browser" in status.text
    report.unlink()
    panel.report_button.native.click()
    assert "no report" in status.text
