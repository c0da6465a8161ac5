"""Light that falls off gets a note, unless the dim parts are painted too."""

import numpy as np
import pytest

from napari_beltrami import segment


def is_noted(image, seeds):
    return any("light is uneven" in note for note in segment(image, seeds).notes)


@pytest.mark.parametrize(
    ("loss", "paints_corner", "expected"),
    [(0.5, False, True), (0.5, True, False), (0.05, False, False)],
)
def test_dark_corners(loss, paints_corner, expected):
    y, x = np.indices((128, 128))
    discs = np.hypot(y % 32 - 16, x % 32 - 16) < 8
    light = 1 - loss * (np.hypot(y - 64, x - 64) / 90) ** 2
    image = 100 + np.random.default_rng(0).poisson((2000 - 700 * discs) * light)
    is_painted = ((y == 48) & (abs(x - 64) < 28)) | (paints_corner & (y == x))
    assert is_noted(image, (1 + discs) * is_painted) == expected


@pytest.mark.parametrize(("last", "expected"), [(0.2, True), (1, False)])
def test_a_stack_that_dims_with_depth(last, expected):
    z, y, x = np.indices((48, 48, 48))
    balls = np.sqrt((z % 12 - 6) ** 2 + (y % 16 - 8) ** 2 + (x % 16 - 8) ** 2) < 5
    image = 100 + np.random.default_rng(0).poisson(last ** (z / 47) * (20 + 1500 * balls))
    assert is_noted(image, (1 + balls) * ((z == 6) & (y % 16 == 8))) == expected
