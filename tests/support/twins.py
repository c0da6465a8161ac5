"""The fixture that registers the toy learner, and an image on which it changes the labels."""

import numpy as np
import pytest
from gallery import balls, noisy
from toy_learner import APART, TOY

from napari_beltrami.classify.registry import LEARNERS

SHAPE = 32, 320
# The border of tiles of 144 pixels passes between the twins, out of the filters' sight of one.
TWINS = balls(SHAPE, [(16, 30), (16, 30 + APART)], 8) > 0
SINGLE = balls(SHAPE, [(16, 230)], 8) > 0
IMAGE = noisy(TWINS | SINGLE, 0.1)
SEEDS = np.zeros(SHAPE, np.uint8)
SEEDS[16, 25:36] = 2
SEEDS[16, 50:120] = SEEDS[3, 15:60] = 1


@pytest.fixture
def toy():
    LEARNERS.append(TOY)
    yield TOY
    LEARNERS.remove(TOY)


def has_only_twins(labels):
    found = np.asarray(labels) == 2
    return found[TWINS].mean() > 0.85 and not found[SINGLE].any()
