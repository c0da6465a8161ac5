import numpy as np
import pytest

from napari_beltrami.foam.examples import Example
from napari_beltrami.foam.pinning import pinned
from napari_beltrami.project import gestures
from napari_beltrami.project.brushwork import examples_from
from napari_beltrami.project.correcting import example_at, laid_over
from napari_beltrami.project.gestures import Trail


def boxes(*wanted, shape=(1, 30, 40)):
    objects = np.zeros(shape, np.int32)
    for number, (top, bottom, left, right) in enumerate(wanted, start=1):
        objects[..., top:bottom, left:right] = number
    return objects


def trail(*points):
    return Trail(0, np.array(points))


def sizes(examples):
    """Those of deleted ones are negative."""
    return sorted(int(one.pixels.sum()) * (1 if one.is_object else -1) for one in examples)


@pytest.fixture
def pair():
    return boxes((5, 15, 5, 15), (5, 15, 16, 36))


@pytest.mark.parametrize(
    ("gesture", "points", "expected"),
    [
        (gestures.accept, [(9, 9)], [100]),
        (gestures.delete, [(9, 20)], [-200]),
        (gestures.merge, [(9, 9), (9, 20)], [308]),  # the seam, but for its ends
        (gestures.outline, [(20, -9), (20, 4), (50, 4), (50, -9)], [50]),
        (gestures.cut, [(-5, 25), (99, 25)], [100, 100]),
        (gestures.cut, [(8, 25), (11, 25)], [100, 100]),
    ],
)
def test_what_each_gesture_gives(pair, gesture, points, expected):
    assert sizes(gesture(pair, trail(*points))) == expected


@pytest.mark.parametrize("name", ["accept", "delete", "merge", "outline", "cut"])
@pytest.mark.parametrize("points", [[(25, 25)], [(-9, -9), (-9, 70)], [(25, 2), (25, 30)]])
def test_a_gesture_that_means_nothing_says_so(pair, name, points):
    with pytest.raises(ValueError, match=r"object"):
        getattr(gestures, name)(pair, trail(*points))


def test_in_a_volume_a_cut_goes_through_and_an_outline_stays_in_its_slice():
    objects = boxes((5, 15, 16, 36), shape=(1, 4, 30, 40))
    assert sizes(gestures.cut(objects, trail((1, 0, 25), (1, 20, 25)))) == [400, 400]
    (drawn,) = gestures.outline(objects, trail((2, 20, 0), (2, 20, 4), (2, 24, 4), (2, 24, 0)))
    assert (drawn.corner, drawn.is_sliced) == ((2, 20, 0), True)
    with pytest.raises(ValueError, match="in a slice"):
        gestures.outline(objects, trail((0, 20, 0), (3, 20, 4)))


@pytest.mark.parametrize(
    ("where", "number", "expected"),
    [
        (np.s_[:, 25], 0, [-10, 90, 100]),  # a cut
        (np.s_[:, 16:32], 0, [-160, 40]),  # most of it is erased
        (np.s_[:, 17:], 0, [-200]),  # all but a crumb
        (np.s_[20:25, 5:10], 1, [25]),  # a blob with a number that is taken
        (np.s_[12:20, 5:15], 1, [150]),  # painting on
        (np.s_[5:15, 14:18], 1, [130]),  # into a neighbour, which is no example for that
        (np.s_[5:15, 16:28], 9, [80, 120]),  # a new number on most of an object
        (np.s_[5:15, 16:36], 1, [300]),  # filling, to merge
    ],
)
def test_brushwork_comes_out_as_it_was_painted(pair, where, number, expected):
    after = pair.copy()
    after[0][where] = number
    examples = examples_from(pair, after)
    assert sizes(examples) == expected
    kept = pinned(pair[0], examples, 0) > 0
    assert np.array_equal(kept, after[0] > 0) or expected == [-200]


def test_a_later_example_replaces_what_it_lies_on_in_any_class_of_its_frame():
    def square(frame, left, **more):
        return Example(frame, (0, left), np.ones((10, 10), bool), **more)

    earlier = [square(0, 0), square(0, 10, label=3), square(1, 10), square(0, 20, is_object=False)]
    assert sizes(laid_over(earlier, [square(0, 8)])) == [-100, 80, 100, 100]
    assert sizes(laid_over(earlier, [square(0, 18)])) == [-20, 80, 100, 100, 100]


def test_an_example_is_found_from_another_slice_of_its_object():
    objects = boxes((5, 15, 5, 15), shape=(1, 4, 30, 40))
    example = Example(0, (1, 5, 5), np.ones((1, 10, 10), bool))
    assert example_at([example], objects, trail((3, 9, 9))) is example
    with pytest.raises(ValueError, match="Click inside"):
        example_at([example], objects, trail((3, 99, 9)))


def test_to_erase_in_one_slice_deletes_no_object_that_later_lies_there():
    found = boxes((5, 15, 5, 15), shape=(4, 30, 40))
    erased = Example(0, (1, 5, 5), np.ones((1, 2, 10), bool), 2, is_object=False)
    assert np.count_nonzero(pinned(found, [erased], 2)) == 380


def test_a_cut_that_overshoots_makes_no_example_of_the_neighbour(pair):
    after = pair.copy()
    after[0, 9, :20] = 0
    assert sizes(examples_from(pair, after)) == [-10, 40, 50]


@pytest.mark.parametrize("z", [-1, 4])
def test_an_outline_beyond_the_stack_is_no_example(z):
    corners = trail((z, 2, 2), (z, 2, 12), (z, 12, 12), (z, 12, 2))
    with pytest.raises(ValueError, match="draw all around"):
        gestures.outline(boxes(shape=(1, 4, 20, 20)), corners)
