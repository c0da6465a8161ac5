"""Values and sizes are the instrument's, whatever a file says about showing or printing them."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from gallery import blobs
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from tables import table

from napari_beltrami import segment, segment_tiled
from napari_beltrami.core.units import parse_spacing
from napari_beltrami.io import lazy
from napari_beltrami.io.reading import read_image

pytestmark = pytest.mark.usefixtures("here")
COUNTS = np.random.default_rng(0).integers(4096, size=(20, 30), dtype=np.uint16)
GREY = (COUNTS >> 4).astype(np.uint8)
RAMP = np.arange(256, dtype=np.uint8)
TABLES = {"green": [0 * RAMP, RAMP, 0 * RAMP], "inverted": [RAMP[::-1]] * 3}


def kinds(image):
    return [note.kind for note in image.notes]


@pytest.mark.parametrize("name", TABLES)
def test_a_lookup_table_changes_nothing(name):
    colours = np.array(TABLES[name])
    options = {"photometric": "palette", "colormap": colours.astype("u2") << 8, "metadata": None}
    tifffile.imwrite("imagej.tif", GREY, description="ImageJ=1.53t\n", **options)
    tifffile.imwrite("plain.tif", GREY, **options)
    photo = Image.fromarray(GREY)
    photo.putpalette(colours.T.tobytes())
    photo.save("a.png")
    for file in ("imagej.tif", "plain.tif", "a.png"):
        assert np.array_equal(read_image(file).data, GREY)
        assert kinds(read_image(file)) == ["lookup_table"] * (file != "imagej.tif")
        # A model of three channels was fitted on the colours.
        assert np.array_equal(read_image(file, wants_rgb=True).data, colours.T[GREY])


@pytest.mark.parametrize(
    ("stored", "expected", "options"),
    [
        (COUNTS, COUNTS, {"photometric": "miniswhite", "description": "ImageJ=1.53t\n"}),
        (
            COUNTS + 32000,
            COUNTS.astype(int) - 768,
            {"description": "ImageJ=1.53t\ncf=0\nc0=-32768.0\nc1=1.0\n"},
        ),
        (COUNTS + 32768, COUNTS, {"software": "National Instruments IMAQ   "}),
        (COUNTS, COUNTS, {"software": "National Instruments IMAQ   "}),
        (COUNTS + 32768, COUNTS + 32768, {}),
    ],
)
@pytest.mark.parametrize("eager_bytes", [0, 10**6])
def test_shifts_in_a_tiff_are_undone(monkeypatch, eager_bytes, stored, expected, options):
    monkeypatch.setattr(lazy, "MOST_EAGER_BYTES", eager_bytes)
    tifffile.imwrite("a.tif", stored, metadata=None, **options)
    assert np.array_equal(np.asarray(read_image("a.tif").data), expected)


def test_twelve_bits_stay_twelve():
    Path("a.pgm").write_bytes(b"P5 30 20 # a camera\n4095\n" + COUNTS.astype(">u2").tobytes())
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(COUNTS, bitspersample=12))
    png, chunk = imagecodecs.png_encode(COUNTS << 4 | COUNTS >> 8), b"sBIT\x0c"
    marked = struct.pack(">I", 1) + chunk + struct.pack(">I", zlib.crc32(chunk))
    Path("a.png").write_bytes(png[:33] + marked + png[33:])
    for name in ("a.pgm", "a.jp2", "a.png"):
        assert np.array_equal(read_image(name).data, COUNTS), name
    colours = np.dstack([COUNTS, COUNTS[::-1], COUNTS // 2])
    Path("a.ppm").write_bytes(b"P6 30 20 4095\n" + colours.astype(">u2").tobytes())
    assert np.array_equal(read_image("a.ppm").data, colours)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg"])
@pytest.mark.parametrize(
    ("dpi", "side", "noted"), [(72, None, 0), (96, None, 0), (300, None, 1), (50800, 0.5, 0)]
)
def test_a_print_resolution_is_no_pixel_size(name, dpi, side, noted):
    Image.fromarray(GREY).save(name, dpi=(dpi, dpi))
    image = read_image(name)
    assert (image.spacing, image.unit) == (
        side and pytest.approx((side,) * 2),
        side and "micrometer",
    )
    assert ["spacing='84.67um'" in note for note in image.notes] == [True] * noted


def test_print_resolutions_in_centimetres_or_kept_by_imagej():
    tifffile.imwrite("a.tif", GREY, resolution=(118.11, 118.11), resolutionunit="centimeter")
    tifffile.imwrite("b.tif", GREY, imagej=True, resolution=(300, 300), metadata={"unit": "inch"})
    assert read_image("a.tif").spacing is read_image("b.tif").spacing is None


def test_pixels_per_centimetre_beside_imagej_s_micrometres():
    options = {"resolution": (20000, 20000), "resolutionunit": "centimeter", "metadata": None}
    tifffile.imwrite("a.tif", GREY, description="ImageJ=1.53c\nunit=um\n", **options)
    image = read_image("a.tif")
    assert (image.spacing, image.unit) == (pytest.approx((0.5, 0.5)), "micrometer")


@pytest.mark.parametrize(
    ("spacing", "area", "unit"),
    [("0.5,0.5um", 0.25, "µm^2"), ("500 nm", 250000, "nm^2"), ("1mm,500µm", 500000, "µm^2")],
)
def test_a_spacing_takes_a_unit(run, spacing, area, unit):
    Image.fromarray(GREY).save("a.tif", dpi=(300, 300))
    assert "dpi" not in run("a.tif -k 2 -o b.tif --measurements m.csv --spacing", spacing)
    row = table("m.csv")[0]
    assert (float(row["size"]), row["unit"]) == (pytest.approx(area * int(row["pixels"])), unit)


def test_a_spacing_without_a_unit_says_which_it_gets():
    tifffile.imwrite("a.tif", GREY, resolution=(20000, 20000), resolutionunit="centimeter")
    assert "file's unit, cm" in read_image("a.tif", spacing=(0.5, 0.5)).notes[0]
    segment_tiled(GREY, out="a.zarr", n_components=2, spacing="2,3nm")
    assert (read_image("a.zarr").spacing, read_image("a.zarr").unit) == ((2, 3), "nanometer")


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=3), st.sampled_from(["", "um", " Å"]))
def test_a_spacing_is_read_as_written(sides, unit):
    names = {"": None, "um": "micrometer", " Å": "angstrom"}
    assert parse_spacing(",".join(map(repr, sides)) + unit) == (tuple(sides), names[unit])


@settings(derandomize=True, deadline=None)
@given(st.text("0123456789.,e-+ umsn*", max_size=10))
def test_any_other_spacing_is_refused_in_words(text):
    try:
        sides, _ = parse_spacing(text)
    except ValueError as error:
        assert "such as" in str(error)
    else:
        assert all(0 < side < np.inf for side in sides)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_a_time_step_needs_no_pixel_size(run, name):
    stated = {"finterval": 5} if name == "a.tif" else {"TimeIncrement": 5}
    frames = np.array([GREY] * 2)
    tifffile.imwrite(name, frames, imagej=name == "a.tif", metadata={"axes": "TYX", **stated})
    run(f"{name} -k 2 -o out_{name}")
    for image in map(read_image, (name, f"out_{name}")):
        assert (image.interval, image.time_unit, image.spacing) == (5, "second", None)


@pytest.mark.parametrize("name", ["rgba.png", "la.png", "key.png", "deep.png", "a.tif", "a.webp"])
def test_a_transparent_margin_gets_no_label(run, name):
    grey = np.pad(blobs((48, 64)).image.clip(1), [(0, 0), (0, 30)])
    alpha = 255 * (grey > 0).astype(np.uint8)
    if name == "key.png":
        Image.fromarray(grey).save(name, transparency=0)
    elif name == "deep.png":
        Path(name).write_bytes(imagecodecs.png_encode(np.dstack([grey, alpha]) * np.uint16(257)))
    else:
        layers = [grey, alpha] if name == "la.png" else [grey, grey, grey, alpha]
        Image.fromarray(np.dstack(layers)).save(name, lossless=True)
    assert "transparent" in run(f"{name} -k 2 -o out.tif --measurements m.csv")
    assert np.array_equal(tifffile.imread("out.tif") > 0, alpha > 0)
    assert sum(int(row["pixels"]) for row in table("m.csv")) == 48 * 64


def test_constant_padding_is_noted_but_a_clipped_background_is_not():
    image = blobs((96, 128)).image.clip(1, 254)
    y, x = np.indices(image.shape)

    def is_noted(pixels, **options):
        return any("margin" in note for note in segment(pixels, n_components=2, **options).notes)

    assert is_noted(np.pad(image, [(0, 0), (0, 20)]))
    assert is_noted(np.where((y < 30) & (abs(x - 64) < 20), 255, image))
    assert is_noted(np.where(x + 3 * y < 100, 0, image))
    assert not is_noted(image * (x < 100), mask=x < 100)
    assert not is_noted(image)
    assert not is_noted(image * (image > image.mean()))
    assert not is_noted(1.0 * (x < 64))


@pytest.mark.parametrize(("unit", "written"), [("um", "micron"), ("\\u00C5", "angstrom")])
def test_imagej_shows_labels_at_once_and_reads_their_unit(run, unit, written):
    stated = f"ImageJ=1.53t\nunit={unit}\n"
    tifffile.imwrite("a.tif", GREY, resolution=(2, 2), description=stated, metadata=None)
    run("a.tif -k 3 -o out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert f"unit={written}" in tiff.pages.first.description.splitlines()
        assert (tiff.imagej_metadata["min"], tiff.imagej_metadata["max"]) == (0, 3)
    assert read_image("out.tif").unit == read_image("a.tif").unit
