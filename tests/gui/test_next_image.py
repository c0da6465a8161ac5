"""Going to another image: its layers are the last one's, and nothing else is."""

import gc
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from fields import PLACES, iou, noisy, spot, strokes, write_field, write_plate
from napari.utils.interactions import (
    mouse_move_callbacks,
    mouse_press_callbacks,
    mouse_release_callbacks,
)

from napari_beltrami.project.image_files import ImageFile


@pytest.fixture
def plate(bench, tmp_path):
    """The first of three fields is painted and run."""
    bench.add(*write_plate(tmp_path))
    bench.seeds.data = strokes(*PLACES[0])
    bench.run()
    return bench


def names(bench):
    return [layer.name for layer in bench.viewer.layers]


def rest(bench):
    bench.wait()
    bench.wait_for(lambda: not bench.widget.neighbours.busy)


def state_of(layer):
    """All that napari knows of it, in a form that can be compared."""
    _, state, _ = layer.as_layer_data_tuple()
    colormap = layer.colormap
    colours = getattr(colormap, "color_dict", colormap.colors)
    state |= {"colormap": colours, "metadata": len(layer.metadata), "data": layer.data}
    state |= {name: getattr(layer, name, None) for name in ("contour", "contrast_limits_range")}
    state |= {"features": list(getattr(layer, "features", ())), "extent": layer.extent.world}
    return state


def test_the_layers_stay_and_are_as_new_ones_would_be(plate):
    layers = list(plate.viewer.layers)
    for layer in layers:
        layer.name, layer.opacity, layer.blending = "mine", 0.1, "minimum"
        layer.visible = not layer.visible
        layer.metadata["mine"] = True
    for layer in plate.opened.layers:
        layer.colormap, layer.gamma, layer.contrast_limits = "magma", 2, (3, 60_000)
    plate.labels.colormap = {1: "red", 2: "blue", None: "white"}
    plate.labels.contour = plate.seeds.contour = 2
    plate.show(1)
    assert list(plate.viewer.layers) == layers
    swapped = list(map(state_of, layers))

    sync = plate.widget.sync
    sync.replace_images([plate.opened.stored])
    plate.run()
    assert not set(plate.viewer.layers) & set(layers)
    np.testing.assert_equal(swapped, list(map(state_of, plate.viewer.layers)))
    plate.show(0)
    assert plate.opened.image.contrast_limits == [3, 60_000]
    assert plate.opened.image.colormap.name == "magma"


def test_strokes_edits_and_their_history_stay_with_their_image(plate):
    for layer, label in ((plate.seeds, 2), (plate.labels, 9)):
        layer.paint((5, 5), label)
        layer.paint((5, 55), label)
        layer.undo()
    painted, edited = plate.seeds.data.copy(), plate.labels.data == 9
    plate.show(1)
    labels = plate.labels.data.copy()
    for step in ("redo", "undo"):
        for layer in (plate.seeds, plate.labels):
            getattr(layer, step)()
        np.testing.assert_array_equal(plate.labels.data, labels)
        assert not plate.seeds.data.any()
    assert 9 not in plate.run().data
    assert not plate.opened.stored.has_work
    plate.show(0)
    np.testing.assert_array_equal(plate.seeds.data, painted)
    np.testing.assert_array_equal(plate.labels.data == 9, edited)


def test_examples_and_their_undo_stay_with_their_image(plate):
    objects = plate.split()
    objects.paint((55, 55), objects.selected_label)
    plate.wait()
    examples = plate.opened.stored.examples
    assert examples
    plate.show(1)
    assert plate.outputs.objects[2].layer is objects
    assert (objects.name, objects.visible) == ("well001 objects of 2", True)
    objects.undo()
    plate.wait()
    assert iou(objects.data > 0, spot(*PLACES[1])) > 0.8
    assert objects.features["centroid_y"].tolist() == pytest.approx([22], abs=1)
    assert not plate.opened.stored.examples
    assert 1 not in plate.outputs.marks.layer.data
    objects.paint((5, 5), objects.selected_label)
    plate.show(0)
    assert plate.opened.stored.examples == examples


def test_a_region_stays_with_its_image(plate):
    place = {"scale": plate.seeds.scale, "units": plate.seeds.units}
    plate.inputs.region.value = plate.viewer.add_labels(np.uint8(~spot(30, 60)), **place)
    plate.show(1)
    assert plate.opened.stored.region is None
    assert plate.labels.data.all()
    plate.show(0)
    np.testing.assert_array_equal(plate.labels.data == 0, spot(30, 60))
    assert names(plate)[2] == "well000 region"


def test_a_stroke_under_way_does_not_go_on_in_the_next_image(plate):
    seeds = plate.seeds
    seeds.mode = "paint"
    fields = {"button": 1, "dims_displayed": [0, 1], "view_direction": None, "modifiers": ()}

    def event(kind, *position):
        return SimpleNamespace(type=kind, position=position, is_dragging=True, **fields)

    mouse_press_callbacks(seeds, event("mouse_press", 2, 2))
    plate.show(1)
    mouse_move_callbacks(seeds, event("mouse_move", 9, 9))
    mouse_release_callbacks(seeds, event("mouse_release", 9, 9))
    assert not plate.seeds.data.any()


def test_an_unfinished_polygon_and_a_layer_of_the_user_s_are_not_passed_on(plate):
    seeds = plate.seeds
    seeds.mode = "polygon"
    plate.show(1)
    assert plate.seeds is not seeds
    plate.inputs.seeds.value = own = plate.viewer.add_labels(strokes(44, 44), scale=seeds.scale)
    own.units = seeds.units
    plate.show(2)
    assert plate.seeds is not own
    np.testing.assert_array_equal(own.data, strokes(44, 44))


@pytest.mark.parametrize("end", ["cancel", "close"])
def test_no_result_of_the_image_before_is_left_while_the_next_is_labelled(plate, gate, end):
    plate.widget.neighbours.stop()
    plate.widget.images.step(1)
    plate.wait_for(gate.reached.is_set)
    assert len(spares := plate.outputs.spares) == 3
    assert not any(layer.visible or layer.data.any() or "000" in layer.name for layer in spares)
    if end == "cancel":
        plate.controller.bar.cancel()
    else:
        plate.widget.native_parent_changed.emit(None)
    plate.wait()
    assert names(plate) == [f"well001 {end}" for end in ("DNA", "Marker", "seeds")]


def test_an_image_of_another_size_gets_the_layers_too(bench, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noisy(spot(20, 20)))
    tifffile.imwrite(tmp_path / "b.tif", noisy(spot(20, 20))[:40, :50])
    bench.add(tmp_path)
    bench.seeds.data = strokes(20, 20)
    labels = bench.run()
    bench.show(1)
    assert bench.labels is labels
    assert iou(labels.data == 2, spot(20, 20)[:40, :50]) > 0.9
    assert bench.viewer.layers.extent.world[1].tolist() == [39, 49]


def test_the_next_image_comes_with_the_labels_that_a_run_gives(plate):
    rest(plate)
    plate.widget.images.step(1)
    assert not plate.controller.bar.busy
    ahead = plate.labels.data.copy()
    rest(plate)
    states = plate.outputs.map_layer(2).data
    np.testing.assert_array_equal(plate.run().data, ahead)
    np.testing.assert_array_equal(plate.outputs.map_layer(2).data, states)


@pytest.mark.parametrize("change", ["strokes", "setting", "file"])
def test_what_was_found_ahead_is_dropped_after_a_change(plate, tmp_path, change):
    rest(plate)
    wanted = spot(*PLACES[1])
    if change == "strokes":
        plate.seeds.data = np.uint8([0, 2, 1])[plate.seeds.data]
        wanted = ~wanted
    elif change == "setting":
        plate.form.smoothness.value = 3
    else:
        wanted = spot(*PLACES[0])
        write_field(tmp_path / "well001.ome.tif", {"DNA": wanted, "Marker": spot(*PLACES[1])})
    plate.widget.images.step(1)
    assert plate.opened.last_run is None
    plate.wait()
    assert iou(plate.labels.data == 2, wanted) > 0.9


def test_a_hidden_ground_state_is_up_to_date_but_is_drawn_only_when_shown(plate):
    state, drawn = plate.outputs.map_layer(2), []
    for name in ("set_data", "data", "thumbnail"):
        state.events[name].connect(drawn.append)
    plate.seeds.paint((20, 20), 1)
    plate.run()
    assert not drawn
    expected = plate.opened.last_run.segmented.results[0].ground_state_of(2)
    np.testing.assert_allclose(state.data, expected / expected.max())
    state.visible = True
    inside = state.data[plate.labels.data == 2]
    assert state.contrast_limits[1] == pytest.approx(np.quantile(inside, 0.95))
    assert state.thumbnail[..., :3].any()
    plate.show(1)
    assert plate.outputs.map_layer(2) is state
    assert not state.thumbnail[..., :3].any()


def test_the_canvas_shows_what_new_layers_would(window, tmp_path):
    window.viewer.window.show()
    window.add(*write_plate(tmp_path, 2))
    window.seeds.data = strokes(*PLACES[0])
    window.controller.live.value = True
    window.wait()
    window.split()
    window.show(1)
    window.inspector.show("labels")
    swapped = window.viewer.screenshot(flash=False)
    window.widget.sync.replace_images([window.opened.stored])
    window.wait()
    np.testing.assert_array_equal(swapped, window.viewer.screenshot(flash=False))


def test_a_neighbour_that_cannot_be_read_is_reported_only_once_it_is_shown(plate, tmp_path):
    (tmp_path / "well002.ome.tif").write_bytes(b"spoilt")
    plate.show(1)
    rest(plate)
    assert not plate.status.is_problem
    plate.show(2)
    assert plate.status.is_problem
    assert "well002" in plate.status.text


def test_a_large_neighbour_is_not_read(bench, tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", noisy(spot(20, 20)))
    tifffile.imwrite(tmp_path / "b.tif", np.zeros((2100, 2100), np.uint8))
    read, real = [], ImageFile.read
    monkeypatch.setattr(ImageFile, "read", lambda file: read.append(file.path.stem) or real(file))
    bench.add(tmp_path)
    rest(bench)
    assert read == ["a"]
    bench.show(1)
    bench.show(0)  # its size is now known
    rest(bench)
    assert read == ["a", "b", "a"]


def test_a_stroke_stops_the_work_ahead(plate, gate):
    plate.widget.neighbours.stop()
    plate.controller.look_again()
    plate.wait_for(gate.reached.is_set)
    with plate.seeds.block_history():
        plate.seeds.paint((5, 5), 1)
        plate.wait_for(lambda: gate.started == 2)  # the first has been given up
    assert gate.finished == 0
    plate.widget.neighbours.stop()


def test_nothing_is_kept_of_an_image_that_is_no_neighbour(plate):
    plate.split()
    remains = [weakref.ref(own) for own in (plate.opened, plate.opened.last_run, plate.outputs)]
    for index in (1, 2):
        plate.show(index)
        rest(plate)
    gc.collect()
    assert [remain() for remain in remains] == [None] * 3
    assert len(plate.widget.sync.read_ahead) == 1
