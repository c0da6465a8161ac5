"""The note on objects that look like several joined into one."""

import numpy as np
import pytest
from gallery import balls, distances, nuclei
from scipy import ndimage

from napari_beltrami import measure_objects
from napari_beltrami.cli.messages import REMEDIES

Y, X = np.indices((160, 160)) - 80
RADIUS = np.hypot(Y, X)
NOISE = np.random.default_rng(0).normal(0, 1, Y.shape)


def notes_on(mask, brightness=1, **options):
    image = 700 * ndimage.gaussian_filter(1.0 * mask * brightness, 0.7) + 30 * NOISE
    return measure_objects(1 + mask, image, 2, class_names={2: "cell"}, **options).notes


def test_a_lobed_colony_gets_a_note_that_asks_for_examples():
    colony = RADIUS - 16 * np.cos(5 * np.arctan2(Y, X)) < 50
    (note,) = notes_on(colony)
    assert "“cell”" in note
    assert "examples=" in note
    assert "--examples" in note.worded(REMEDIES)
    assert not notes_on(colony, cuts=False)


@pytest.mark.parametrize("seam", [0.7, 1.3])
def test_a_round_colony_is_told_from_one_cell_by_its_seams(seam):
    centres = np.argwhere(np.ones((12, 12))) * 14 + np.random.default_rng(0).uniform(0, 7, (144, 2))
    first, second = np.sort(distances(Y.shape, centres), axis=0)[:2]
    assert notes_on(RADIUS < 65, np.where(second - first < 2, seam, 1))


@pytest.mark.parametrize(
    ("mask", "brightness"),
    [
        (nuclei(shape=Y.shape, count=25).truth == 2, 1),
        (RADIUS < 0, 1),
        (NOISE > 2.5, 1),
        (RADIUS < 65, 1),
        (RADIUS < 65, 1 + 2 * ndimage.gaussian_filter(NOISE, 3)),
        ((RADIUS < 65) & ~(balls(Y.shape, [(70, 70), (95, 100)], 9) > 0), 1),
        ((RADIUS < 65) & (RADIUS > 50), 1),
        ((RADIUS < 65) & (RADIUS > 50) & (Y > 0), 1),
    ],
    ids=["nuclei", "empty", "specks", "cell", "texture", "nucleoli", "ring", "bent rod"],
)
def test_good_results_get_none(mask, brightness):
    assert not notes_on(mask, brightness)
