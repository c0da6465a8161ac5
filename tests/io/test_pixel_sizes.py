"""Pixel sizes in vendors' TIFF tags and from bioio, and those that are not to be believed."""

import struct
import sys
from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.io.formats.contract import ReadOptions
from napari_beltrami.io.reading import open_series, own_series, read_image

pytestmark = pytest.mark.usefixtures("here")
STACK = np.random.default_rng(0).integers(1, 4096, (6, 32, 64), dtype=np.uint16)
PLANE = STACK[0]
PREVIEW = np.dstack(STACK[:3] >> 4).astype(np.uint8)
FEI = "[Scan]\r\nPixelWidth=2.5e-007\r\nPixelHeight=5e-007\r\n"
ZEISS = "0\r\n0\r\n0\r\n1.25e-007\r\n"


def write_tagged(tags):
    extra = [
        (code, "d", 1, value, True) if isinstance(value, float) else (code, "s", 0, value, True)
        for code, value in tags.items()
    ]
    tifffile.imwrite("a.tif", PLANE, resolution=(64, 64), metadata=None, extratags=extra)


@pytest.mark.parametrize(
    ("tags", "spacing"),
    [
        ({34682: FEI}, (0.5, 0.25)),
        ({34680: FEI}, (0.5, 0.25)),
        ({34118: ZEISS + "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 250 nm"}, (0.25, 0.25)),
        ({34118: b"AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 1.5 \xb5m"}, (1.5, 1.5)),
        ({34118: ZEISS + "AP_PIXEL_SIZE\r\nPixel Size = 125 nm"}, (2, 2)),
        ({65003: b"\xb5m", 65004: "nm", 65009: 0.25, 65010: 500.0}, (0.5, 0.25)),
    ],
)
def test_an_electron_microscope_s_tags_win_over_the_print_resolution(tags, spacing):
    write_tagged(tags)
    image = read_image("a.tif")
    assert (image.spacing, image.unit, image.notes) == (pytest.approx(spacing), "micrometer", ())


def test_a_diffraction_pattern_has_no_pixel_size_and_a_data_bar_gets_a_note():
    write_tagged({65003: "1/nm", 65004: "1/nm", 65009: 0.25, 65010: 0.25})
    assert read_image("a.tif").spacing is None
    write_tagged({34682: FEI + "[Image]\r\nResolutionY=28"})
    assert "last 4 rows" in read_image("a.tif").notes[0]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.text("019.e- nm=\n[", max_size=8))
def test_no_value_in_a_vendor_s_tag_spoils_the_pixels(text):
    for tags in (
        {34682: f"[Scan]\nPixelWidth={text}"},
        {34118: f"0\n0\n0\n{text}\nAP_IMAGE_PIXEL_SIZE\nSize = {text}"},
        {65003: text, 65009: text},
    ):
        write_tagged(tags)
        assert np.array_equal(read_image("a.tif").data, PLANE)


def write_sis(pages, calibrated, ini="", **options):
    header = struct.pack("<4s6xhhhhh6x32sh", b"SIS0", 0, 12, 1, 0, 100, b"", 1)
    block = header + bytes(8) + struct.pack("<10xhdd8xd2x34s32s", -6, 0.25, 0.5, 100.0, b"", b"")
    tags = [(33560, "B", len(block), block, True), *([(33471, "s", 0, ini, True)] if ini else [])]
    with tifffile.TiffWriter("a.tif") as tiff:
        for n, page in enumerate(pages):
            tiff.write(page, metadata=None, extratags=tags if n == calibrated else [], **options)
    content = bytearray(Path("a.tif").read_bytes())
    entry = content.index(b"SIS0") + len(header)
    struct.pack_into("<hhI", content, entry, 1, 1, entry + 8)
    Path("a.tif").write_bytes(content)


def fields(name):
    with open_series(Path(name), ReadOptions()) as series:
        return own_series(Path(name), series)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("place", [0, 1])
def test_an_olympus_preview_is_no_field(place, compression):
    write_sis([PREVIEW, PLANE] if place else [PLANE, PREVIEW], place, compression=compression)
    image = read_image("a.tif")
    assert fields("a.tif") == [place]
    assert np.array_equal(image.data, PLANE)
    assert (image.spacing, image.unit) == (pytest.approx((0.5, 0.25)), "micrometer")


def test_an_olympus_series_has_its_interval_and_channel_names():
    ini = (
        "[Dimension]\nTime=3\nZ=1\nBand=2\n[Z]\nZPos1=0\n[Time]\nTimePos1=0\nTimePos2=500\n"
        "TimePos3=1000\n[Band]\nBandName1=DAPI\nBandName2=GFP\n"
    )
    write_sis(STACK, 0, ini)
    image = read_image("a.tif")
    assert (image.axes, image.interval, image.channel_names) == ("TYXC", 0.5, ("DAPI", "GFP"))


def test_a_qptiff_names_its_markers_and_has_one_field():
    pages = [
        (STACK[0], "FullResolution", "<Name>DAPI</Name>"),
        (STACK[1], "FullResolution", "<Name>Opal 520</Name><Biomarker>CD8</Biomarker>"),
        (PREVIEW, "Thumbnail", ""),
        (STACK[0, ::2, ::2], "ReducedResolution", ""),
        (STACK[1, ::2, ::2], "ReducedResolution", ""),
        (PREVIEW, "Overview", ""),
        (PREVIEW[:16], "Label", ""),
    ]
    root = "PerkinElmer-QPI-ImageDescription"
    options = {"resolution": (20000, 20000), "resolutionunit": "centimeter", "metadata": None}
    with tifffile.TiffWriter("a.qptiff") as tiff:
        for data, kind, more in pages:
            xml = f'<?xml version="1.0" encoding="utf-16"?><{root}><ImageType>{kind}</ImageType>'
            xml += f"{more}</{root}>"
            tiff.write(data, description=xml, software="PerkinElmer-QPI", tile=(16, 16), **options)
    image = read_image("a.qptiff")
    assert fields("a.qptiff") == [0]
    assert (image.spacing, image.channel_names) == (pytest.approx((0.5, 0.5)), ("DAPI", "CD8"))


def test_a_thumbnail_may_come_first():
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(PREVIEW[:8, :8], subfiletype=1, metadata=None)
        tiff.write(PLANE, metadata=None)
    assert np.array_equal(read_image("a.tif").data, PLANE)


@pytest.mark.parametrize(
    ("side", "unit", "is_believed"),
    [(1, "m", False), (1, "cm", False), (5e-8, "µm", False), (4, "mm", True), (5, "pm", True)],
)
def test_a_pixel_size_that_no_instrument_gives_is_ignored(side, unit, is_believed):
    stated = {"PhysicalSizeX": side, "PhysicalSizeXUnit": unit}
    tifffile.imwrite("a.ome.tif", PLANE, metadata=stated)
    image = read_image("a.ome.tif")
    assert image.spacing == ((side, side) if is_believed else None)
    assert ["no microscope" in note for note in image.notes] == ([] if is_believed else [True])
    assert read_image("a.ome.tif", spacing="2m").notes == ()


def test_slices_a_metre_apart_are_not_believed():
    stated = {"axes": "ZYX", "unit": "m"}
    tifffile.imwrite("a.tif", STACK, imagej=True, resolution=(1e6, 1e6), metadata=stated)
    image = read_image("a.tif")
    assert image.spacing == pytest.approx((1e-6,) * 3)
    assert "slice spacing is unknown" in image.notes[0]


@pytest.mark.parametrize("source", ["ome", "properties", None])
def test_bioio_s_sizes_have_only_the_unit_that_its_metadata_gives(monkeypatch, source):
    image = SimpleNamespace(
        scenes=["scan"],
        set_scene=lambda _: None,
        channel_names=[],
        dask_data=da.from_array(PLANE),
        dims=SimpleNamespace(order="YX"),
        physical_pixel_sizes=SimpleNamespace(Z=None, Y=0.5, X=0.5),
    )
    if source == "ome":
        sizes = {f"physical_size_{axis}": 0.5 for axis in "zyx"}
        units = {f"{name}_unit": SimpleNamespace(value="mm") for name in sizes}
        described = SimpleNamespace(pixels=SimpleNamespace(**sizes, **units))
        image.ome_metadata = SimpleNamespace(images=[described])
    elif source == "properties":
        axis = SimpleNamespace(unit="millimeter")
        image.dimension_properties = SimpleNamespace(Y=axis, X=axis)
    errors = SimpleNamespace(UnsupportedFileFormatError=LookupError)
    monkeypatch.setitem(sys.modules, "bioio", SimpleNamespace(BioImage=lambda _: image))
    monkeypatch.setitem(sys.modules, "bioio_base.exceptions", errors)
    Path("a.dcm").write_bytes(bytes(128) + b"DICM")
    found = read_image("a.dcm")
    side, unit = (500, "micrometer") if source else (0.5, None)
    assert (found.spacing, found.unit) == (pytest.approx((side, side)), unit)
    assert len(found.notes) == (source is None)
