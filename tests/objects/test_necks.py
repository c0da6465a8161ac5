"""Touching objects stay apart when the examples are single ones."""

import numpy as np
import pytest
from scipy import ndimage

from napari_beltrami import fit_model, load_model, save_model, segment
from napari_beltrami.core.progress import finish
from napari_beltrami.foam.field import Field
from napari_beltrami.objects.necks import cut_at_necks

RADIUS, APART = 11, 14
ALONE = "Fewer than 3 examples of label 2 touch"


def nuclei(n_pairs=10):
    """Twenty places, each with a nucleus or a pair. Gives the image, seeds, nuclei and places."""
    y, x = np.indices((240, 300))
    places = 1 + y // 60 * 5 + x // 60
    is_pair = places > 20 - n_pairs
    along = x % 60 - 29.5
    distance = np.hypot(y % 60 - 30, np.abs(along) - is_pair * APART / 2)
    is_inside = distance < RADIUS
    image = 200 + 600 * is_inside + np.random.default_rng(0).normal(0, 20, y.shape)
    seeds = (y % 60 == 2) + 2 * ((distance < 5) & (places < 4))
    return image, seeds, is_inside * (2 * places + (is_pair & (along > 0))), is_inside * places


def test_single_examples_leave_pairs_apart_and_get_a_note(tmp_path):
    image, seeds, truth, places = nuclei()
    result = segment(image, seeds, examples=truth * (places < 5))
    assert result.objects.max() == 30
    assert ALONE in " ".join(result.notes)
    save_model(result.model, tmp_path / "model.json")
    assert segment(image, model=load_model(tmp_path / "model.json")).objects.max() == 30


@pytest.mark.parametrize(("n_pairs", "count"), [(0, 20), (10, 30)])
def test_no_note_without_clumps_or_with_examples_in_them(n_pairs, count):
    image, seeds, truth, places = nuclei(n_pairs)
    result = segment(image, seeds, examples=truth * np.isin(places, [1, 2, 19, 20]))
    assert result.objects.max() == count
    assert ALONE not in " ".join(result.notes)


def test_large_objects_are_no_clumps():
    image, seeds, truth, places = nuclei(0)
    is_grown = ndimage.binary_dilation(places > 14, iterations=5) & (places == 0)
    result = segment(image + 600 * is_grown, seeds, examples=truth * (places < 5))
    assert result.objects.max() == 20
    assert ALONE not in " ".join(result.notes)


@pytest.mark.parametrize(("depth", "outlined"), [(1, 1), (3, 3), (3, 1)])
def test_pairs_stay_apart_in_a_thin_stack(depth, outlined):
    image, seeds, truth, places = (np.stack([own] * depth) for own in nuclei())
    examples = truth * (places < 5)
    examples[outlined:] = 0
    assert segment(image, seeds, examples=examples, axes="ZYX").objects.max() == 30


def test_a_pair_given_as_one_object_stops_the_cuts():
    image, seeds, _, places = nuclei()
    model = segment(image, seeds, examples=places * np.isin(places, [1, 2, 3, 19, 20])).model
    assert model.foams[2].least_part > np.sum(places == 1)
    further = fit_model([image], [seeds], examples=[places * (places == 20)], start=model)
    assert further.foams[2].least_part >= model.foams[2].least_part


@pytest.mark.parametrize(("least", "count"), [(0, 20), (190, 30), (380, 20)])
@pytest.mark.parametrize("side", [1, 2])
def test_only_large_parts_are_cut_off_and_no_pixel_is_lost(least, count, side):
    image, _, _, places = nuclei()
    mask = places[None] > 0
    field = Field(np.float32(image)[None, None], (1, side, side), mask, mask | True, 2)
    cut = finish(cut_at_necks(np.int32(places), field, least * side**2))
    assert len(np.unique(cut)) - 1 == count
    assert ((cut > 0) == (places > 0)).all()
    assert not finish(cut_at_necks(np.int32(0 * places), field, least)).any()
