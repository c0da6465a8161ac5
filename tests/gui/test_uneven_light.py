"""The dock evens out light as `segment` does, whatever ran before."""

import numpy as np
from qtpy.QtCore import Qt

from napari_beltrami import segment


def test_the_light_is_found_again_when_the_region_or_the_setting_changes(bench):
    y, x = np.indices((192, 192))
    discs = np.hypot(y % 32 - 16, x % 32 - 16) < 8
    light = 1 - 0.6 * (np.hypot(y - 96, x - 96) / 136) ** 2
    image = 100 + np.random.default_rng(0).poisson((2000 - 700 * discs) * light)
    seeds = (1 + discs) * ((y == 80) & (abs(x - 96) < 28))
    bench.viewer.add_image(image)
    bench.viewer.add_labels(seeds)
    bench.inputs.region.value = region = bench.viewer.add_labels(1 * (x > 40))
    for inside in (x > 40, y < 150):
        region.data = 1 * inside
        assert np.mean((bench.run().data == 2) != (discs & inside)) < 0.01
        assert "was evened out" in bench.status.text

    bench.qtbot.keyClick(bench.inputs.region.native, Qt.Key.Key_Home)  # the whole image
    for intensities in ("absolute", "relative"):
        bench.form.intensities.value = intensities
        expected = segment(image, seeds, intensities=intensities).labels
        np.testing.assert_array_equal(bench.run().data, expected)
