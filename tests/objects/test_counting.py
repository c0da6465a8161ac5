from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from gallery import balls, nuclei
from hypothesis import example, given, settings
from hypothesis import strategies as st
from skimage.measure import regionprops_table
from tables import table

from napari_beltrami import fit_model, measure_objects, save_model, split_objects
from napari_beltrami.cli.parsers import segment_parser
from napari_beltrami.io.reading import read_image
from napari_beltrami.objects import numbering, regions

pytestmark = pytest.mark.usefixtures("here")
FIELD = nuclei(1)


def write(name, phantom):
    """GFP has a signal of its own, which grows from left to right."""
    green = np.broadcast_to(np.arange(128, dtype=np.uint16) * 500, (128, 128))
    metadata = {"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI"]}}
    metadata |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    Path(name).parent.mkdir(exist_ok=True)
    tifffile.imwrite(name, np.array([green, phantom.image]), ome=True, metadata=metadata)
    return green


@pytest.fixture
def model():
    teacher = nuclei()
    options = {"channel_names": ["DAPI"], "class_names": {2: "nucleus"}, "spacing": "0.5um"}
    save_model(fit_model([teacher.image], [teacher.seeds], **options), "m.json")


@pytest.mark.parametrize(("tiles", "name"), [("", "tif"), ("--tile-size 32", "ome.zarr")])
def test_segment_on_one_channel_and_measure_another(model, run, tiles, name):
    green = write("in/a.tif", FIELD)
    write("in/empty.tif", nuclei(count=0))
    words = f"in --model m.json -o out --objects Nucleus --min-size 20 {tiles}"
    run(f"{words} --object-measurements o.csv --measurements m.csv")
    assert "2 already done" in run(f"{words} --object-measurements again.csv")
    assert table("again.csv") == table("o.csv")
    written = read_image(f"out/a_objects.{name}")
    objects, rows = np.asarray(written.data), table("o.csv")
    assert written.spacing == (0.5, 0.5)
    assert (
        [int(row["object"]) for row in rows] == np.unique(objects)[1:].tolist() == [*range(1, 13)]
    )
    for row in rows:
        inside = objects == int(row["object"])
        assert (row["file"], row["frame"], row["label"], row["class"]) == (
            "a.tif",
            "0",
            "2",
            "nucleus",
        )
        assert (float(row["size"]), row["unit"]) == (inside.sum() / 4, "µm^2")
        assert (int(row["sum_GFP"]), int(row["max_GFP"])) == (
            green[inside].sum(),
            green[inside].max(),
        )
        assert float(row["mean_DAPI"]) == pytest.approx(FIELD.image[inside].mean())
        assert float(row["centroid_x"]) == pytest.approx(np.nonzero(inside)[1].mean() / 2)
    images = table("m.csv")
    assert [(row["class"], row["objects"]) for row in images[1::2]] == [
        ("nucleus", "12"),
        ("nucleus", "0"),
    ]
    assert [row["objects"] for row in images[::2]] == ["", ""]
    assert not images[0]["notes"]
    assert "one label" in images[2]["notes"]


def test_objects_and_their_columns_are_added_to_finished_work(model, run):
    write("in/a.tif", FIELD)
    words = "in --model m.json -o in --measurements m.csv"
    run(words)
    assert "0 written, 1 already done" in run(f"{words} --objects 2")
    assert table("m.csv")[1]["objects"] == "12"
    assert "0 written, 1 already done, 0 failed" in run(f"{words} --objects nucleus")
    assert "a_objects.tif exists" in run(f"{words} --objects 2 --min-size 9999", status=1)
    run(f"{words} --objects 2 --min-size 9999 --object-measurements o.csv --overwrite")
    assert (table("o.csv"), tifffile.imread("in/a_objects.tif").max()) == ([], 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--objects cell", "Choose among 1, 2 (“nucleus”)"),
        ("--objects 3", "no label or class “3”"),
        ("--object-measurements o.csv", "--objects 2"),
        ("--classes 5=x", "among 1, 2"),
    ],
)
def test_a_wrong_class_is_refused_before_any_work(model, run, words, message):
    assert message in run(f"gone.tif --model m.json -o out.tif {words}", status=2)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.text("12=, aA²", max_size=8))
def test_class_names_are_parsed_or_refused(text):
    try:
        names = segment_parser().parse_args(["a", "-o", "b", f"--classes={text}"]).classes
    except SystemExit:
        return
    assert all(label > 0 and name.strip() for label, name in names.items())
    assert len({name.casefold() for name in names.values()}) == text.count(",") + 1


@pytest.mark.parametrize("shape", [(40, 50), (12, 20, 24)])
def test_shapes_are_scikit_image_s_in_any_blocks(shape, monkeypatch):
    monkeypatch.setattr(regions, "_BLOCK_PIXELS", 300)
    spacing = (2.0, 0.5, 0.75)[-len(shape) :]
    labels = 1 + (balls(shape, [np.divide(shape, 4), np.multiply(shape, 0.8)], 7) > 0)
    found = measure_objects(labels, 5.0 * labels, 2, spacing=spacing)
    names = {"area": "size", "axis_major_length": "major_axis", "axis_minor_length": "minor_axis"}
    names |= {"equivalent_diameter_area": "equivalent_diameter"}
    expected = regionprops_table(found.labels, properties=[*names], spacing=spacing)
    assert found.count == 2
    for theirs, ours in names.items():
        np.testing.assert_allclose(found.table[ours], expected[theirs])
    assert found.table["touches_border"].tolist() == [len(shape) == 3, len(shape) == 3]


def test_objects_are_numbered_through_classes_and_frames():
    labels = np.array([nuclei(n, count=5, levels=(1, 1)).truth for n in range(2)])
    labels[0, 0, 0] = 2
    options = {"axes": "TYX", "min_size": 2, "class_names": {3: "b"}}
    found = measure_objects(labels, labels, [2, "b"], **options)
    assert found.table["object"].tolist() == [*range(1, 11)]
    assert found.table["label"].tolist() == found.table["mean_1"].tolist() == [2, 2, 2, 3, 3] * 2
    assert found.table["frame"].tolist() == [0] * 5 + [1] * 5
    with pytest.raises(ValueError, match="same shape"):
        measure_objects(labels[0], labels, 2)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(9, 40), st.sampled_from([(70, 90), (20, 36, 44)]))
@example(2, 23, (70, 90))  # here a seam runs beside the neck between two objects
@example(5, 17, (20, 36, 44))
def test_an_object_across_a_seam_is_one_object(seed, side, shape):
    pitch = np.array([18, 18, 14][-len(shape) :])
    cells = np.argwhere(np.ones(shape // pitch)) * pitch + 8
    centres = np.random.default_rng(seed).permutation(cells)[: len(cells) * 2 // 3]
    mask = balls(shape, centres, 7.6) > 0  # neighbours in a row touch
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numbering, "_AT_ONCE_BYTES", 0)
        patch.setattr(numbering, "_BLOCKS", dict.fromkeys((2, 3), (side + 3 * len(shape), 16)))
        found = measure_objects(da.from_array(mask * 2), np.zeros(shape), 2)
    objects, whole = found.labels.compute(), split_objects(mask)
    assert np.array_equal(objects > 0, mask)
    assert found.count == whole.max() == len(centres)
    assert len(set(objects[*centres.T].tolist())) == len(centres)


@pytest.mark.parametrize("side", [16, 23, 40])
def test_an_object_larger_than_a_block_is_one_object(side, monkeypatch):
    monkeypatch.setattr(numbering, "_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(numbering, "_BLOCKS", {2: (side, 8)})
    mask = balls((100, 130), [(50, 50)], 40) + balls((100, 130), [(47, 112)], 6) > 0
    found = measure_objects(np.array([mask] * 2), np.zeros((2, 100, 130)), 1, axes="TYX")
    assert found.table["frame"].tolist() == [0, 0, 1, 1]
