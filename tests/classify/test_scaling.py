import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler

from napari_beltrami.classify.filters.scaling import FeatureScaling
from napari_beltrami.core.progress import finish
from napari_beltrami.features.pyramid import Kind, build_pyramid, describe_features


def random_features(n_channels, n_given):
    count = len(describe_features(n_channels, n_given)[0])
    return np.random.default_rng(0).normal(5, 3, (count, 200)).astype(np.float32)


def test_standardising_is_scikit_learn_s_but_leaves_a_near_constant_small():
    sample = random_features(3, 1)
    sample[0] *= 1e-6
    found = FeatureScaling.of(sample, 3, 1).standardised(sample)
    np.testing.assert_allclose(found[1:], StandardScaler().fit_transform(sample[1:].T).T, atol=1e-4)
    assert found[0].std() < 0.01


def test_weights_choose_octaves_and_kinds_and_always_keep_given_features():
    scaling = FeatureScaling.of(random_features(1, 2), 1, 2)
    weights = scaling.weights(range(1, 4), falloff=0.5, kinds=(Kind.VALUE,))
    is_value, is_given = scaling.kinds == Kind.VALUE, scaling.kinds == Kind.GIVEN
    assert weights[is_value][:5].tolist() == [0, 1, 0.5, 0.25, 0]
    assert weights[is_given].tolist() == [2, 2]
    assert not weights[~is_value & ~is_given].any()
    assert (scaling.weights()[~is_given] == 1).all()


@pytest.mark.parametrize("n_channels", [1, 3])
def test_featureless_pixels_have_the_features_of_a_flat_image(n_channels):
    planes = np.ones((n_channels + 1, 1, 16, 16), np.float32)
    planes *= np.linspace(0.2, 0.8, len(planes)).reshape(-1, 1, 1, 1)
    flat = finish(build_pyramid(planes[1:], (1.0, 1.0, 1.0), planes[:1])).sample(np.arange(200))
    features = random_features(n_channels, 1)
    scaling = FeatureScaling.of(features, n_channels, 1)
    kept = (scaling.kinds == Kind.VALUE) & (scaling.octaves == 1) | (scaling.kinds == Kind.GIVEN)
    features[kept] = flat[kept]
    # The local deviation is the fourth root of a rounding error.
    np.testing.assert_allclose(scaling.featureless(features), flat, atol=0.05)
