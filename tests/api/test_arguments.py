"""Every public function takes a path, axes with time, a series, channels and a unit."""

import numpy as np
import pytest
import tifffile
from fields import PLACES, iou, noisy, spot, strokes

from napari_beltrami import (
    Segmenter,
    fit_model,
    measure_objects,
    segment,
    segment_tiled,
    split_objects,
)

pytestmark = pytest.mark.usefixtures("here")
TRUTH = np.array([spot(*place) for place in PLACES])
SEEDS = np.array([strokes(*PLACES[0]) * 100 * (t == 0) for t in range(3)], np.int32)
PIXELS = noisy(np.stack([TRUTH[::-1], TRUTH], axis=1))
READING = {"series": 1, "axes": "TCYX", "channels": ["DNA"], "spacing": "250nm"}


@pytest.fixture(autouse=True)
def files(here):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(np.zeros((64, 64), "u1"))
        tiff.write(PIXELS, metadata={"axes": "ZCYX", "Channel": {"Name": ["GFP", "DNA"]}})
    tifffile.imwrite("seeds.tif", SEEDS, photometric="minisblack")


def test_all_read_a_file_alike():
    result = segment("a.ome.tif", "seeds.tif", **READING)
    assert iou(result.labels == 200, TRUTH) > 0.95
    model = fit_model(["a.ome.tif"], ["seeds.tif"], **READING)
    for one in (result.model, model):
        assert (one.channel_names, one.spacing) == (("DNA",), (250, 250))
    tiled = segment_tiled("a.ome.tif", "seeds.tif", out="a.zarr", probabilities=True, **READING)
    assert np.array_equal(np.asarray(tiled.labels), result.labels)
    np.testing.assert_allclose(np.asarray(tiled.probabilities), result.probabilities, atol=1e-3)
    assert np.array_equal(Segmenter("a.ome.tif", **READING).run(SEEDS).labels, result.labels)
    found = measure_objects("a.zarr", "a.ome.tif", 200, **READING)
    assert found.table["frame"].tolist() == [0, 1, 2]
    assert (set(found.table["unit"]), found.table["mean_GFP"][0] < 600) == ({"nm^2"}, True)
    assert np.array_equal(split_objects(result.labels == 200, "a.ome.tif", **READING), found.labels)
    assert np.array_equal(split_objects(TRUTH, axes="TYX"), TRUTH * np.arange(1, 4)[:, None, None])


@pytest.mark.parametrize("scope", ["similar", "painted"])
def test_a_time_series_has_all_that_one_frame_has(scope):
    result = segment(PIXELS, SEEDS, axes="TCYX", channels=[2], scope=scope)
    labelled = result.labels > 0
    assert (result.labels.dtype, result.label_values.tolist()) == (np.int32, [100, 200])
    assert labelled.all(axis=(1, 2)).tolist() == [True, scope == "similar", scope == "similar"]
    assert result.probabilities.shape == result.ground_states.shape == (2, 3, 64, 64)
    np.testing.assert_allclose(result.probabilities.sum(axis=0), labelled, atol=1e-4)
    likeliest = result.label_values[result.probabilities.argmax(axis=0)]
    assert np.array_equal(
        *(own[labelled & (SEEDS == 0)] for own in (likeliest, result.start_labels))
    )
    assert np.array_equal(result.ground_state(1), result.ground_states[1])
    assert np.array_equal(result.composite, result.ground_states.max(axis=0))
    assert result.confidence.shape == result.labels.shape
    assert result.labels[*result.representatives.T].tolist() == [100, 200]
    assert result.energies.sum() == pytest.approx(result.objective[-1])


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        ("a.ome.tif", {"series": 2}, "no series 2"),
        ("a.ome.tif", {"series": 1, "channels": ["RFP"]}, "Choose among “GFP”, “DNA”"),
        (PIXELS, {}, "of time with axes"),
        (PIXELS, {"axes": "TCYX", "series": 1}, "an array is one image"),
        (PIXELS, {"axes": "TCYX", "channel_axis": 1}, "not both"),
        (PIXELS, {"axes": "TCYX", "spacing": "1,2,3um"}, "3 numbers"),
    ],
)
def test_bad_arguments_name_the_cause(image, options, message):
    with pytest.raises(ValueError, match=message):
        segment(image, n_components=2, **options)
