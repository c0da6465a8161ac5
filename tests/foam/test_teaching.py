"""Touching objects, taught by a few examples through the public functions."""

import gc
import json
import weakref

import numpy as np
import pytest
from gallery import sheet
from outlines import matches
from scipy import ndimage
from skimage.segmentation import find_boundaries

from napari_beltrami import Segmenter, fit_model, load_model, save_model, segment
from napari_beltrami.core.digests import digest_of
from napari_beltrami.objects import numbering

PAINTED, OTHER = (sheet(seed, shape=(160, 160), radius=8) for seed in (0, 1))


def f1(found, truth):
    return matches(found, truth, 0 * truth).f1


@pytest.fixture(scope="module")
def model():
    return fit_model([PAINTED.image], [PAINTED.seeds], examples=[PAINTED.examples], spacing="1um")


def test_examples_teach_the_other_cells_and_keep_their_pixels():
    result = segment(PAINTED.image, PAINTED.seeds, examples=PAINTED.examples)
    assert f1(result.objects, PAINTED.truth) > 0.9
    assert f1(segment(PAINTED.image, PAINTED.seeds).objects, PAINTED.truth) < 0.7
    assert np.unique(result.objects).tolist() == list(range(result.objects.max() + 1))
    for number in np.unique(PAINTED.examples)[1:]:
        pixels = PAINTED.examples == number
        assert ((result.objects == result.objects[pixels][0]) == pixels).all()
    assert ((result.object_ground_states > 0) == (result.objects > 0)).all()
    assert f1(segment(OTHER.image, model=result.model).objects, OTHER.truth) > 0.85


def test_two_examples_only_keep_their_pixels():
    two = PAINTED.examples * np.isin(PAINTED.examples, np.unique(PAINTED.examples)[:3])
    result = segment(PAINTED.image, PAINTED.seeds, examples=two)
    assert not result.model.foams
    assert not len(matches(result.objects, two, 0 * two).missed)


@pytest.mark.parametrize(("gain", "zoom"), [(1, 1), (3, 1), (1, 2)])
def test_a_model_follows_gain_and_pixel_size(model, gain, zoom):
    image = gain * ndimage.zoom(OTHER.image.astype(float), zoom, order=1)
    objects = segment(image, model=model, spacing=f"{1 / zoom}um").objects
    assert f1(objects, np.kron(OTHER.truth, np.ones((zoom, zoom), int))) > 0.85


def test_an_empty_well_has_no_objects(model):
    background = OTHER.image[ndimage.distance_transform_edt(OTHER.truth == 0) > 5]
    empty = np.random.default_rng(0).choice(background, (128, 128))
    assert not segment(empty, model=model, spacing="1um").objects.any()


def test_a_full_well_has_its_objects(model):
    whole = sheet(2, shape=(256, 256), radius=8)
    image, truth = whole.image[64:192, 64:192], whole.truth[64:192, 64:192]
    assert f1(segment(image, model=model, spacing="1um").objects, truth) > 0.9


def test_no_object_lies_outside_the_mask_or_on_missing_pixels(model):
    image = np.where(np.arange(160) < 60, np.nan, OTHER.image)
    mask = np.indices(image.shape)[0] < 100
    objects = segment(image, model=model, mask=mask, spacing="1um").objects
    assert objects.max() > 10
    assert not objects[~mask | np.isnan(image)].any()


def test_blocks_give_the_objects_of_the_whole(model, monkeypatch):
    whole = segment(OTHER.image, model=model, spacing="1um").objects
    monkeypatch.setattr(numbering, "_AT_ONCE_BYTES", 1)
    monkeypatch.setitem(numbering._BLOCKS, 2, (80, 40))
    assert f1(segment(OTHER.image, model=model, spacing="1um").objects, whole) > 0.93


def test_examples_in_one_frame_serve_a_time_series():
    seeds, examples = (np.stack([own, 0 * own]) for own in (PAINTED.seeds, PAINTED.examples))
    movie = np.stack([PAINTED.image, OTHER.image])
    first, second = segment(movie, seeds, examples=examples, axes="TYX").objects
    assert f1(second, OTHER.truth) > 0.85
    assert second[second > 0].min() > first.max()


def test_examples_in_single_slices_serve_a_volume():
    z, y, x = np.indices((24, 60, 60))
    truth = 1 + np.ravel_multi_index((z // 8, y // 15, x // 15), (3, 4, 4))
    is_wall = (z % 8 == 0) | (y % 15 < 2) | (x % 15 < 2)
    image = 200 + 600 * is_wall + np.random.default_rng(0).normal(0, 40, z.shape)
    seeds = (2 - is_wall) * ((z == 4) & (y == 22))
    examples = truth * ((z == 12) & (y < 30) & (x < 45))
    objects = segment(image, seeds, examples=examples, spacing=(2, 1, 1)).objects
    assert f1(objects, truth) > 0.9


def test_cells_share_their_walls_if_the_examples_do():
    y, x = np.indices((120, 120))
    truth = 1 + y // 20 * 6 + x // 20
    is_wall = (np.abs(y % 20 - 9.5) > 7) | (np.abs(x % 20 - 9.5) > 7)
    image = 200 + 600 * is_wall + np.random.default_rng(0).normal(0, 40, y.shape)
    seeds = (2 - is_wall) * ((y == 50) | (x == 80))
    examples = truth * np.isin(truth, [8, 11, 22, 26])
    assert (segment(image, seeds, examples=examples).objects > 0).mean() > 0.97
    assert (segment(image, seeds, examples=examples * ~is_wall).objects > 0).mean() < 0.6


def test_a_saved_model_gives_the_same_objects(model, tmp_path):
    save_model(model, tmp_path / "model.json")
    both = (segment(OTHER.image, model=own) for own in (model, load_model(tmp_path / "model.json")))
    assert np.array_equal(*(result.objects for result in both))


@pytest.mark.parametrize(
    "damage",
    [
        lambda foam: foam.update(label=9),
        lambda foam: foam["arrays"].pop("radius"),
        lambda foam: foam["arrays"].update(layer_0=foam["arrays"]["layer_1"]),
        lambda foam: foam["arrays"].update(roundness=foam["arrays"]["radius"]),
    ],
)
def test_a_damaged_foam_is_refused(model, tmp_path, damage):
    save_model(model, path := tmp_path / "model.json")
    document = json.loads(path.read_text())
    damage(document["model"]["foams"][0])
    path.write_text(json.dumps(document | {"sha256": digest_of(document["model"])}))
    with pytest.raises(ValueError, match="is damaged"):
        load_model(path)


def test_examples_outside_the_mask_are_not_counted():
    mask = np.indices(PAINTED.image.shape)[0] < 90
    result = segment(PAINTED.image, PAINTED.seeds, examples=PAINTED.examples, mask=mask)
    assert not result.objects[~mask].any()
    assert f1(result.objects, PAINTED.truth * mask) > 0.9
    assert "The mask leaves out" in result.notes[0]


@pytest.mark.parametrize("fault", ["dots", "hollow", "another class"])
def test_examples_that_would_teach_the_wrong_thing_get_a_note(fault):
    seeds, examples = PAINTED.seeds, PAINTED.examples
    if fault == "dots":
        examples = examples * (np.indices(examples.shape) % 16 == 0).all(axis=0)
    elif fault == "hollow":
        examples = examples * find_boundaries(examples)
    else:
        seeds = np.array([0, 2, 1])[seeds]
    assert fault in " ".join(segment(PAINTED.image, seeds, examples=examples).notes)
    with pytest.warns(UserWarning, match=fault):
        fit_model([PAINTED.image], [seeds], examples=[examples])


def test_a_stack_that_is_thinner_than_its_cells_keeps_their_scale(model):
    image, seeds, examples = (
        np.stack([own] * 3) for own in (PAINTED.image, PAINTED.seeds, PAINTED.examples)
    )
    thin = fit_model([image], [seeds], examples=[examples], axes="ZYX")
    assert thin.foams[2].radius == pytest.approx(model.foams[2].radius)


@pytest.mark.parametrize("count", [1, 6])
def test_teaching_further_adds_to_the_earlier_examples(model, count):
    few = OTHER.examples * np.isin(OTHER.examples, np.unique(OTHER.examples)[: count + 1])
    further = fit_model([OTHER.image], [OTHER.seeds], examples=[few], start=model, spacing="1um")
    assert further.foams[2].n_examples == model.foams[2].n_examples + count
    for cells in (PAINTED, OTHER):
        assert f1(segment(cells.image, model=further, spacing="1um").objects, cells.truth) > 0.85


def test_a_result_tells_of_lumps():
    sample = sheet()  # whose walls have gaps
    assert "several joined" in segment(sample.image, sample.seeds).object_notes[0]
    assert not segment(PAINTED.image, PAINTED.seeds, examples=PAINTED.examples).object_notes


def test_a_result_keeps_no_features_alive():
    segmenter = Segmenter(PAINTED.image)
    result = segmenter.run(PAINTED.seeds)
    features = weakref.ref(segmenter._image)
    del segmenter
    gc.collect()
    assert features() is None
    assert result.objects.any()
