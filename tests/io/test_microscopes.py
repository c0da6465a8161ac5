"""Microscopes' own formats: their pixels, metadata and series, whole or damaged."""

import struct
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import h5py
import microscope_files as files
import numpy as np
import pytest
import tifffile
from gallery import blobs
from hypothesis import given, settings
from hypothesis import strategies as st
from microscope_files import INTERVAL, NAMES, SPACING
from tables import table

from napari_beltrami.io import lazy
from napari_beltrami.io.reading import read_image

pytestmark = pytest.mark.usefixtures("here")
DATA = np.random.default_rng(0).integers(1, 4096, (2, 3, 5, 2, 12, 18), dtype=np.uint16)
PLANE, VOLUME = DATA[0, 0, 0, 0], DATA[0, 0, :, 0]
WITH_SERIES = {
    "a.czi": files.write_czi,
    "zstd.czi": partial(files.write_czi, compression=5),
    "packed.czi": partial(files.write_czi, compression=6),
    "jpegxr.czi": partial(files.write_czi, compression=4),
    "a.nd2": files.write_nd2,
    "lossless.nd2": partial(files.write_nd2, compressed=True),
    "a.lif": files.write_lif,
    "tiles.lif": partial(files.write_lif, as_tiles=True),
    "a.h5": files.write_hdf5,
    "a.ims": files.write_imaris,
    "a_MMStack.ome.tif": files.write_micromanager,
    "a.ome.tif": files.write_ome_tiff,
}
VOLUMES = {"a.mrc": files.write_mrc, "a.stk": files.write_stk}


def same(found, expected):
    return np.array_equal(np.asarray(found), expected)


@pytest.fixture(params=["whole", "in pieces"])
def either_way(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(lazy, "MOST_EAGER_BYTES", 0)
    return da.Array if request.param == "in pieces" else np.ndarray


@pytest.mark.parametrize("name", WITH_SERIES)
def test_each_series_comes_with_its_axes_sizes_and_channel_names(name, either_way):
    WITH_SERIES[name](name, DATA)
    with pytest.raises(ValueError, match=r"2 images.*from 0 to 1"):
        read_image(name)
    for series, expected in enumerate(np.moveaxis(DATA, 3, -1)):
        image = read_image(name, series=series)
        assert isinstance(image.data, either_way)
        assert same(image.data, expected)
        assert same(image.data[1, 3:0:-2, 5:, ::4], expected[1, 3:0:-2, 5:, ::4])
        assert (image.axes, image.unit, image.time_unit) == ("TZYXC", "micrometer", "second")
        assert (*image.spacing, image.interval) == pytest.approx((*SPACING, INTERVAL))
        assert image.channel_names == (() if name == "a.h5" else NAMES)
        assert image.notes == ()


@pytest.mark.parametrize("name", VOLUMES)
def test_volumes(name, either_way):
    VOLUMES[name](name, VOLUME)
    image = read_image(name)
    assert same(image.data, VOLUME)
    assert (image.axes, image.spacing) == ("ZYX", pytest.approx(SPACING))
    assert image.unit == {"a.mrc": "angstrom", "a.stk": "micrometer"}[name]


def test_an_lsm_s_positions_are_images_and_its_thumbnails_are_not(either_way):
    positions = DATA[:, :, :, 0].swapaxes(1, 2)
    files.write_lsm("a.lsm", positions)
    with pytest.raises(ValueError, match="holds 2 images"):
        read_image("a.lsm")
    image = read_image("a.lsm", series=1)
    assert same(image.data, np.moveaxis(positions[1], 1, -1))
    assert (image.axes, image.spacing) == ("ZYXC", pytest.approx(SPACING))


def test_slides_and_plates_state_their_pixel_size_in_words():
    colours = np.dstack(VOLUME[:3] >> 4).astype(np.uint8)
    files.write_svs("a.svs", colours)
    files.write_metaxpress("a.tif", PLANE)
    files.write_metaxpress("b.tif", PLANE, is_calibrated=False)
    for name, expected in (("a.svs", colours), ("a.tif", PLANE)):
        image = read_image(name)
        assert same(image.data, expected)
        assert (image.spacing, image.unit, image.notes) == ((0.5, 0.5), "micrometer", ())
    assert read_image("a.svs", series=1).spacing is read_image("b.tif").spacing is None


def test_a_mosaic_is_stitched_from_its_finest_level(either_way):
    tiles = [({"M": 1, "X": -2}, PLANE[:, 8:]), ({"M": 0, "X": -10}, PLANE[:, :10] // 2)]
    files.write_czi_blocks("a.czi", [*tiles, ({"X": -10, "shrink": 2}, 0 * PLANE[::2, ::2])])
    image = read_image("a.czi")
    assert same(image.data, np.hstack([PLANE[:, :8] // 2, PLANE[:, 8:]]))
    assert (image.data.dtype, image.notes) == (np.uint16, ())


def test_what_a_mosaic_does_not_cover_gets_no_label(run):
    image = blobs((48, 64)).image.astype(np.uint16)
    files.write_czi_blocks("a.czi", [({"M": 0}, image), ({"M": 1, "X": 64, "Y": 20}, image)])
    assert "took no tile" in run("a.czi -k 2 -o a.tif")
    labels = tifffile.imread("a.tif")
    assert (labels == 0).sum() == 2 * 20 * 64
    assert not labels[:20, 64:].any()


def test_colours_come_as_red_green_blue():
    colours = np.dstack(VOLUME[:3])
    files.write_czi_blocks("a.czi", [({}, colours)])
    files.write_czi_blocks("b.czi", [({}, colours)], compression=4)
    files.write_nd2("a.nd2", VOLUME[None, None, None, :3], is_rgb=True)
    for name in ("a.czi", "b.czi", "a.nd2"):
        assert read_image(name).rgb
        assert same(read_image(name).data, colours)


def test_wavelengths_are_channels():
    files.write_lif("a.lif", DATA[:1, :1], dimension_ids=(4, 5, 2, 1))
    tifffile.imwrite("a.ome.tif", DATA[0, 0], metadata={"axes": "ECYX"}, photometric="minisblack")
    for name in ("a.lif", "a.ome.tif"):
        image = read_image(name)
        assert (image.axes, image.data.shape) == ("YXC", (12, 18, 10))
        assert same(image.data, np.dstack(DATA[0, 0].reshape(10, 12, 18)))


def test_an_xz_scan_keeps_its_planes():
    files.write_lif("a.lif", DATA[:1, :1], dimension_ids=(4, 2, 3, 1))
    image = read_image("a.lif")
    assert (image.shape, image.spacing) == ((5, 12, 18), pytest.approx(SPACING))


def test_a_stopped_acquisition_keeps_its_whole_time_points():
    files.write_nd2("a.nd2", DATA, n_taken=27)
    files.write_micromanager("a.tif", DATA[:, :2], planned_frames=3)
    for name in ("a.nd2", "a.tif"):
        image = read_image(name, series=1)
        assert same(image.data, np.moveaxis(DATA[1, :2], 2, -1))
        assert "Only 2 of the 3 planned" in image.notes[0]


def test_imod_s_bytes_are_unsigned_and_a_map_s_axes_may_be_turned():
    files.write_mrc("a.mrc", (VOLUME >> 4).astype(np.uint8).view(np.int8))
    content = bytearray(Path("a.mrc").read_bytes())
    struct.pack_into("<ii", content, 152, 1146047817, 0)
    struct.pack_into("<3i", content, 64, 3, 1, 2)
    Path("a.mrc").write_bytes(content)
    image = read_image("a.mrc")
    assert same(image.data, VOLUME >> 4)
    assert image.spacing == pytest.approx((0.5, 0.5, 2))


@pytest.mark.parametrize("name", [*WITH_SERIES, *VOLUMES])
def test_a_truncated_file_is_refused_or_still_complete(name):
    (WITH_SERIES | VOLUMES)[name](name, VOLUME if name in VOLUMES else DATA[:1, :2, :2])
    content, whole = Path(name).read_bytes(), read_image(name).data

    @settings(max_examples=30, deadline=None, derandomize=True, database=None)
    @given(st.floats(0, 1))
    def check(share):
        Path(name).write_bytes(content[: int(share * len(content))])
        try:
            assert same(read_image(name, axes="TZCYX" * (name == "a.ome.tif") or None).data, whole)
        except ValueError as error:
            assert any(word in str(error) for word in ("empty", "damaged"))

    check()


CAPPED_BATCH = """
import resource, sys, psutil
from napari_beltrami.cli import main
main("segment in/good.tif -k 2 -o first.tif --quiet".split())
cap = psutil.Process().memory_info().vms + 1_000_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
sys.exit(main("segment in -k 2 -o out --quiet".split()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced memory limit")
def test_under_a_memory_cap_a_batch_refuses_oversized_files_and_does_the_rest():
    Path("in").mkdir()
    one, side = DATA[:1, :1, :1], 200_000
    files.write_czi("in/raw.czi", one, declared={"Y": side, "X": side})
    files.write_czi("in/zstd.czi", one, declared={"Y": side, "X": side}, compression=5)
    files.write_czi_blocks("in/apart.czi", [({}, PLANE), ({"X": 2 * 10**9, "Y": 10**9}, PLANE)])
    files.write_nd2("in/a.nd2", one, declared=(side, side))
    files.write_lif("in/a.lif", one, declared=(side, side))
    files.write_mrc("in/a.mrc", VOLUME)
    with Path("in/a.mrc").open("r+b") as file:
        file.write(struct.pack("<3i", side, side, 20))
    with h5py.File("in/a.h5", "w") as file:
        file.create_dataset("data", (side, side), "u2", chunks=(64, 64))
    with h5py.File("in/b.h5", "w") as file:
        file.create_dataset("data", (10**7, 10**7), "u2", chunks=(64, 64))[0, 0] = 1
    refused = sorted(path.name for path in Path("in").iterdir())
    tifffile.imwrite("in/good.tif", blobs((48, 64)).image)
    done = subprocess.run([sys.executable, "-c", CAPPED_BATCH], capture_output=True, text=True)
    failures = [line for line in done.stderr.splitlines() if line.startswith("failed")]
    assert [Path(line.split(": ")[1]).name for line in failures] == refused, done.stderr
    assert all("limit" in line or "truncated" in line for line in failures), failures
    written = {"good_labels.tif", "beltrami_recipe.json", "beltrami_methods.txt"}
    assert (done.returncode, {path.name for path in Path("out").iterdir()}) == (1, written)


@pytest.mark.parametrize("name", ["a.czi", "a.nd2", "a_MMStack.ome.tif"])
def test_a_batch_does_every_series_unless_one_is_chosen(run, name):
    phantom = blobs((32, 48)).image.astype(np.uint16)
    WITH_SERIES[name](name, np.array([phantom, phantom[::-1] + 100])[:, None, None, None])
    stem = name.partition(".")[0]
    assert "2 written" in run(f"{name} -k 2 -o out --measurements m.csv")
    rows = table("m.csv")
    assert [(row["file"], row["series"], row["series_name"]) for row in rows[::2]] == [
        (name, "0", "A1"),
        (name, "1", "A2"),
    ]
    assert sum(float(row["size"]) for row in rows) == 2 * phantom.size / 4
    assert "2 already done" in run(f"{name} -k 2 -o out --measurements m.csv")
    run(f"{name} -k 2 --series 1 -o one/")
    chosen = tifffile.imread(f"one/{stem}_labels.tif")
    assert same(chosen, tifffile.imread(f"out/{stem}_s1_labels.tif"))
    assert not same(chosen, tifffile.imread(f"out/{stem}_s0_labels.tif"))
    assert "--series" in run(f"{name} -k 2 -o a.tif", status=1)


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("scan", bytes(128) + b"DICM", "DICOM"),
        ("a.dcm", b"II*\0" + bytes(124) + b"DICM", "DICOM"),
        ("a.nii", bytes(344) + b"n+1\0", "NIfTI"),
        ("a.nii.gz", b"\x1f\x8b", "NIfTI"),
        ("a.oir", b"OLYMPUSRAWFORMAT", "Olympus OIR"),
    ],
)
def test_a_format_that_we_do_not_read_is_named(monkeypatch, name, content, named):
    monkeypatch.setitem(sys.modules, "bioio", None)
    Path(name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{named} format.*OME-TIFF.*pip install bioio"):
        read_image(name)


def test_a_missing_reader_is_named_with_its_extra(monkeypatch):
    files.write_nd2("a.nd2", DATA)
    monkeypatch.setitem(sys.modules, "nd2", None)
    with pytest.raises(ValueError, match=r"Nikon ND2.*napari-beltrami\[formats\]"):
        read_image("a.nd2")


def test_other_formats_go_to_bioio(monkeypatch):
    class BioImage:
        scenes, channel_names = ("left", "right"), NAMES
        dims = SimpleNamespace(order="TZCYX")
        physical_pixel_sizes = SimpleNamespace(Z=2.0, Y=0.5, X=0.5)

        def __init__(self, path):
            assert path.name == "a.oir"

        def set_scene(self, index):
            self.dask_data = da.from_array(DATA[index])

    errors = SimpleNamespace(UnsupportedFileFormatError=LookupError)
    monkeypatch.setitem(sys.modules, "bioio", SimpleNamespace(BioImage=BioImage))
    monkeypatch.setitem(sys.modules, "bioio_base.exceptions", errors)
    Path("a.oir").write_bytes(b"OLYMPUSRAWFORMAT")
    image = read_image("a.oir", series=1)
    assert same(image.data, np.moveaxis(DATA[1], 2, -1))
    assert (image.spacing, image.channel_names) == (SPACING, NAMES)
