"""What one more stroke changes, and what it leaves alone."""

import numpy as np
import pytest
from gallery import blobs, discs, noisy

from napari_beltrami import Segmenter, segment


def test_a_few_more_seeds_change_far_less_than_another_random_state():
    field = blobs((160, 160), size=5)
    image = field.image + np.random.default_rng(1).normal(0, 90, field.image.shape)
    run, more = Segmenter(image).run, field.seeds.copy()
    more[41, :3] = field.labels[41, :3]
    by_seeds = by_chance = 0
    for state in range(3):
        before = run(field.seeds, random_state=state).labels
        by_seeds += np.sum(run(more, random_state=state).labels != before)
        by_chance += np.sum(run(field.seeds, random_state=state + 9).labels != before)
    assert by_seeds < by_chance / 2


@pytest.mark.parametrize("with_model", [False, True])
def test_a_dab_corrects_its_own_object_and_no_other(with_model):
    truth = discs((128, 128), radius=11)
    image, seeds = noisy(truth, 0.1), np.zeros(truth.shape, int)
    image[64:96, 64:96] -= 0.35 * truth[64:96, 64:96]  # a doubtful one
    seeds[15:18, 8:25], seeds[15:18, 40:57], seeds[31:34, 4:120] = 2, 2, 1
    first = segment(image, seeds)
    seeds[77:84, 77:84] = 1
    changed = (
        segment(image, seeds, model=first.model if with_model else None).labels != first.labels
    )

    assert changed[68:93, 68:93].sum() > 2 * 7**2
    changed[64:96, 64:96] = False
    assert changed.sum() < 0.02 * truth.sum()
