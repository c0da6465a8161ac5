import numpy as np
from gallery import discs, noisy

from napari_beltrami.classify.filters import clustering
from napari_beltrami.classify.filters.scaling import FeatureScaling
from napari_beltrami.core.progress import finish
from napari_beltrami.features.pyramid import build_pyramid

SHAPE = 128, 128
BANDS = np.digitize(np.indices(SHAPE)[1], [64, 104])  # the widest first


def sampled(image):
    """A scaling, the features of some pixels and of others two further on, and those pixels."""
    planes = np.float32(image)[None, None]
    pyramid = finish(build_pyramid(planes, (1.0, 1.0, 1.0), planes[:0]))
    rng = np.random.default_rng(0)
    points = rng.integers(2, SHAPE[0] - 2, (2, 3000))
    near = points + rng.choice([-2, 2], points.shape)
    pixels, others = (np.ravel_multi_index(own, SHAPE) for own in (points, near))
    sample = pyramid.sample(pixels)
    return FeatureScaling.of(sample, 1, 0), sample, pyramid.sample(others), pixels


def share_found(image, truth):
    *features, pixels = sampled(image)
    found = clustering.cluster(*features, int(truth.max()) + 1, np.random.default_rng(0))
    assert (found.sum(axis=0) == 1).all()
    return np.mean(found.argmax(axis=0) == truth.flat[pixels])


def test_levels_of_grey_become_classes_with_the_largest_first():
    assert share_found(noisy(np.array([0.5, 0.1, 0.9])[BANDS], 0.03), BANDS) > 0.97


def test_objects_are_found_on_a_slope_of_light_that_exceeds_their_contrast():
    truth = discs(SHAPE, 6)
    image = noisy(truth, 0.01, levels=(0, 0.25)) + np.linspace(0, 0.7, SHAPE[1])
    assert share_found(image, truth) > 0.95


def test_a_mixture_gives_a_broad_cluster_the_points_that_k_means_takes_from_it():
    rng = np.random.default_rng(0)
    is_broad = np.arange(4000) % 2
    points = np.float32(rng.normal(3 * is_broad, 0.2 + 1.3 * is_broad, (2, 4000)))

    def errors(method):
        share = np.mean(method(points, 2, rng) == is_broad)
        return min(share, 1 - share)

    assert errors(clustering._mixture) < errors(clustering._clusters) / 2


def test_an_unpainted_class_is_what_is_unlike_the_painted_ones():
    scaling, sample, _, pixels = sampled(noisy(np.array([0.5, 0.1, 0.9])[BANDS], 0.03))
    truth = BANDS.flat[pixels]
    painted = np.flatnonzero(truth < 2)[:200]
    found = clustering.find_unpainted(
        scaling, sample[:, painted], truth[painted], sample, 1, np.random.default_rng(0)
    )
    assert np.mean((found == 0) == (truth == 2)) > 0.97
    assert found.max() == 0
