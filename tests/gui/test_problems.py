"""Bad input gets a sentence, and the widget stays usable."""

import dask.array as da
import numpy as np
import pytest

from napari_beltrami.workflow import frames


@pytest.mark.parametrize("kind", [RuntimeError, NotImplementedError, KeyError, MemoryError])
def test_any_error_in_the_worker_is_shown_and_run_works_again(bench, phantom, monkeypatch, kind):
    def failing(*_):
        raise kind("the cause")
        yield

    bench.open(phantom)
    with monkeypatch.context() as patch:
        patch.setattr(frames, "segment_images", failing)
        assert "the cause" in bench.refusal()
    assert not bench.controller.bar.visible
    assert phantom.agreement(bench.run().data) > 0.97


def test_nothing_to_run_says_what_to_do(bench, phantom):
    assert "Open an image" in bench.refusal()
    bench.viewer.add_image(phantom.image)
    assert "New seeds" in bench.refusal()
    bench.widget.classes.new_seeds()
    assert "Paint" in bench.refusal()
    bench.inputs.seeds.value.data = phantom.seeds * (phantom.seeds == 2)
    assert phantom.agreement(bench.run().data) > 0.97


def test_every_pixel_painted(bench, phantom):
    _, seeds = bench.open(phantom)
    seeds.data = phantom.truth + 1
    np.testing.assert_array_equal(bench.run().data, seeds.data)


def test_a_constant_image_gets_a_message(bench, phantom):
    phantom.image[:] = 7
    bench.open(phantom)
    assert "constant" in bench.refusal().lower()


def test_non_finite_pixels_get_no_label(bench, phantom):
    phantom.image = phantom.image.astype("f4")
    phantom.image[20, 30], phantom.image[21, 3] = np.nan, np.inf
    bench.viewer.add_image(phantom.image, contrast_limits=(0, 255), visible=False)
    bench.viewer.add_labels(phantom.seeds)
    np.testing.assert_array_equal(bench.run().data != 0, np.isfinite(phantom.image))
    assert all(np.isfinite(layer.data).all() for layer in bench.results)


def test_tiny_images(bench):
    bench.viewer.add_image(np.ones((1, 1)))
    bench.form.n_components.value = 2
    assert bench.refusal().endswith(".")
    bench.viewer.add_image(np.repeat([[0.0, 1.0]], 6, axis=1))
    assert len(np.unique(bench.run().data)) == 2
    bench.form.n_components.value = 20
    assert "20" in bench.refusal()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("p", "a", "a number"),
        ("partners", "1.5", "whole"),
        ("p", "7", "7"),
        ("max_iter", "0", "Rounds"),
    ],
)
def test_a_bad_parameter_is_named(bench, phantom, name, text, words):
    bench.open(phantom)
    bench.form.numbers[name].value = text
    assert words in bench.refusal()
    bench.form.numbers[name].value = ""
    bench.run()


def test_not_converging_is_reported(bench, phantom):
    phantom.image = np.random.default_rng(0).random(phantom.image.shape)
    bench.open(phantom)
    bench.form.numbers["max_iter"].value = "1"
    bench.run()
    result = bench.opened.last_run.segmented.results[0]
    assert not result.converged
    assert "Rounds" in bench.status.text


def test_a_component_that_ends_up_empty_is_reported_and_can_be_clicked(bench):
    bench.viewer.add_image(np.repeat([[0.0, 1.0]], 6, axis=1))
    bench.inputs.seeds.value = bench.viewer.add_labels(np.repeat([[1, 2]], 6, axis=1))
    bench.form.n_components.value = 3
    assert 3 not in bench.run().data
    assert "label 3" in bench.status.text
    bench.inspector.toggle_ground_state(3)
    assert bench.outputs.map_layer(3).visible


def test_a_lazy_volume_too_large_is_refused_before_loading(bench):
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    volume = da.zeros((1600,) * 3, chunks=(100, 800, 800), dtype="u1")
    bench.viewer.add_image(volume.map_blocks(read, meta=np.zeros((0,) * 3, "u1")), visible=False)
    bench.form.n_components.value = 2
    reads.clear()
    message = bench.refusal()
    assert all(words in message for words in ("1600 × 1600 × 1600", "GB", "region", "tiles"))
    assert bench.status.offer.visible
    assert not reads
