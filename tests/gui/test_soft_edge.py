import numpy as np
import pytest
from scipy import ndimage

from napari_beltrami.gui.layers.soft_edge import soft_edge

RED, GREEN = np.array([0.9, 0.1, 0.1]), np.array([0.1, 0.8, 0.2])
DISC = np.hypot(*np.indices((40, 40)) - 20) < 12


def test_mixed_pixels_get_their_share_and_lose_the_background_s_colour():
    shares = ndimage.uniform_filter(DISC.astype(float), 3)
    photo = GREEN + shares[..., None] * (RED - GREEN)
    colours, opacity = soft_edge(photo, shares > 0.5)
    np.testing.assert_allclose(opacity, shares, atol=0.03)
    assert np.abs(colours[opacity > 0.05] - RED).max() < 0.05


def test_a_border_without_contrast_is_still_soft():
    _, opacity = soft_edge(np.full((40, 40, 3), 0.5), DISC)
    assert ((opacity > 0.1) & (opacity < 0.9)).sum() > 50
    assert opacity.sum() == pytest.approx(DISC.sum(), rel=0.01)


def test_a_thin_line_stays_opaque():
    line = np.indices((40, 40))[0] == 20
    _, opacity = soft_edge(np.where(line[..., None], RED, GREEN), line)
    np.testing.assert_allclose(opacity, line, atol=0.02)


@pytest.mark.parametrize("is_kept", [False, True])
def test_the_frame_is_no_edge(is_kept):
    _, opacity = soft_edge(np.full((9, 9, 3), 0.5), np.full((9, 9), is_kept))
    assert (opacity == is_kept).all()


@pytest.mark.parametrize(("side", "expected"), [(2, 1), (5, 0)])
def test_pinholes_are_closed_and_larger_holes_stay(side, expected):
    kept = DISC.copy()
    kept[18 : 18 + side, 18 : 18 + side] = False
    _, opacity = soft_edge(np.where(kept[..., None], RED, GREEN), kept)
    assert opacity[19, 19] == pytest.approx(expected, abs=0.02)
