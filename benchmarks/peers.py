"""The classical methods we compare with. Each maps a case and its seeds to labels."""

import warnings

import numpy as np
from scipy import ndimage
from skimage import color, feature, filters, segmentation
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier


def scaled(case):
    low, high = np.percentile(case.image, [0.1, 99.9])
    return np.clip((case.image - low) / (high - low), 0, 1).astype(np.float32)


def channels_last(case):
    return scaled(case) if case.channel_axis else scaled(case)[..., None]


def forest(case, seeds):
    features = feature.multiscale_basic_features(
        scaled(case), sigma_min=0.5, sigma_max=16, channel_axis=case.channel_axis
    )
    trees = RandomForestClassifier(50, n_jobs=-1, random_state=0)
    trees.fit(features[seeds > 0], seeds[seeds > 0])
    return trees.predict(features.reshape(seeds.size, -1)).reshape(seeds.shape)


def grabcut(case, seeds):
    import cv2  # which the other peers can do without

    picture = np.broadcast_to(channels_last(case), (*seeds.shape, 3))
    picture = np.ascontiguousarray(picture * 255).astype(np.uint8)
    labels = np.ones_like(seeds)
    for value in np.unique(seeds[seeds > 1]):
        marks = np.full(seeds.shape, cv2.GC_PR_BGD, np.uint8)
        marks[seeds > 0] = cv2.GC_BGD
        marks[seeds == value] = cv2.GC_FGD
        cv2.setRNGSeed(0)
        models = np.zeros((1, 65)), np.zeros((1, 65))
        cv2.grabCut(picture, marks, None, *models, 5, cv2.GC_INIT_WITH_MASK)
        labels[(marks == cv2.GC_FGD) | (marks == cv2.GC_PR_FGD)] = value
    return labels


def watershed(case, seeds):
    planes = np.moveaxis(channels_last(case), -1, 0)
    slope = np.sqrt(sum(ndimage.gaussian_gradient_magnitude(p, 1.5) ** 2 for p in planes))
    return segmentation.watershed(slope, seeds)


def random_walker(case, seeds, mode="cg_mg"):
    spacing = case.spacing and np.divide(case.spacing, min(case.spacing))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns whenever its solver stops early
        return segmentation.random_walker(
            scaled(case), seeds, 1000, mode, spacing=spacing, channel_axis=case.channel_axis
        )


def k_means(case, k):
    """On Lab or grey values smoothed at σ = 1, the best of four starts."""
    values = color.rgb2lab(scaled(case)) if case.channel_axis else channels_last(case)
    values = ndimage.gaussian_filter(values, (1, 1, 0)).reshape(case.truth.size, -1)
    sample = values[np.random.default_rng(0).integers(len(values), size=20_000)]
    return KMeans(k, n_init=4, random_state=0).fit(sample).predict(values).reshape(case.truth.shape)


def multi_otsu(case, k):
    grey = channels_last(case).mean(-1)
    return np.digitize(grey, filters.threshold_multiotsu(grey, k, nbins=64 if k > 4 else 256))


def chan_vese(case, k):
    """Two classes only: None for any other number."""
    return segmentation.chan_vese(channels_last(case).mean(-1)).astype(int) if k == 2 else None


SEEDED = {
    "forest": forest,
    "GrabCut": grabcut,
    "watershed": watershed,
    "random walker": random_walker,
}
UNSEEDED = {"k-means": k_means, "multi-Otsu": multi_otsu, "Chan-Vese": chan_vese}


def forest_for_objects(case, examples):
    """The forest learns background, interior and border, and a watershed grows the interiors."""
    is_border = segmentation.find_boundaries(examples)
    seeds = np.select([is_border, examples > 0, case.seeds == 1], [3, 2, 1], 0)
    features = feature.multiscale_basic_features(
        scaled(case), sigma_min=0.5, sigma_max=16, channel_axis=case.channel_axis
    )
    trees = RandomForestClassifier(50, n_jobs=-1, random_state=0)
    trees.fit(features[seeds > 0], seeds[seeds > 0])
    chances = trees.predict_proba(features.reshape(seeds.size, -1)).T.reshape(-1, *seeds.shape)
    background, interior, _ = chances
    markers = ndimage.label(interior > 0.5)[0]
    markers[np.bincount(markers.ravel())[markers] < 10] = 0
    return segmentation.watershed(-interior, markers, mask=background < 0.5)
