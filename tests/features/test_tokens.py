"""The transformer against its reference, and the windows and cells around it."""

from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami import Segmenter
from napari_beltrami.core.progress import finish
from napari_beltrami.features.dinov2 import tokens
from napari_beltrami.features.dinov2.token_grid import TokenGrid, cell_row, column_places
from napari_beltrami.features.dinov2.transformer import DEPTH, PATCH, Transformer, load_transformer

# From scripts/make_reference_tokens.py.
with np.load(Path(__file__).with_name("reference_tokens.npz")) as file:
    PICTURE, EXPECTED = (file[name].astype(np.float32) for name in ("picture", "tokens"))
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def test_the_tokens_are_those_of_the_reference_implementation(weights):
    exact = Transformer(weights, is_exact=True)(PICTURE)
    np.testing.assert_allclose(exact, EXPECTED, rtol=2e-3, atol=2e-3)
    rounded = load_transformer(weights)(PICTURE)
    norms = np.linalg.norm(rounded, axis=2) * np.linalg.norm(EXPECTED, axis=2)
    assert ((rounded * EXPECTED).sum(axis=2) / norms).mean() > 0.98


@pytest.mark.parametrize("works", [True, False])
def test_a_gpu_gets_the_exact_weights_unless_it_drops_out(weights, monkeypatch, works):
    real, asked = onnxruntime.InferenceSession, []

    class Session(real):
        def __init__(self, graph, options, providers):
            asked.append(providers[0])
            super().__init__(graph, options, ["CPUExecutionProvider"])

        def get_providers(self):
            return [asked[-1] if works else "CPUExecutionProvider"]

    available = ["CUDAExecutionProvider", "CPUExecutionProvider"]
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: available)
    assert np.allclose(Transformer(weights)(PICTURE), EXPECTED, atol=0.05) == works
    assert asked == available[: 1 if works else 2]


class Averaging:
    """Stands in for the transformer: a token is its patch's mean."""

    digest, n_calls = "mean", 0

    def __call__(self, picture):
        self.n_calls += 1
        means = picture.reshape(-1, PATCH, picture.shape[1] // PATCH, PATCH, 3).mean(axis=(1, 3, 4))
        return np.repeat(means[..., None], DEPTH, axis=2)


def features_of(image, **options):
    extractor = Segmenter(image, **options)._image
    return finish(extractor.extract(extractor.normalisation))


@quick
@given(st.integers(8, 330), st.integers(8, 330), st.sampled_from([4, 6, 10]))
def test_windows_of_any_image_put_each_token_over_its_own_pixels(height, width, step):
    y, x = np.indices((height, width))
    image = features_of(np.sin(y / 17) + np.cos(x / 23))
    found = finish(tokens.find_tokens(image, step, Averaging())).values[0, ..., 0]
    low, span = tokens._rounded(image.normalisation.low[0], image.normalisation.high[0])
    padded = np.pad(image.planes[0][0], [(0, -height % step), (0, -width % step)], "symmetric")
    means = padded.reshape(len(found), step, -1, step).mean(axis=(1, 3))
    np.testing.assert_allclose(found, (means - low) / span, atol=0.01)
    windows, pixel = tokens.Windows(image, step, Averaging()), height * width * 2 // 3
    _, *box = windows.pixels(windows.nearest(np.array([pixel]))[0])
    assert all(s.start <= n < s.stop for s, n in zip(box, divmod(pixel, width), strict=True))


def test_a_window_is_seen_once_within_a_bound_and_never_outside_the_mask(monkeypatch):
    image, transformer = np.random.default_rng(0).random((100, 400)), Averaging()
    monkeypatch.setattr(tokens, "_cache", tokens._Cache())
    finish(tokens.find_tokens(features_of(image, mask=np.tri(100, 400)), 4, transformer))
    assert transformer.n_calls == 1
    for _ in range(2):
        finish(tokens.find_tokens(features_of(image), 4, transformer))
    assert transformer.n_calls <= 4
    monkeypatch.setattr(tokens, "_KEPT_BYTES", 2_000_000)
    finish(tokens.find_tokens(features_of(image[::-1]), 4, transformer))
    assert 0 < sum(own.nbytes for own in tokens._cache._tokens.values()) <= 2_000_000


@quick
@given(st.tuples(*[st.integers(1, 30)] * 3), st.integers(1, 3), st.sampled_from([4, 10]))
def test_cells_sum_the_valid_voxels_and_interpolate_a_plane_exactly(shape, depth, step):
    rng = np.random.default_rng(0)
    planes, valid = rng.random((2, *shape), np.float32), rng.random(shape) < 0.8
    cells = TokenGrid(valid, (depth, step, step), (1, 1, 1))
    expected = np.zeros((2, *cells.shape))
    owners = tuple(axis // side for axis, side in zip(np.indices(shape), cells.size, strict=True))
    np.add.at(expected, (slice(None), *owners), planes * valid)
    np.testing.assert_allclose(cells.sums(planes), expected, rtol=1e-5)
    centres = (np.indices(cells.shape).T + 0.5) * cells.size - 0.5
    z, y, row = shape[0] // 2, shape[1] // 2, np.empty((3, shape[2]), np.float32)
    places = column_places(cells.shape[2], cells.size[2], shape[2])
    cell_row(np.ascontiguousarray(centres.T, np.float32), cells.size, z, y, *places, row)
    points = np.array([[z, y, x] for x in range(shape[2])])
    np.testing.assert_allclose(row.T, points.clip(centres[0, 0, 0], centres[-1, -1, -1]), atol=1e-4)
