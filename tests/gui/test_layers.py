"""Every kind of layer that people have."""

import threading
from functools import partial

import dask.array as da
import numpy as np
import pytest
import zarr
from gallery import two_balls
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Image
from napari.utils.triangulation_backend import TriangulationBackend, set_backend
from qtpy.QtCore import QPropertyAnimation, Qt

from napari_beltrami import segment
from napari_beltrami.gui.layers.layer_axes import guess_roles
from napari_beltrami.project.grid import Grid, Role
from napari_beltrami.project.placement import Placement

ROLES = {"s": Role.SPACE, "c": Role.CHANNEL, "t": Role.TIME}


def choose_roles(bench, letters):
    for box, letter in zip(bench.inputs.role_boxes, letters, strict=True):
        box.value = ROLES[letter]


def assert_overlays(layer, image):
    for corner in (np.zeros(layer.ndim), np.array(layer.data.shape), np.arange(layer.ndim)):
        expected = image.data_to_world(corner)[-layer.ndim :]
        np.testing.assert_allclose(layer.data_to_world(corner), expected, rtol=1e-9)
    assert layer.units == image.units[-layer.ndim :]
    assert layer.axis_labels == image.axis_labels[-layer.ndim :]


def test_rgb_and_rgba_give_the_same_2d_labels(bench):
    phantom = two_balls((64, 64))
    rgb = np.stack([phantom.image, 255 - phantom.image, phantom.image // 2], axis=-1)
    alpha = np.random.default_rng(0).integers(1, 256, size=(64, 64, 1), dtype="u1")
    results = []
    for data in (rgb, np.concatenate([rgb, alpha], axis=-1)):
        bench.viewer.layers.clear()
        bench.viewer.add_image(data)
        bench.viewer.add_labels(phantom.seeds)
        assert bench.inputs.summary.value == "2D, 64 × 64, RGB"
        results.append(bench.run().data)
    assert phantom.agreement(results[0]) > 0.97
    np.testing.assert_array_equal(*results)


def test_transparent_pixels_get_no_label(bench, phantom):
    alpha = np.full(phantom.image.shape, 255, np.uint8)
    alpha[:, :3] = 0
    bench.viewer.add_image(np.dstack([phantom.image] * 3 + [alpha]))
    bench.viewer.add_labels(phantom.seeds)
    np.testing.assert_array_equal(bench.run().data > 0, alpha > 0)


def test_czyx_gives_a_stack_from_seeds_in_one_slice(bench):
    phantom = two_balls((8, 32, 32))
    image = bench.viewer.add_image(
        np.stack([phantom.image, phantom.image // 2]),
        scale=(1, 2, 0.5, 0.5),
        units=("px", *["um"] * 3),
    )
    bench.widget.classes.new_seeds()
    bench.inputs.seeds.value.data[:] = phantom.seeds
    assert phantom.agreement(bench.run().data) > 0.97
    for layer in bench.results:
        assert tuple(layer.scale) == (2, 0.5, 0.5)
        assert_overlays(layer, image)
    assert bench.opened.pixels().layer_pixels().spacing == (4, 1, 1)


def test_zcyx_outputs_and_seeds_show_on_every_channel(bench):
    phantom = two_balls((8, 32, 32))
    image = bench.viewer.add_image(np.stack([phantom.image, phantom.image // 2], axis=1))
    bench.widget.classes.new_seeds()
    seeds = bench.inputs.seeds.value
    seeds.data[:, 0] = phantom.seeds
    seeds.paint((1, 1, 2, 2), 2)
    assert seeds.data[1, 0, 2, 2] == 2
    seeds.undo()
    labels = bench.run()
    assert_overlays(labels, image)
    assert phantom.agreement(labels.data[:, 0]) == phantom.agreement(labels.data[:, 1]) > 0.97


def test_strokes_on_any_channel_of_napari_s_own_labels_layer_count(bench, phantom):
    bench.viewer.add_image(np.stack([phantom.image] * 3))
    bench.viewer.add_labels(np.stack([phantom.seeds * (phantom.seeds == v) for v in (0, 1, 2)]))
    assert phantom.agreement(bench.run().data) > 0.97


def test_channels_split_over_layers_are_used_together(bench, phantom):
    noise = np.random.default_rng(1).integers(256, size=phantom.image.shape, dtype="u1")
    bench.viewer.add_image(phantom.image[::-1], name="unrelated")
    layers = bench.viewer.add_image(np.stack([noise, phantom.image]), channel_axis=0)
    bench.inputs.seeds.value = bench.viewer.add_labels(phantom.seeds)
    bench.viewer.layers.selection.active = layers[1]
    assert bench.inputs.summary.value == "2D, 48 × 56, 2 channels in 2 layers"
    assert phantom.agreement(bench.run().data) > 0.95
    bench.inputs.channels[layers[1]].value = False
    assert phantom.agreement(bench.run().data) < 0.9


@pytest.mark.parametrize(
    "placement",
    [
        {"scale": (0.3, 0.3), "translate": (40, -7), "units": ("um", "um"), "axis_labels": "yx"},
        {"rotate": 30, "scale": (-2, 2)},
        {"affine": [[0, -2, 5], [2, 0, 9], [0, 0, 1]]},
        {"scale": (2e4, 2e4)},
        {"scale": (1e-9, 1e-9)},
        {"scale": (1, 1000), "units": ("um", "nm")},
    ],
)
def test_a_placed_image_gives_the_same_labels_over_it(bench, phantom, placement):
    if "axis_labels" in placement:
        placement = {**placement, "axis_labels": tuple(placement["axis_labels"])}
    image = bench.viewer.add_image(phantom.image, **placement)
    bench.widget.classes.new_seeds()
    bench.inputs.seeds.value.data = phantom.seeds
    np.testing.assert_array_equal(bench.run().data, segment(phantom.image, phantom.seeds).labels)
    for layer in (bench.inputs.seeds.value, *bench.results):
        assert_overlays(layer, image)


def test_outputs_follow_an_image_that_is_moved_between_runs(bench, phantom):
    layers = bench.open(phantom)
    labels = bench.run()
    bench.controller.live.value = True
    for layer in layers:
        layer.shear, layer.translate = [0.2], (3, 4)
    bench.wait()
    assert bench.labels is labels
    for layer in bench.results:
        assert_overlays(layer, layers[0])


def test_seeds_at_another_scale_are_named_and_can_be_aligned(bench, phantom):
    bench.viewer.add_image(phantom.image, scale=(0.5, 0.5))
    bench.inputs.seeds.value = bench.viewer.add_labels(phantom.seeds)
    message = bench.refusal()
    assert all(words in message for words in ("(1, 1)", "(0.5, 0.5)", "Align"))
    bench.status.offer.native.click()
    assert phantom.agreement(bench.run().data) > 0.97


def test_seeds_of_another_shape_are_named(bench, phantom):
    bench.viewer.add_image(phantom.image)
    bench.inputs.seeds.value = bench.viewer.add_labels(phantom.seeds[:40])
    message = bench.refusal()
    assert all(words in message for words in ("40 × 56", "48 × 56", "New seeds"))


def test_a_multiscale_layer_shows_its_level_and_takes_another(bench, phantom):
    image = bench.viewer.add_image([phantom.image, phantom.image[::2, ::2]], scale=(3, 3))
    bench.viewer.add_labels(phantom.seeds, scale=(3, 3))
    assert bench.inputs.summary.value == "2D, 48 × 56, level 0"
    np.testing.assert_array_equal(bench.run().data, segment(phantom.image, phantom.seeds).labels)
    bench.labels.opacity = 0.2

    bench.inputs.level.value = 1
    assert bench.inputs.summary.value == "2D, 24 × 28, level 1"
    assert np.mean((bench.run().data == 2) == phantom.truth[::2, ::2]) > 0.95
    assert (len(bench.viewer.layers), bench.labels.opacity) == (5, 0.2)
    for layer in bench.results:
        assert layer.data_to_world((-0.5, -0.5)) == image.data_to_world((-0.5, -0.5))
        assert layer.data_to_world((23.5, 27.5)) == image.data_to_world((47.5, 55.5))


def test_a_dask_layer_loads_in_the_worker_and_gives_what_numpy_gives(bench, phantom):
    threads = set()

    def read(block):
        threads.add(threading.current_thread())
        return block

    lazy = da.from_array(phantom.image, chunks=20).map_blocks(read, meta=phantom.image[:0, :0])
    bench.viewer.add_image(lazy, cache=False)
    bench.viewer.add_labels(phantom.seeds)
    bench.wait()
    threads.clear()
    # With this scheduler a block is read by whichever thread asks for it.
    with da.core.config.set(scheduler="synchronous"):
        bench.viewer.layers[0].visible = False
        labels = bench.run()
    assert threads
    assert threading.main_thread() not in threads
    np.testing.assert_array_equal(labels.data, segment(phantom.image, phantom.seeds).labels)


def test_zarr_image_and_seeds(bench, phantom):
    bench.viewer.add_image(zarr.array(phantom.image, chunks=(20, 20)))
    bench.viewer.add_labels(zarr.array(phantom.seeds))
    np.testing.assert_array_equal(bench.run().data, segment(phantom.image, phantom.seeds).labels)


def test_an_image_edited_in_place_is_read_again(bench, phantom):
    image, _ = bench.open(phantom)
    assert bench.run().data[33, 39] == 2
    image.data[22:46, 26:52] = image.data[:1, 26:52]
    assert bench.run().data[33, 39] == 1


def test_seeds_in_one_frame_segment_every_frame(bench):
    phantoms = [two_balls((16, 32, 32), shift=shift) for shift in (0, 0.2, 0.4)]
    seeds = np.zeros((3, 16, 32, 32), int)
    seeds[1] = phantoms[1].seeds
    bench.viewer.add_image(np.stack([phantom.image for phantom in phantoms]))
    bench.viewer.add_labels(seeds)
    assert bench.inputs.summary.value == "3D, 16 × 32 × 32, 3 frames"
    for phantom, painted, labels in zip(phantoms, seeds, bench.run().data, strict=True):
        alone = segment(phantom.image, painted, model=bench.project.fitted.model)
        np.testing.assert_array_equal(labels, alone.labels)
        assert phantom.agreement(labels) > 0.95


@pytest.fixture
def series(bench):
    phantoms = [two_balls(shift=shift) for shift in (0, 0.2, 0.4)]
    bench.viewer.add_image(np.stack([s.image for s in phantoms]), axis_labels=("t", "y", "x"))
    bench.widget.classes.new_seeds()
    return phantoms, bench.inputs.seeds.value.data


def test_labels_painted_in_different_frames_are_fitted_together(bench, series):
    phantoms, seeds = series
    seeds[0][phantoms[0].seeds == 1] = 1
    seeds[2][phantoms[2].seeds == 2] = 2
    for phantom, labels in zip(phantoms, bench.run().data, strict=True):
        assert phantom.agreement(labels) > 0.97


def test_an_unpainted_series_has_the_same_labels_in_every_frame(bench, series):
    bench.form.n_components.value = 2
    labels = bench.run().data
    ball = labels[0, 14, 17]
    assert np.mean((labels == ball) == [phantom.truth for phantom in series[0]]) > 0.97


def test_painted_objects_in_a_series_stay_in_the_painted_frames(bench, series):
    phantoms, seeds = series
    seeds[1] = phantoms[1].seeds
    bench.form.scope.value = "painted"
    assert bench.run().data.any(axis=(1, 2)).tolist() == [False, True, False]
    assert "1 of 3 frames" in bench.status.text


@pytest.mark.parametrize(
    ("shape", "guess", "other", "summary", "result"),
    [
        ((1, 64, 64), "2D, 64 × 64, 1 frame", "css", "2D, 64 × 64", (64, 64)),
        ((3, 64, 64), "2D, 64 × 64, 3 channels", "sss", "3D, 3 × 64 × 64", (3, 64, 64)),
        ((20, 20, 3), "2D, 20 × 20, 3 channels", "sss", "3D, 20 × 20 × 3", (20, 20, 3)),
    ],
)
def test_doubtful_axes_are_shown_and_can_be_changed(bench, shape, guess, other, summary, result):
    bench.viewer.add_image(np.random.default_rng(0).random(shape))
    bench.form.n_components.value = 2
    assert bench.inputs.summary.value == guess
    bench.run()
    choose_roles(bench, other)
    assert bench.inputs.summary.value == summary
    assert bench.run().data.shape == result
    assert len(bench.viewer.layers) == 4
    choose_roles(bench, "tcs")
    assert "Two or three axes" in bench.refusal()


@pytest.mark.parametrize(
    ("shape", "options", "letters"),
    [
        ((30, 9, 9), {}, "sss"),
        ((3, 9, 9), {"scale": (2, 1, 1)}, "sss"),
        ((30, 9, 9), {"units": ("s", "um", "um")}, "tss"),
        ((9, 9, 30), {"axis_labels": ("Y", "X", "C")}, "ssc"),
        ((7, 9, 2, 9, 9), {}, "tscss"),
        ((7, 2, 1, 9, 9), {"axis_labels": tuple("tczyx")}, "tcsss"),
        ((3, 40, 40, 3), {}, "sss"),
    ],
)
def test_guessed_roles(shape, options, letters):
    assert guess_roles(Image(np.zeros(shape), **options)) == tuple(map(ROLES.get, letters))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.text("sct", max_size=1).flatmap(lambda s: st.permutations(s + "ssct")), st.data())
def test_arrays_pass_to_a_layer_and_back_for_any_order_of_axes(letters, data):
    shape = tuple(data.draw(st.integers(1, 3)) for _ in letters)
    placement = Placement.of(Image(np.zeros(shape), rgb=False))
    grid = Grid(shape, tuple(map(ROLES.get, letters)), placement)
    array = np.arange(np.prod(grid.array_shape)).reshape(grid.array_shape)
    shown = grid.to_layer(array)
    assert shown.shape == shape[-shown.ndim :]
    np.testing.assert_array_equal(grid.from_layer(shown), array)
    np.testing.assert_array_equal(grid.from_layer(shown.copy()), array)


def test_a_labels_region_may_cut_off_seeds_and_leave_an_island(bench, phantom):
    bench.open(phantom)
    region = np.zeros((48, 56), int)
    region[:28, 2:] = region[32:36, 36:42] = 5
    bench.inputs.region.value = bench.viewer.add_labels(region)
    labels = bench.run().data
    np.testing.assert_array_equal(labels != 0, region != 0)
    assert np.mean((labels[:28] == 2) == phantom.truth[:28]) > 0.97
    assert all(np.isfinite(layer.data).all() for layer in bench.results)
    bench.inputs.region.value.data[:] = 0
    assert "covers no pixel" in bench.refusal()


def test_the_whole_image_and_no_seeds_can_be_chosen_again(bench, phantom):
    bench.open(phantom)
    bench.inputs.region.value = bench.viewer.add_labels(np.tri(48, 56, 30, int))
    assert not bench.run().data.all()
    bench.qtbot.keyClick(bench.inputs.region.native, Qt.Key.Key_Home)
    assert bench.run().data.all()
    bench.qtbot.keyClick(bench.inputs.seeds.native, Qt.Key.Key_Home)
    assert bench.seeds is None


def test_shapes_are_a_region_through_a_whole_stack(bench, request):
    # napari would spend many seconds compiling its triangulation.
    request.addfinalizer(partial(set_backend, set_backend(TriangulationBackend.pure_python)))
    bench.open(two_balls((8, 32, 32)), scale=(1, 2, 2))
    bench.inputs.region.value = shapes = bench.viewer.add_shapes(
        [[0, 0], [9, 9]], shape_type="line"
    )
    assert "no closed shape" in bench.refusal()
    shapes.add_rectangles([[-1, 3], [39, 63]])
    shapes.add_ellipses([[52, 40], [7, 7]])
    inside = bench.run().data != 0
    rows, columns = np.indices((32, 32))
    expected = (rows < 20) & (columns >= 2) | (np.hypot(rows - 26, columns - 20) < 3.5)
    np.testing.assert_array_equal(inside, np.broadcast_to(expected, inside.shape))


@pytest.mark.parametrize("is_opening", [False, True])
def test_an_open_section_grows_with_the_number_of_axes(bench, phantom, is_opening):
    fold = bench.widget.sections[0]
    content = fold.content()
    bench.viewer.add_image(phantom.image)
    fold.toggleButton().click()
    needed = content.sizeHint().height()
    if not is_opening:
        animation = fold.findChild(QPropertyAnimation)
        bench.wait_for(lambda: animation.state() == QPropertyAnimation.State.Stopped)
    bench.viewer.add_image(np.zeros((2, 6, 7, 9, 9)))
    bench.wait_for(lambda: len(bench.inputs.role_boxes) == 5)
    bench.wait_for(lambda: content.maximumHeight() >= content.sizeHint().height() > needed)
