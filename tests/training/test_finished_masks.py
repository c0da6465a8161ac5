"""A finished mask among the seeds is recognised, and strokes never are."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from napari_beltrami import fit_model, segment
from napari_beltrami.core.image import Image
from napari_beltrami.model.settings import Settings
from napari_beltrami.segmentation.seeded_image import SeededImage
from napari_beltrami.training.finished_masks import check_seeds

Y, X = np.indices((128, 128))
RADII = np.hypot(Y % 32 - 16, X % 32 - 16)
MASK = ndimage.label(RADII < 10)[0]
NOISE = np.random.default_rng(0).normal(0, 15, MASK.shape)
IMAGE = 200 + 700 * (MASK > 0) + NOISE
SQUARES = 1 + Y // 16 * 8 + X // 16


def kinds(seeds, image=IMAGE, **settings):
    seeded = SeededImage.of(Image.of(image, "ZYX"[-image.ndim :]), seeds)
    return [note.kind for note in check_seeds(seeded, Settings(**settings), None)]


def test_a_numbered_mask_is_refused_with_its_remedy():
    with pytest.raises(ValueError, match=r"finished mask.*examples"):
        segment(IMAGE, MASK)
    with pytest.raises(ValueError, match=r"Image 1: .*finished mask"):
        fit_model([-IMAGE], [MASK.astype(float)])
    for volume in (np.stack([0 * MASK, 0 * MASK, MASK]), da.stack([MASK] * 3)):
        with pytest.raises(ValueError, match="finished mask"):
            kinds(volume, np.stack([IMAGE] * 3))


def test_touching_cells_are_a_mask_though_no_edge_shows():
    centres = np.random.default_rng(0).uniform(0, 128, (50, 2, 1, 1))
    with pytest.raises(ValueError, match="finished mask"):
        kinds(np.hypot(Y - centres[:, 0], X - centres[:, 1]).argmin(axis=0), NOISE)


def test_a_binary_mask_or_one_of_few_objects_only_gets_a_note():
    assert kinds(255 * (MASK > 0)) == kinds(MASK * (MASK < 6)) == ["finished_mask"]


@pytest.mark.parametrize(
    ("seeds", "image"),
    [
        ((MASK > 0) & (Y % 32 == 16), IMAGE),  # a stroke in each, with one label
        (MASK * (Y % 32 == 16), IMAGE),  # or with its own
        (MASK * (RADII < 5), IMAGE),  # dabs
        ((MASK > 0) & (MASK < 11), IMAGE),  # some of them filled
        (1 + (MASK > 0), IMAGE),  # everything filled
        (np.where(MASK, 1 + MASK % 5, 0), IMAGE),  # five classes filled
        (SQUARES * (Y > 20), 50 * (SQUARES * 37 % 64) + NOISE),  # many classes filled
    ],
)
def test_strokes_and_filled_areas_are_no_mask(seeds, image):
    assert kinds(seeds, image) == []


def test_a_mask_serves_as_seeds_where_the_rest_is_accounted_for():
    assert kinds(MASK, scope="painted") == kinds(MASK, n_components=17) == []
