import json
import struct
import subprocess
import sys
import zlib

import dask.array as da
import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from gallery import blobs
from hypothesis import given, settings
from hypothesis import strategies as st
from microscope_files import write_ome_zarr
from PIL import Image, ImageOps

from napari_beltrami import segment
from napari_beltrami.io import lazy
from napari_beltrami.io.formats.axis_names import upright
from napari_beltrami.io.reading import read_image
from napari_beltrami.io.seed_files import read_seeds

RNG = np.random.default_rng(0)
GREY = RNG.integers(256, size=(20, 30), dtype=np.uint8)
PALETTE = RNG.integers(256, size=(256, 3), dtype=np.uint8)
COLOUR = PALETTE[GREY]
LABELS = GREY % 16
STACK = RNG.integers(4096, size=(2, 5, 3, 20, 30), dtype=np.uint16)


def same(found, expected):
    return np.array_equal(np.asarray(found), expected)


def with_palette(indices):
    found = Image.fromarray(indices)
    found.putpalette(PALETTE.tobytes())
    return found


def with_alpha(pixels):
    return np.dstack([pixels, np.resize(GREY | 1, pixels.shape[:2]).astype(pixels.dtype)])


GREY_FORMS = {
    "plain.PNG": lambda p, a: Image.fromarray(a).save(p),
    "alpha.png": lambda p, a: Image.fromarray(with_alpha(a)).save(p),
    "rgb.png": lambda p, a: Image.fromarray(a).convert("RGB").save(p),
    "deep.png": lambda p, a: Image.fromarray(a.astype(np.uint16) * 257).save(p),
    "été 1.gif": lambda p, a: Image.fromarray(a).save(p),
    "a.webp": lambda p, a: Image.fromarray(a).save(p, lossless=True),
    "a.bmp": lambda p, a: Image.fromarray(a).save(p),
    "a.pgm": lambda p, a: Image.fromarray(a).save(p),
    "a.jp2": lambda p, a: Image.fromarray(a).save(p),
    "png_named.tif": lambda p, a: Image.fromarray(a).save(p, "PNG"),
    "lzw.TIFF": lambda p, a: tifffile.imwrite(p, a, compression="lzw"),
    "big_endian.tif": lambda p, a: tifffile.imwrite(p, a.astype(np.uint16) * 16, byteorder=">"),
    "float.tif": lambda p, a: tifffile.imwrite(p, a / np.float32(255), bigtiff=True),
    "white_is_0.tif": lambda p, a: tifffile.imwrite(p, ~a, photometric="miniswhite"),
    "tiled.ome.tif": lambda p, a: tifffile.imwrite(p, a, tile=(16, 16), compression="zstd"),
    "alpha.tif": lambda p, a: Image.fromarray(with_alpha(a)).save(p),
    "singles.zarr": lambda p, a: write_ome_zarr(p, a[None, None, None], "tczyx", [1] * 5),
}
COLOUR_FORMS = {
    "alpha.png": lambda p: Image.fromarray(with_alpha(COLOUR)).save(p),
    "palette.png": lambda p: with_palette(GREY).save(
        p, transparency=bytes(n | 1 for n in range(256))
    ),
    "palette.gif": lambda p: with_palette(GREY).save(p),
    "palette.tif": lambda p: with_palette(GREY).save(p),
    "a.webp": lambda p: Image.fromarray(COLOUR).save(p, lossless=True),
    "alpha.tif": lambda p: tifffile.imwrite(p, with_alpha(COLOUR)),
    "cmyk.tif": lambda p: Image.fromarray(COLOUR).convert("CMYK").save(p),
    "planar.tif": lambda p: tifffile.imwrite(
        p, np.moveaxis(COLOUR, -1, 0), photometric="rgb", planarconfig="separate"
    ),
}


@pytest.mark.parametrize("name", GREY_FORMS)
def test_lossless_forms_of_a_picture_give_the_same_labels(tmp_path, name):
    image, seeds = (phantom := blobs((48, 64))).image, phantom.seeds
    GREY_FORMS[name](tmp_path / name, image)
    found = read_image(tmp_path / name)
    assert found.axes == "YX"
    assert same(segment(found.data, seeds).labels, segment(image, seeds).labels)


@pytest.mark.parametrize("name", COLOUR_FORMS)
def test_colours_come_out_as_rgb_without_alpha(tmp_path, name):
    COLOUR_FORMS[name](tmp_path / name)
    found = read_image(tmp_path / name)
    assert (found.axes, found.rgb) == ("YXC", True)
    assert same(found.data, COLOUR)


def test_a_16_bit_colour_png_keeps_its_depth(tmp_path):
    colours = np.ascontiguousarray(np.moveaxis(STACK[0, 0], 0, -1))
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(with_alpha(colours)))
    assert same(read_image(tmp_path / "a.png").data, colours)


def test_a_cmyk_jpeg_looks_like_its_rgb(tmp_path):
    Image.new("RGB", (16, 16), (200, 40, 90)).convert("CMYK").save(tmp_path / "a.jpg")
    assert np.allclose(read_image(tmp_path / "a.jpg").data, (200, 40, 90), atol=3)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_one_bit_images_and_seeds(tmp_path, name):
    Image.fromarray(GREY > 99).save(tmp_path / name)
    found = read_image(tmp_path / name)
    assert same(found.data > 0, GREY > 99)
    assert same(read_seeds(tmp_path / name, found)[0], GREY > 99)


def test_an_animation_is_a_time_series(tmp_path):
    first, second = Image.fromarray(GREY), Image.fromarray(~GREY)
    first.save(tmp_path / "a.gif", save_all=True, append_images=[second])
    found = read_image(tmp_path / "a.gif")
    assert found.axes == "TYX"
    assert same(found.data, [GREY, ~GREY])


def test_an_imagej_hyperstack_gives_its_axes_and_spacing(tmp_path):
    metadata = {"axes": "TZCYX", "spacing": 2.0, "unit": "\\u00B5m", "finterval": 30}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(4, 2), metadata=metadata)
    found = read_image(tmp_path / "a.tif")
    assert (found.axes, found.spacing, found.unit) == ("TZYXC", (2, 0.5, 0.25), "micrometer")
    assert (found.interval, found.time_unit) == (30, "second")
    assert same(found.data, np.moveaxis(STACK, 2, -1))


def test_ome_tiff_sizes_come_in_one_unit(tmp_path):
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 400}
    metadata = {"axes": "CZYX", "PhysicalSizeZUnit": "nm", **sizes}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK[:, :, 0], metadata=metadata)
    found = read_image(tmp_path / "a.ome.tif")
    assert (found.axes, found.unit) == ("ZYXC", "micrometer")
    assert found.spacing == pytest.approx((0.4, 0.1, 0.1))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_is_lazy_and_placed(tmp_path, version):
    moves = [
        {"type": "scale", "scale": [1, 2, 2, 2]},
        {"type": "translation", "translation": [0, 5, 6, 7]},
    ]
    write_ome_zarr(
        tmp_path / "a",
        STACK[:, :, 0],
        "czyx",
        [1, 4, 1, 1],
        version,
        coordinateTransformations=moves,
    )
    found = read_image(tmp_path / "a")
    assert isinstance(found.data, da.Array)
    assert (found.axes, found.spacing, found.origin) == ("ZYXC", (8, 2, 2), (5, 6, 7))
    assert same(found.data, np.moveaxis(STACK[:, :, 0], 0, -1))


def test_a_zarr_of_several_images_needs_a_choice(tmp_path):
    zarr.create_group(tmp_path / "raw", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    for series in (0, 1):
        write_ome_zarr(tmp_path / "raw" / str(series), GREY // (1 + series), "yx", [1, 1])
    with pytest.raises(ValueError, match="series, from 0 to 1"):
        read_image(tmp_path / "raw")
    assert same(read_image(tmp_path / "raw", series=1).data, GREY // 2)


def test_a_zarr_of_pickles_is_refused(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=GREY, zarr_format=2)
    described = json.loads((tmp_path / "a.zarr/.zarray").read_text())
    (tmp_path / "a.zarr/.zarray").write_text(
        json.dumps(described | {"compressor": {"id": "pickle"}})
    )
    with pytest.raises(ValueError, match="pickle"):
        read_image(tmp_path / "a.zarr")


def test_a_tiff_of_several_images_needs_a_choice(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(GREY)
        tiff.write(~GREY)
    with pytest.raises(ValueError, match=r"2 images.*series"):
        read_image(tmp_path / "a.ome.tif")
    assert same(read_image(tmp_path / "a.ome.tif", series=1).data, ~GREY)


@pytest.mark.parametrize(
    ("shape", "suggested"), [((2, 20, 30), "CYX"), ((20, 30, 2), "YXC"), ((6, 2, 20, 30), "ZCYX")]
)
def test_ambiguous_axes_name_the_argument(tmp_path, shape, suggested):
    tifffile.imwrite(tmp_path / "a.tif", np.resize(STACK, shape), photometric="minisblack")
    with pytest.raises(ValueError, match=f"axes='{suggested}'"):
        read_image(tmp_path / "a.tif")
    assert read_image(tmp_path / "a.tif", axes=suggested.lower()).data.shape[-3:] == (20, 30, 2)
    assert suggested in read_image(tmp_path / "a.tif", guess=True).notes[0]


def test_a_long_unnamed_axis_is_depth_unless_the_flags_say_otherwise(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK[0, :, 0])
    assert read_image(path).axes == "ZYX"
    assert read_image(path).notes[0].kind == "guessed_axes"
    assert read_image(path, axes="TYX", spacing=(2, 3)).spacing == (2, 3)
    with pytest.raises(ValueError, match="names 2 axes"):
        read_image(path, axes="YX")
    with pytest.raises(ValueError, match="spacing has 2 numbers"):
        read_image(path, spacing=(2, 3))


@pytest.mark.parametrize("eager_bytes", [0, 10**6])
def test_planes_written_one_at_a_time_are_a_stack(tmp_path, monkeypatch, eager_bytes):
    monkeypatch.setattr(lazy, "MOST_EAGER_BYTES", eager_bytes)
    for plane in STACK[0, :, 0]:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    assert same(read_image(tmp_path / "a.tif").data, STACK[0, :, 0])


def test_many_channels_on_a_last_axis_are_not_taken_for_a_thin_volume(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.resize(STACK, (40, 50, 7)))
    with pytest.raises(ValueError, match="axes='YXC'"):
        read_image(tmp_path / "a.tif")


def test_four_planes_that_tifffile_marks_as_rgba_are_kept(tmp_path):
    path, planes = tmp_path / "a.tif", STACK[0, :4, 0]
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate")
    assert same(read_image(path).data, np.moveaxis(planes, 0, -1))
    assert "four planes" in read_image(path).notes[0]
    assert same(read_image(path, axes="ZYX").data, planes)
    # A model of three channels was fitted without the fourth.
    assert same(read_image(path, wants_rgb=True).data, np.moveaxis(planes[:3], 0, -1))


def test_another_program_s_alpha_plane_is_left_out_with_a_note(tmp_path):
    path, planes = tmp_path / "a.tif", STACK[0, :4, 0]
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", software="other")
    assert same(read_image(path).data, np.moveaxis(planes[:3], 0, -1))
    assert "alpha was left out" in read_image(path).notes[0]


@pytest.mark.parametrize(
    "options", [{"byteorder": ">"}, {"compression": "zlib"}, {"tile": (16, 16)}], ids=str
)
def test_large_tiffs_stay_on_disk(tmp_path, monkeypatch, options):
    monkeypatch.setattr(lazy, "MOST_EAGER_BYTES", 0)
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata={"axes": "TZCYX"}, **options)
    with_palette(GREY).save(tmp_path / "palette.tif")
    data = read_image(tmp_path / "a.ome.tif").data
    assert isinstance(data, da.Array)
    assert same(data[1, 2:4, 5:], np.moveaxis(STACK, 2, -1)[1, 2:4, 5:])
    assert same(read_image(tmp_path / "palette.tif").data, COLOUR)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_images_are_upright_and_seeds_follow(tmp_path, orientation, suffix):
    stored = Image.fromarray(LABELS)
    stored.getexif()[274] = orientation
    stored.save(tmp_path / f"a{suffix}", exif=stored.getexif(), lossless=True)
    expected = np.asarray(ImageOps.exif_transpose(stored))
    assert same(upright(LABELS, "YX", orientation), expected)
    found = read_image(tmp_path / f"a{suffix}")
    assert same(found.data, expected)
    Image.fromarray(expected).save(tmp_path / "upright.png")
    Image.fromarray(LABELS).save(tmp_path / "as_stored.png")
    for name in [f"a{suffix}", "upright.png"] + ["as_stored.png"] * (orientation > 4):
        assert same(read_seeds(tmp_path / name, found)[0], expected)
    assert bool(read_seeds(tmp_path / "upright.png", found)[1]) == (orientation in (2, 3, 4))


@pytest.mark.parametrize("name", ["a.png", "a.gif", "a.tif", "a.bmp"])
def test_a_palette_is_label_values_in_seeds(tmp_path, name):
    with_palette(LABELS).save(tmp_path / name, optimize=False)
    assert same(read_seeds(tmp_path / name, read_image(tmp_path / name))[0], LABELS)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_transparent_seeds_are_unpainted(tmp_path, name):
    Image.fromarray(np.dstack([GREY, 255 * (GREY > 99).astype(np.uint8)])).save(tmp_path / name)
    seeds = read_seeds(tmp_path / name, read_image(tmp_path / name)).seeds
    assert same(seeds, GREY * (GREY > 99))


@pytest.mark.parametrize(
    ("name", "pixels", "message"),
    [
        ("s.png", COLOUR, "cannot be told apart"),
        ("s.jpg", GREY, "JPEG"),
        ("s.png", GREY.T, "30 × 20.*20 × 30"),
    ],
)
def test_unusable_seeds_name_the_cause(tmp_path, name, pixels, message):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    Image.fromarray(pixels).save(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        read_seeds(tmp_path / name, read_image(tmp_path / "a.png"))


WHOLE_FILES = {
    "a.png": lambda p: Image.fromarray(COLOUR).save(p),
    "a.jpg": lambda p: Image.fromarray(COLOUR).save(p),
    "a.gif": lambda p: Image.fromarray(GREY).save(p),
    "a.webp": lambda p: Image.fromarray(COLOUR).save(p),
    "a.tif": lambda p: Image.fromarray(GREY).save(p, compression="tiff_lzw"),
    "imagej.tif": lambda p: tifffile.imwrite(p, STACK[0], imagej=True),
    "a.ome.tif": lambda p: tifffile.imwrite(p, STACK[0, :, 0], compression="zlib"),
    "pages.tif": lambda p: tifffile.imwrite(p, STACK[0, :, 0], metadata=None, compression="zlib"),
}


@pytest.mark.parametrize("name", WHOLE_FILES)
def test_a_truncated_file_is_refused_or_still_complete(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("cut") / name
    WHOLE_FILES[name](path)
    content, whole = path.read_bytes(), read_image(path).data

    @settings(max_examples=40, deadline=None, derandomize=True, database=None)
    @given(st.integers(0, len(content) - 1))
    def check(length):
        path.write_bytes(content[:length])
        try:
            assert same(read_image(path).data, whole)
        except ValueError as error:
            assert any(word in str(error) for word in ("empty", "damaged"))

    check()


def write_oversized_files(folder):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    for name, side in (("huge.png", 60_000), ("large.png", 13_100)):
        header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
        (folder / name).write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", b"x"))
    for name, side, compression in (("raw.tif", 90_000, None), ("strip.tif", 90_000, "zlib")):
        tifffile.imwrite(folder / name, GREY, metadata=None, compression=compression)
        with tifffile.TiffFile(folder / name, mode="r+") as tiff:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                tiff.pages.first.tags[tag].overwrite(side)
    tifffile.imwrite(folder / "planes.ome.tif", GREY)
    described = tifffile.tiffcomment(folder / "planes.ome.tif")
    tifffile.tiffcomment(
        folder / "planes.ome.tif", described.replace('SizeZ="1"', 'SizeZ="2000000000"')
    )
    zarr.create_array(folder / "huge.zarr", shape=(10**7, 10**7), chunks=(99, 99), dtype="u1")
    zarr.create_array(
        folder / "chunk.zarr", shape=(10**5, 10**5), chunks=(10**5, 10**5), dtype="u1"
    )
    (folder / "empty.tif").touch()


CAPPED_READER = """
import resource, sys, psutil
from pathlib import Path
from napari_beltrami.io.reading import read_image
cap = psutil.Process().memory_info().vms + 600_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in Path(sys.argv[1]).iterdir():
    try:
        read_image(path)
    except ValueError as error:
        print(path.name, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced memory limit")
def test_oversized_files_are_refused_under_a_memory_cap(tmp_path):
    write_oversized_files(tmp_path)
    command = [sys.executable, "-c", CAPPED_READER, tmp_path]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    reasons = dict(line.split(" ", 1) for line in lines)
    assert reasons.keys() == {path.name for path in tmp_path.iterdir()}
    assert "empty" in reasons.pop("empty.tif")
    assert "truncated" in reasons.pop("raw.tif")
    assert all("limit" in reason for reason in reasons.values()), reasons
