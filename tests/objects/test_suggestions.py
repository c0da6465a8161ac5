import numpy as np
import pytest
from gallery import balls

from napari_beltrami.core.image import Image
from napari_beltrami.core.progress import finish
from napari_beltrami.foam.examples import Example
from napari_beltrami.objects.contract import OBJECTS, LabelledImage
from napari_beltrami.objects.split import Split
from napari_beltrami.objects.suggestions import suggested

RADII = [6, 6, 6, 12, 12, 12, 12, 12, 12, 12, 1]
CENTRES = [(20, 20 + 30 * n) for n in range(len(RADII))]
SMALL, LARGE, SPECK = [0, 1, 2], list(range(3, 10)), 10


def ranking(outlined=(), frames=(), odd=None, centres=CENTRES):
    """The discs by their place in the row, as they are suggested."""
    discs = [balls((40, 340), [centre], r) > 0 for centre, r in zip(centres, RADII, strict=True)]
    labels = np.broadcast_to(1 + np.any(discs, axis=0), (*frames, 40, 340))
    pixels = labels + (0.0 if odd is None else np.where(discs[odd[0]], odd[1], 0))
    image = Image.of(pixels, "TYX"[-labels.ndim :])
    examples = [Example.at(image.n_frames - 1, np.argwhere(discs[n]), 2) for n in outlined]
    labelled = LabelledImage(image, image, labels, examples=examples)
    found = finish(Split((2,)).apply(labelled, {}))[OBJECTS]
    assert suggested(found, examples, 3) == []
    places = dict(zip(found.table["object"], found.table["centroid_x"] // 30, strict=True))
    return [int(places[number]) for number in suggested(found, examples, 2)]


def test_those_unlike_the_typical_object_come_first_and_specks_last():
    order = ranking()
    assert (sorted(order[:3]), sorted(order[3:-1]), order[-1]) == (SMALL, LARGE, SPECK)


def test_an_object_that_the_edge_cuts_comes_just_before_the_specks():
    assert ranking(centres=[(2, 20), *CENTRES[1:]])[-2:] == [0, SPECK]


def test_examples_set_the_standard_and_are_not_suggested():
    order = ranking(SMALL, frames=(2,))
    assert sorted(order[:14]) == sorted(2 * LARGE)
    assert sorted(order[14:]) == [*SMALL, SPECK, SPECK]


@pytest.mark.parametrize(("change", "first"), [(5.0, [7]), (np.nan, LARGE)])
def test_brightness_counts_where_it_is_known(change, first):
    assert ranking(odd=(7, change))[3] in first
