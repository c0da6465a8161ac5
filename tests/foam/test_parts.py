"""The mathematics of a foam, and its examples as data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from threadpoolctl import threadpool_info, threadpool_limits

from napari_beltrami.core.image import Image
from napari_beltrami.core.progress import finish
from napari_beltrami.core.runtime import one_blas_thread
from napari_beltrami.foam.examples import Example, examples_of, with_classes
from napari_beltrami.foam.features import Features, View
from napari_beltrami.foam.field import Field
from napari_beltrami.foam.grid import Grid
from napari_beltrami.foam.ground_states import ground_states_of
from napari_beltrami.foam.pinning import pinned
from napari_beltrami.foam.rearranging import rearranged
from napari_beltrami.objects.numbering import number_objects

QUICK = settings(max_examples=40, deadline=None, derandomize=True, database=None)
LABELS = arrays(np.int32, (7, 9), elements=st.integers(0, 3))


def outlined(labels):
    return examples_of(labels, Image.of(labels, "ZYX"[-labels.ndim :]))


def test_a_discs_ground_state_is_a_paraboloid():
    y, x = np.indices((61, 61)) - 30
    expected = (1 - (y**2 + x**2) / 25**2).clip(0)
    assert np.abs(ground_states_of(1 * (expected > 0), (1, 1)) - expected).max() < 0.04


@QUICK
@given(LABELS)
def test_each_object_peaks_at_1_and_nothing_else_rises(labels):
    states = ground_states_of(labels, (1, 1))
    assert ((states > 0) == (labels > 0)).all()
    for number in np.unique(labels[labels > 0]):
        assert states[labels == number].max() == pytest.approx(1)


@QUICK
@given(LABELS)
def test_examples_are_the_connected_pieces_of_a_label_image(labels):
    covered = np.zeros_like(labels)
    for example in outlined(labels):
        covered[example.box] += example.pixels
        assert len(np.unique(labels[example.box][example.pixels])) == 1
        assert ndimage.label(example.pixels, np.ones((3, 3)))[1] == 1
    assert (covered == (labels > 0)).all()


@QUICK
@given(LABELS, LABELS)
def test_an_example_keeps_exactly_its_pixels(found, labels):
    examples = outlined(labels)
    objects = pinned(found, examples, 0)
    for example in examples:
        (number,) = np.unique(objects[example.box][example.pixels])
        assert number and np.count_nonzero(objects == number) == example.pixels.sum()


def test_what_was_deleted_stays_away_although_it_has_grown():
    found = np.zeros((8, 8), np.int32)
    found[1:6, 1:6] = 1
    deleted = Example(0, (1, 1), np.ones((4, 4), bool), 2, is_object=False)
    assert not pinned(found, [deleted], 2).any()


@pytest.mark.parametrize("value", [-1, 0.5, np.nan])
def test_examples_must_be_whole_positive_numbers(value):
    with pytest.raises(ValueError, match="its own number"):
        outlined(np.eye(4) * value)


@pytest.mark.parametrize(
    ("under", "known", "expected"),
    [(0, {1, 2, 3}, 2), (3, {1, 2, 3}, 3), (1, {1, 3}, 3), (0, {1}, 2), (0, {5}, 5), (0, (), 2)],
)
def test_the_class_of_an_example(under, known, expected):
    labels = np.ones((3, 3), int)
    image = Image.of(labels, "YX")
    assert with_classes(outlined(labels), labels * under, image, known)[0].label == expected


def features_of(volume):
    field = Field(volume[None], (1, 1, 1), volume > 0, volume < np.inf, 2 + (len(volume) > 1))
    features = Features(View(field, 6), np.zeros(1, "f4"), np.ones(1, "f4"))
    return features.at(np.arange(volume.size)).reshape(-1, *volume.shape)


@settings(QUICK, max_examples=5)
@given(seed=st.integers(0, 99))
@pytest.mark.parametrize(("shape", "axes"), [((1, 20, 20), (1, 2)), ((12, 12, 12), (0, 2))])
def test_features_turn_with_the_image(shape, axes, seed):
    volume = ndimage.gaussian_filter(np.random.default_rng(seed).normal(0, 9, shape), 1).astype(
        "f4"
    )
    turned = np.rot90(features_of(volume), 1, np.add(axes, 1))
    assert np.abs(features_of(np.rot90(volume, 1, axes).copy()) - turned).max() < 0.01


def test_rearrangement_moves_a_border_into_the_valley():
    x = np.indices((1, 12, 24))[2]
    heights = np.minimum(np.abs(x - 11.5) / 4, 1).astype("f4")
    grid = Grid(x.shape, (1, 24, 48), np.ones(3))
    objects = finish(rearranged((1 + (x > 9)).astype("i4"), heights, grid))
    assert (objects[..., :22] == 1).all() and (objects[..., 26:] == 2).all()


@pytest.mark.parametrize(("left", "count"), [(2, 1), (9, 2)])
def test_one_number_in_two_slices_is_one_example_only_at_one_place(left, count):
    labels = np.zeros((5, 6, 16), int)
    labels[1, :, :5] = labels[3, :, left : left + 5] = 1
    assert len(outlined(labels)) == count


def test_a_window_of_a_volume_stays_within_its_memory():
    image = Image.of(np.broadcast_to(0, (600, 600, 600)), "ZYX")

    def find(frame, window, label):
        assert 480 * np.prod([side.stop - side.start for side in window], dtype=float) <= 2e9
        raise InterruptedError

    with pytest.raises(InterruptedError):
        finish(number_objects(image, find, [2], 0, bytes_a_pixel=480))


def test_runs_that_end_out_of_order_give_blas_its_threads_back():
    with threadpool_limits(2):
        before = threadpool_info()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        second.__exit__(None, None, None)
        assert threadpool_info() == before


def test_one_cell_that_is_outlined_in_two_slices_is_one_object():
    found = np.ones((7, 6, 12), np.int32)
    outlines = [
        Example(0, corner, np.ones((1, 4, 4), bool), 2)
        for corner in [(2, 1, 1), (4, 1, 2), (4, 1, 7)]
    ]
    objects = pinned(found, outlines, 2)
    assert objects[0, 0, 0] == objects[2, 2, 2] == objects[4, 2, 3] == objects[6, 0, 0] > 0
    assert objects[4, 2, 8] not in (0, objects[0, 0, 0])
    assert np.count_nonzero(objects, axis=(1, 2)).tolist() == [72, 72, 16, 72, 32, 72, 72]
