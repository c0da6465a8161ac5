import numpy as np

from napari_beltrami.core.progress import finish
from napari_beltrami.segmentation.geodesic import FAR, CostMap


def test_distances_go_round_a_wall_and_carry_their_owner():
    valid = np.ones((1, 5, 5), bool)
    valid[0, :4, 2] = False
    distances, owners = np.full((1, 1, 5, 5), FAR), np.zeros((1, 1, 5, 5), np.int32)
    distances[..., 0, 1], owners[..., 0, 1] = 0, 7
    finish(
        CostMap(np.zeros_like(distances), valid, (1, 1, 1), base_cost=1).spread(distances, owners)
    )

    np.testing.assert_allclose(distances[0, 0, 0, 3], 6 + 2 * np.sqrt(2), rtol=1e-6)
    assert (owners[0] == 7 * valid).all()
