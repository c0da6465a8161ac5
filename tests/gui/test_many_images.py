"""Several images: one on screen, one model, and seeds and channels that stay with their own."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from fields import PLACES, iou, noisy, spot, strokes, write_field, write_plate
from napari.components import ViewerModel

from napari_beltrami import load_model

COMPATIBILITY = Path(__file__).parents[1] / "compatibility" / "data"


def visible(bench):
    return [layer.name for layer in bench.viewer.layers if layer.visible]


def test_files_come_with_their_calibration_one_at_a_time(bench, tmp_path):
    write_plate(tmp_path, 200)
    (tmp_path / "notes.txt").touch()
    bench.add(tmp_path)
    assert "notes.txt" in bench.status.text
    assert (bench.widget.images.box.count(), bench.widget.images.place) == (200, "1 of 200")
    assert sum(bool(image.layers) for image in bench.project.images.values()) == 1
    assert (tuple(bench.seeds.scale), str(bench.seeds.units[0])) == ((0.5, 0.5), "micrometer")
    bench.seeds.data = strokes(*PLACES[0])
    bench.inputs.channels[bench.opened.layers[1]].value = False
    bench.seeds.selected_label = 2

    bench.widget.images.next.native.click()
    bench.wait()
    names = [layer.name for layer in bench.viewer.layers]
    assert names == [f"well001 {end}" for end in ("DNA", "Marker", "labels", "seeds")]
    assert iou(bench.labels.data == 2, spot(*PLACES[1])) > 0.9
    assert (bench.seeds.mode, bench.seeds.selected_label) == ("paint", 2)
    assert not any(layer.levels for layer in next(iter(bench.project.images.values())).layers)
    bench.add(tmp_path / "well000.ome.tif")
    assert bench.widget.images.place == "1 of 200"
    np.testing.assert_array_equal(bench.seeds.data, strokes(*PLACES[0]))


def test_the_strokes_of_all_images_reach_the_saved_model(bench, press, tmp_path):
    bench.viewer.add_image(noisy(spot(20, 20) + 0.3 * spot(44, 44)), name="first")
    bench.viewer.add_labels(strokes(20, 20) + np.uint8(3) * spot(44, 44, 4))
    bench.viewer.add_image(noisy(spot(20, 20)), name="second")
    bench.viewer.add_labels(strokes(20, 20))
    bench.run()
    assert "strokes on 2 images" in bench.status.text
    press(bench.widget.batches.save_button, tmp_path / "m.json")
    assert load_model(tmp_path / "m.json").label_values.tolist() == [1, 2, 3]
    bench.viewer.add_image(noisy(spot(20, 44) + 0.3 * spot(44, 20), 1))
    bench.wait()
    assert iou(bench.labels.data == 3, spot(44, 20)) > 0.7

    bench.show(1)
    bench.inputs.shared.value = False
    bench.run()
    assert bench.opened.last_run.label_values == [1, 2]


def test_a_sample_teaches_nothing_and_makes_way_for_files(window, tmp_path):
    window.viewer.open_sample("napari-beltrami", "cell")
    window.wait()
    assert not window.opened.stored.is_shared
    window.add(*write_plate(tmp_path, 1))
    assert [image.name for image in window.project.images.values()] == ["well000"]
    assert len(window.viewer.layers) == 3


def test_the_picture_under_the_brush_is_the_chosen_one(bench):
    first = bench.viewer.add_image(noisy(spot(20, 20)), name="first")
    bench.viewer.add_image(noisy(spot(44, 44)), name="second")
    bench.widget.classes.new_seeds()
    seeds = bench.seeds
    bench.viewer.layers.selection.active = first
    bench.widget.classes.new_seeds()
    assert visible(bench) == ["first", "first seeds"]
    bench.viewer.layers.selection.active = seeds
    assert (bench.opened.name, visible(bench)[-2:]) == ("second", ["second", "second seeds"])
    bench.show(0)
    bench.show(1)
    assert visible(bench) == ["second", "second seeds"]


@pytest.mark.parametrize("is_dock_first", [True, False])
@pytest.mark.parametrize(
    ("order", "paired"),
    [
        ("a|b|a seeds|b seeds", {"a": "a seeds", "b": "b seeds"}),
        ("b_seeds|a|a_seeds|b", {"a": "a_seeds", "b": "b_seeds"}),
        ("a1|a10|a10 seeds", {"a10": "a10 seeds"}),
        ("a|b|x seeds|y seeds", {}),
        ("a|b|a seeds|c seeds", {"a": "a seeds"}),
    ],
)
def test_seeds_are_paired_by_name_and_never_by_a_guess(make_bench, is_dock_first, order, paired):
    viewer = ViewerModel()
    bench = make_bench(viewer) if is_dock_first else None
    for name in order.split("|"):
        if "seeds" in name:
            viewer.add_labels(strokes(20, 20), name=name)
        else:
            viewer.add_image(noisy(spot(20, 20)), name=name)
    bench = bench or make_bench(viewer)
    every = bench.widget.sync.open_images.values()
    assert {own.name: own.seeds.name for own in every if own.seeds is not None} == paired


@pytest.mark.parametrize("name", ["dense", "cells objects of 2", "cells_labels", "masks"])
def test_a_result_from_another_day_is_not_taken_for_seeds(bench, name):
    bench.viewer.add_image(noisy(spot(20, 20)), name="cells")
    data = {"dense": 1 + spot(20, 20), "masks": np.diag(np.arange(64))}.get(name, strokes(9, 9))
    bench.viewer.add_labels(data, name=name)
    assert bench.seeds is None
    assert "under Seeds" in bench.refusal()


@pytest.mark.parametrize("is_dock_first", [True, False])
@pytest.mark.parametrize("names", [["DNA", "Marker"], None])
def test_channels_keep_their_identity(make_bench, answers, tmp_path, is_dock_first, names):
    viewer, channels = ViewerModel(), {"DNA": spot(44, 44), "Marker": spot(20, 20)}
    bench = make_bench(viewer) if is_dock_first else None
    layers = viewer.add_image(noisy(list(channels.values())), channel_axis=0, name=names)
    viewer.layers.move(1, 0)
    bench = bench or make_bench(viewer)
    viewer.add_labels(strokes(20, 20) + spot(44, 44, 4))
    for n, is_used in ((1, False), (1, True), (0, False)):
        bench.inputs.channels[layers[n]].value = is_used
    assert iou(bench.run().data == 2, spot(20, 20)) > 0.9
    means = bench.split().features.filter(like="mean").iloc[0]
    assert means.tolist() == pytest.approx([500, 1500], rel=0.05)
    assert means.index[1] == ("mean_Marker" if names else "mean_2")

    write_field(
        tmp_path / "in" / "a.ome.tif", dict(reversed(channels.items())) if names else channels
    )
    answers += [tmp_path / "in", tmp_path / "out"]
    bench.widget.batches.apply_to_folder()
    bench.wait()
    assert iou(tifffile.imread(tmp_path / "out" / "a_labels.tif") == 2, spot(20, 20)) > 0.9


def test_files_with_their_channels_in_another_order_teach_alike(bench, tmp_path):
    write_plate(tmp_path, 1)
    write_field(tmp_path / "z.ome.tif", {"Marker": spot(20, 20), "DNA": spot(44, 44)})
    bench.add(tmp_path)
    bench.seeds.data = strokes(20, 20) + spot(44, 44, 4)
    bench.show(1)
    assert iou(bench.labels.data == 2, spot(44, 44)) > 0.9
    bench.seeds.data = strokes(44, 44)
    assert iou(bench.run().data == 2, spot(44, 44)) > 0.9


def test_separate_layers_are_channels_while_they_are_ticked(bench):
    first = bench.viewer.add_image(noisy(spot(20, 20)), name="w_DAPI")
    second = bench.viewer.add_image(noisy(spot(44, 44)), name="w_GFP")
    bench.inputs.channels[first].value = True
    bench.wait()
    assert (bench.opened.layers, len(bench.project.images)) == ([first, second], 1)
    assert bench.opened.stored.layer_titles == ("DAPI", "GFP")
    bench.inputs.channels[first].value = False
    assert (bench.opened.layers, len(bench.project.images)) == ([second], 2)


def test_painting_teaches_a_loaded_model_further(bench, press, tmp_path):
    bench.viewer.add_image(noisy(spot(32, 32)))
    bench.viewer.add_labels(strokes(32, 32))
    bench.form.smoothness.value = 3
    press(bench.widget.batches.save_button, tmp_path / "m.json")
    bench.viewer.layers.clear()
    bench.form.smoothness.value = 0
    bench.viewer.add_image(noisy(spot(20, 20) - 0.3 * spot(44, 44)))
    press(bench.widget.batches.load_button, tmp_path / "m.json")
    assert bench.form.settings().smoothness == 2
    assert np.mean(bench.run().data[spot(44, 44)] == 2) < 0.2
    bench.viewer.add_labels(2 * spot(44, 44, 3).astype("u1"))
    assert iou(bench.run().data == 2, spot(20, 20) | spot(44, 44)) > 0.85
    press(bench.widget.batches.unload_button)
    assert bench.form.settings().smoothness == 1


def test_a_model_of_version_1_says_that_it_cannot_be_taught(bench, press):
    bench.add(COMPATIBILITY / "model_v1_image.png")
    press(bench.widget.batches.load_button, COMPATIBILITY / "model_v1.json")
    bench.run()
    assert "version 1" not in bench.status.text
    bench.seeds.paint((5, 5), bench.opened.last_run.label_values[0])
    bench.run()
    assert "version 1 cannot be taught" in bench.status.text


def test_a_stack_opens_at_its_middle_with_transmitted_light_in_grey(bench, tmp_path):
    bench.add(*write_plate(tmp_path / "plate"))
    pixels = np.random.default_rng(0).integers(0, 99, (9, 2, 32, 32), np.uint8)
    metadata = {"axes": "ZCYX", "Channel": {"Name": ["DIC", "GFP"]}}
    tifffile.imwrite(tmp_path / "stack.ome.tif", pixels, metadata=metadata)
    bench.add(tmp_path / "stack.ome.tif")
    assert bench.viewer.dims.current_step[0] == 4
    assert [layer.colormap.name for layer in bench.opened.layers] == ["gray", "green"]
