"""The sample images with their seeds, against references that owe nothing to `segment`.

The points and the ellipse are model-labelled, from a look at the images.
"""

import numpy as np
from gallery import iou
from scipy import ndimage
from skimage import color, filters

from napari_beltrami import segment, split_objects
from napari_beltrami.gui import samples


def opened(sample):
    return (data for data, _, _ in sample())


def test_the_cell_is_the_one_bright_disc():
    image, seeds = opened(samples.cell)
    found = segment(image, seeds).labels == 2
    assert iou(found, image > filters.threshold_otsu(image)) > 0.95
    assert ndimage.label(found)[1] == 1


def test_the_glands_are_the_brown_stain_and_the_nuclei_the_blue():
    image, seeds = opened(samples.tissue)
    labels = segment(image, seeds, channel_axis=-1).labels
    haematoxylin, _, dab = np.moveaxis(color.rgb2hed(image), -1, 0)
    brown = ndimage.gaussian_filter(dab, 4)
    assert iou(labels == 3, brown > filters.threshold_li(brown)) > 0.85
    blue = haematoxylin > filters.threshold_otsu(haematoxylin[labels != 3])
    assert blue[labels == 2].mean() > 0.9
    assert blue[labels == 1].mean() < 0.15
    assert 0.03 < np.mean(labels == 2) < 0.07


def test_table_saucer_cup_and_coffee_come_apart():
    image, seeds = opened(samples.coffee)
    labels = segment(image, seeds, channel_axis=-1, scope="painted").labels
    points = {
        1: [(10, 130), (250, 30), (20, 560), (300, 560)],
        2: [(200, 100), (350, 240), (250, 460), (265, 225)],
        3: [(25, 290), (70, 290), (100, 385)],
        4: [(115, 290), (180, 290)],
    }
    for label, where in points.items():
        assert [labels[point] for point in where] == [label] * len(where)
    y, x = np.indices(labels.shape)
    assert iou(labels == 4, np.hypot((y - 143) / 49, (x - 287) / 83) < 1) > 0.9


def test_all_24_nuclei_of_the_stack_are_counted():
    image, seeds = opened(samples.nuclei)
    spacing = (1, 0.4, 0.4)
    inside = segment(image, seeds, spacing=spacing).labels == 2
    sizes = np.bincount(split_objects(inside, image, spacing=spacing).ravel())[1:] * 0.16
    radii = np.cbrt(3 * sizes / (4 * np.pi))
    assert len(radii) == 24
    assert 3.2 < radii.min() < radii.max() < 4.8  # the drawn 3.6 to 4.4 µm, to within a voxel
