"""Pretrained features, with the real weights, everywhere that the default works."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from distributed import Client
from gallery import balls, blobs, iou, noisy, stripes_and_checks, two_balls
from hypothesis import given, settings
from hypothesis import strategies as st
from safetensors.numpy import load_file, save_file
from skimage import data

from napari_beltrami import Segmenter, fit_model, load_model, save_model, segment, segment_tiled
from napari_beltrami.classify.pretrained.token_scale import (
    around_seeds,
    choose_step,
    possible_steps,
)
from napari_beltrami.classify.seeds import Seeds
from napari_beltrami.core.digests import digest_of
from napari_beltrami.features.dinov2.transformer import Transformer
from napari_beltrami.model.model_file import model_text, parse_model
from napari_beltrami.model.settings import Settings
from napari_beltrami.segmentation.pipeline import segment_images

pytestmark = pytest.mark.usefixtures("weights")
FIRST, SECOND = stripes_and_checks(), stripes_and_checks(1)


@pytest.fixture(scope="module")
def result(weights):
    return segment(FIRST.image, FIRST.seeds, pretrained=True)


def score(phantom, **options):
    return iou(segment(phantom.image, **options).labels == 2, phantom.truth)


def test_tokens_tell_apart_what_the_filters_confuse(result):
    assert iou(result.labels == 2, FIRST.truth) > max(0.8, score(FIRST, seeds=FIRST.seeds) + 0.1)
    assert (result.labels == FIRST.seeds)[FIRST.seeds > 0].all()
    assert (np.diff(result.objective) <= 0).all()
    free = FIRST.seeds == 0
    assert (result.ground_states.argmax(axis=0) + 1 == result.labels)[free].mean() > 0.999


def test_a_rerun_equals_a_fresh_run_and_runs_no_transformer(result, monkeypatch):
    segmenter, more = Segmenter(FIRST.image), FIRST.seeds.copy()
    more[90:93, 20:60] = 1
    segmenter.run(more, pretrained=True)
    monkeypatch.setattr(Transformer, "__call__", None)
    assert (segmenter.run(FIRST.seeds, pretrained=True).labels == result.labels).all()
    assert (segmenter.run(FIRST.seeds).labels == segment(FIRST.image, FIRST.seeds).labels).all()


def test_the_number_of_threads_changes_nothing(result, monkeypatch):
    monkeypatch.setenv("NAPARI_BELTRAMI_THREADS", "1")
    again = segment(FIRST.image, FIRST.seeds, pretrained=True)
    assert (again.ground_states == result.ground_states).all()


def test_progress_only_rises():
    image = Segmenter(FIRST.image)._image
    steps = list(segment_images([(image, FIRST.seeds)], Settings(pretrained=True), None))
    assert np.diff([step.fraction for step in steps]).min() > -1e-9
    assert "Finding pretrained features" in [step.stage for step in steps]


def test_the_painted_scope_leaves_unpainted_objects_alone(cells):
    labels = segment(cells.image, cells.seeds, scope="painted", pretrained=True).labels
    assert iou(labels == 2, balls(labels.shape, [(16, 16)], 9.1) > 0) > 0.85


@pytest.mark.parametrize("count", [2, 3, 5])
def test_any_channel_may_hold_the_objects(count):
    phantom = two_balls()
    planes = [noisy(phantom.truth * (n == count - 1), 0.05, n) for n in range(count)]
    found = segment(np.array(planes), phantom.seeds, channel_axis=0, pretrained=True)
    assert phantom.agreement(found.labels) > 0.97


@pytest.mark.parametrize("spacing", [None, (3, 1, 1)])
def test_a_volume_is_labelled_from_one_slice(spacing):
    phantom = two_balls((15, 40, 44), (3, 9))
    found = segment(phantom.image, phantom.seeds, spacing=spacing, pretrained=True)
    assert phantom.agreement(found.labels) > 0.93


def test_masks_holes_and_own_features_work_as_without(cells):
    image, mask = cells.image.copy(), np.tri(96, k=50, dtype=bool)
    image[60:70, 60:70] = np.nan
    found = segment(image, cells.seeds, mask=mask, features=cells.image**2, pretrained=True)
    valid = mask & np.isfinite(image)
    assert ((found.labels > 0) == valid).all() and np.isfinite(found.ground_states).all()
    assert (found.labels == cells.labels)[valid].mean() > 0.97


@pytest.mark.parametrize("shape", [(1, 2), (3, 3), (1, 40), (9, 2), (2, 3, 5)])
def test_an_image_smaller_than_a_token_gets_its_seeds_labels(shape):
    image = np.arange(np.prod(shape)).reshape(shape) >= np.prod(shape) // 2
    seeds = np.zeros(shape, int)
    seeds.flat[0], seeds.flat[-1] = 1, 2
    found = segment(image, seeds, pretrained=True)
    assert set(found.labels.flat) == {1, 2} and np.isfinite(found.ground_states).all()
    assert np.isfinite(segment(image, n_components=2, pretrained=True).ground_states).all()


def test_unpainted_components_are_found(cells):
    for seeds in (None, cells.seeds * (cells.seeds == 1)):
        assert (
            cells.agreement(segment(cells.image, seeds, n_components=2, pretrained=True).labels)
            > 0.97
        )


def test_without_seeds_a_thing_of_many_colours_stays_whole():
    cup = data.coffee()[::4, 100:500:4]
    inside = balls((100, 150), [(50, 75)], 42) > 0
    photo = np.repeat(data.grass()[:100, :150, None], 3, axis=2)
    photo[inside] = np.pad(cup, [(0, 0), (25, 25), (0, 0)])[inside]
    run = Segmenter(photo, channel_axis=-1).run
    plain, found = (
        iou(run(n_components=2, pretrained=p).labels == 2, inside) for p in (False, True)
    )
    assert found > 0.85 > plain


def test_a_saved_model_names_its_weights_and_labels_other_images(result, weights, tmp_path):
    save_model(result.model, tmp_path / "model.json")
    assert weights.digest in (tmp_path / "model.json").read_text()
    model = load_model(tmp_path / "model.json")
    labels = segment(30 * SECOND.image + 7, model=model).labels
    assert (labels == segment(30 * SECOND.image + 7, model=result.model).labels).all()
    assert iou(labels == 2, SECOND.truth) > 0.8
    filters_alone = segment(SECOND.image, model=model, pretrained=False)
    assert "pretrained" not in filters_alone.model.stages
    with pytest.raises(ValueError, match="fitted without pretrained features"):
        segment(SECOND.image, model=filters_alone.model, pretrained=True)


def test_the_stored_model_still_labels_its_image():
    model = load_model(
        Path(__file__).parents[1] / "compatibility" / "data" / "model_v2_pretrained.json"
    )
    assert score(SECOND, model=model) > 0.8


def test_a_folder_serves_for_the_same_weights_and_other_ones_are_refused(
    result, weights, tmp_path, caplog
):
    found = segment(FIRST.image, FIRST.seeds, pretrained=weights.path.parent)
    assert model_text(found.model) == model_text(result.model)
    arrays = load_file(weights.path)
    save_file(
        arrays | {"layernorm.bias": arrays["layernorm.bias"] + 1}, tmp_path / weights.path.name
    )
    with pytest.raises(ValueError, match="fitted with other pretrained weights"):
        segment(FIRST.image, model=result.model, pretrained=tmp_path)
    own = segment(FIRST.image, FIRST.seeds, pretrained=tmp_path).model
    assert "differs from the published weights" in caplog.text
    with pytest.raises(ValueError, match="fitted with other pretrained weights"):
        segment(FIRST.image, model=parse_model(model_text(own), "model"))


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(data=st.data(), value=st.sampled_from([None, -1, 0, 3, 10**9, "", "AAAA", [], {}, True]))
def test_a_wrong_entry_of_the_token_head_is_refused(result, data, value):
    document = json.loads(model_text(result.model))
    head = document["model"]["token_head"]
    key = data.draw(st.sampled_from([*head, "token_head"]))
    (head if key in head else document["model"])[key] = value
    with pytest.raises(ValueError, match="damaged"):
        parse_model(json.dumps(document | {"sha256": digest_of(document["model"])}).encode(), "m")


def test_several_images_teach_one_model_and_it_can_be_taught_further(result):
    apart = [FIRST.seeds * (FIRST.seeds == 2), SECOND.seeds * (SECOND.seeds == 1)]
    apart[0][31:33, 4:40] = 1
    assert score(SECOND, model=fit_model([FIRST.image, SECOND.image], apart, pretrained=True)) > 0.8
    # The new image has none of the old objects, and a class of its own.
    spots = balls((96, 128), [(30, 30), (60, 90)], 14)
    seeds = np.where(spots, 5, 1) * (np.arange(96) == 30)[:, None]
    options = {"intensities": "absolute", "start": result.model}
    further = fit_model([other := noisy(0.5 + 0.6 * (spots > 0), 0.1)], [seeds], **options)
    assert score(SECOND, model=further) > 0.75
    assert iou(segment(other, model=further).labels == 5, spots > 0) > 0.85
    plain = segment(FIRST.image, FIRST.seeds).model
    assert (
        score(SECOND, model=fit_model([FIRST.image], [FIRST.seeds], start=plain, pretrained=True))
        > 0.8
    )


def test_a_model_rescales_an_image_of_another_pixel_size(cells):
    model = segment(cells.image, cells.seeds, spacing=(1, 1), pretrained=True).model
    labels = segment(np.kron(cells.image, np.ones((2, 2))), spacing=(0.5, 0.5), model=model).labels
    assert cells.agreement(labels[::2, ::2]) > 0.97


def test_tiles_agree_with_the_whole_image_also_on_a_cluster(tmp_path, monkeypatch, weights):
    phantom = blobs((40, 400))
    whole = segment(phantom.image, phantom.seeds, pretrained=True).labels
    monkeypatch.setattr("napari_beltrami.training.fitting.AT_ONCE_BYTES", 0)
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(**options, local_directory=tmp_path) as client:
        options = {"tile_size": 200, "scheduler": client, "pretrained": weights.path.parent}
        tiled = segment_tiled(phantom.image, phantom.seeds, out=tmp_path / "a.zarr", **options)
    assert "pretrained" in tiled.model.stages
    assert (tiled.labels.compute() == whole).mean() > 0.98


def test_one_painted_frame_labels_a_time_series(tmp_path):
    frames, seeds = np.array([FIRST.image, SECOND.image]), np.array([FIRST.seeds, 0 * FIRST.seeds])
    found = segment_tiled(frames, seeds, axes="TYX", out=tmp_path / "a.zarr", pretrained=True)
    assert iou(found.labels[1].compute() == 2, SECOND.truth) > 0.8


def test_the_commands_take_the_flag_and_resume_from_any_folder(
    run, fit, weights, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name, array in (("a", FIRST.image), ("b", SECOND.image), ("seeds", FIRST.seeds)):
        iio.imwrite(f"{name}.tif", array)
    fit("a.tif --seeds seeds.tif --pretrained -o model.json")
    run("b.tif --model model.json -o b_labels.tif")
    assert iou(iio.imread("b_labels.tif") == 2, SECOND.truth) > 0.8
    run("b.tif --model model.json -o b_labels.tif --weights", str(weights.path.parent))
    run("a.tif --seeds seeds.tif -o plain.tif --save-model plain.json")
    assert "these options" in run("a.tif --seeds seeds.tif --pretrained -o plain.tif", status=1)
    assert "--pretrained" in run("a.tif b.tif --model plain.json --pretrained -o out", status=2)


@pytest.mark.parametrize(
    "options", [{"pretrained": 2}, {"pretrained": ""}, {"pretrained": True, "preset": "paper"}]
)
def test_impossible_settings_are_refused(cells, options):
    with pytest.raises(ValueError, match="pretrained"):
        segment(cells.image, cells.seeds, **options)


@pytest.mark.parametrize(("radius", "expected"), [(8, 12), (80, 24), (400, 48)])
def test_tokens_grow_with_the_painted_structures_of_a_large_image(radius, expected):
    steps, inside = possible_steps((4100, 4100)), balls((900, 900), [(450, 450)], radius) > 0
    seeds = Seeds(np.array([0, 450 * 900 + 450, 450 * 901 + radius // 2]), np.array([0, 1, 1]))
    probabilities = np.array([~inside, inside], np.float32)[:, None]
    totals = around_seeds(probabilities, np.ones((1, 900, 900), bool), seeds, steps)
    assert choose_step(steps, totals) == expected
