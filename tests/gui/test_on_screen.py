"""With Live on, what is on screen comes first."""

import numpy as np
import pytest
from gallery import blobs, two_balls

from napari_beltrami import segment
from napari_beltrami.segmentation import preview

FIELD = blobs((192, 192), size=6)


def look_at(bench, top, left):
    """As the canvas would, which a bench lacks."""
    bench.labels.corner_pixels = np.array([[top, left], [top + 47, left + 47]])
    bench.viewer.scene.camera.center = 0, top, left


@pytest.fixture
def live(bench, gate, monkeypatch):
    """Two strokes far apart, while the whole run is held back. Gives the earlier labels."""
    monkeypatch.setattr(preview, "LEAST_PIXELS", 0)
    monkeypatch.setattr("napari_beltrami.gui.running.worker.PREVIEW_SECONDS", 1e9)
    bench.viewer.add_image(FIELD.image)
    seeds = bench.viewer.add_labels(FIELD.seeds.copy())
    gate.opened.set()
    bench.controller.live.value = True
    bench.wait()
    before = bench.labels.data.copy()
    gate.opened.clear()
    look_at(bench, 0, 0)
    for spot in ((20, 20), (150, 150)):
        seeds.paint(spot, 9)
    bench.wait_for(lambda: bench.labels.data[20, 20] == 9)
    return before


def test_the_view_comes_first_then_where_one_pans_then_the_very_result(bench, gate, live):
    np.testing.assert_array_equal(bench.labels.data[48:], live[48:])
    look_at(bench, 130, 130)
    bench.wait_for(lambda: bench.labels.data[150, 150] == 9)
    assert (gate.started, gate.finished) == (2, 1)
    gate.opened.set()
    bench.wait()
    np.testing.assert_array_equal(bench.labels.data, segment(FIELD.image, bench.seeds.data).labels)
    assert bench.opened.stored.edits is None


def test_only_finished_labels_are_measured_and_cancel_restores_them(bench, live):
    np.testing.assert_array_equal(bench.opened.result_labels()[0], live)
    bench.controller.bar.cancel()
    bench.wait()
    np.testing.assert_array_equal(bench.labels.data, live)


def test_an_edit_survives_a_part_that_is_shown_over_it(bench, gate, live):
    bench.labels.paint((170, 170), 55)
    look_at(bench, 130, 130)
    bench.wait_for(lambda: bench.labels.data[150, 150] == 9)
    assert bench.labels.data[170, 170] == 55
    gate.opened.set()
    bench.wait()
    assert set(bench.outputs.labels.edits) == {55}


def test_the_canvas_tells_the_slice_and_the_part_on_screen(window):
    window.viewer.window.resize(900, 700)
    window.viewer.show()
    window.open(two_balls((6, 48, 56)), scale=(3, 1, 1))
    window.run()
    window.viewer.dims.point, camera = (12, 0, 0), window.viewer.scene.camera
    camera.center, camera.zoom = (0, 30, 20), 4 * camera.zoom
    window.viewer.screenshot(flash=False)
    window.controller.live.value = True
    window.controller.run()
    z, y, x = window.controller._viewport.box
    window.wait()
    assert z == slice(4, 5)
    assert (y.start + y.stop, x.start + x.stop) == pytest.approx((61, 41), abs=3)
    assert y.stop - y.start < 48
