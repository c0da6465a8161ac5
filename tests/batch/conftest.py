import numpy as np
import pytest
from scipy import ndimage


@pytest.fixture(scope="session")
def blobs():
    """Makes a generated image of bright blobs, with its truth and a stroke across it."""

    def make(shape, seed=0):
        rng = np.random.default_rng(seed)
        field = ndimage.gaussian_filter(rng.standard_normal(shape), 4)
        truth = np.where(field > 0.6 * field.std(), 7, 3).astype(np.uint8)
        image = (60 + 90 * (truth == 7) + rng.normal(0, 20, shape)).clip(0, 255).astype(np.uint8)
        seeds = np.zeros_like(truth)
        for row in (shape[-2] // 4, shape[-2] // 2):
            seeds[..., row, :] = truth[..., row, :]
        return image, seeds, truth

    return make
