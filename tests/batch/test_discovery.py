"""What counts as one image, and the account of what a folder run leaves out."""

from pathlib import Path

import microscope_files as files
import numpy as np
import pytest
import tifffile
import zarr
from gallery import blobs
from hypothesis import given, settings
from hypothesis import strategies as st
from tables import table

from napari_beltrami.io.joining import group_files, join_pattern, joined_with, read_joined
from napari_beltrami.io.reading import read_image

pytestmark = pytest.mark.usefixtures("here")
PLANE = blobs((32, 48)).image.astype(np.uint16)


@pytest.fixture(autouse=True)
def inputs(here):
    Path("in").mkdir()


def outputs():
    return sorted(path.relative_to("out").as_posix() for path in Path("out").rglob("*_labels*"))


def test_a_folder_run_accounts_for_everything(run):
    Path("in/day 2").mkdir()
    files.write_metaxpress("in/a.tif", PLANE)
    files.write_metaxpress("in/a_thumb.tif", PLANE[::2, ::2], about="thumbnail image")
    files.write_stk("in/day 2/b.stk", PLANE[None])
    Path("in/notes.txt").touch()
    Path("in/scan.dcm").write_bytes(bytes(128) + b"DICM")
    Path("in/day 2/back").symlink_to(Path("in").resolve())
    printed = run("in -k 2 -o out --quiet", status=1)
    for words in (
        "its name: notes.txt",
        "thumbnail: a_thumb.tif",
        "day 2. Add --recursive",
        "DICOM",
    ):
        assert words in printed
    assert outputs() == ["a_labels.tif"]
    assert "subfolder" not in run("in -k 2 -o out --recursive", status=1)
    assert outputs() == ["a_labels.tif", "day 2/b_labels.tif"]


def test_a_folder_of_folders_names_the_way_in(run):
    Path("in/day 1").mkdir()
    assert "--recursive" in run("in -k 2 -o out", status=2)


def test_each_position_of_a_stack_is_done_once_under_its_own_name(run):
    data = np.array([[PLANE + 100 * n] * 2 for n in range(3)])[:, :, None, None]
    for n in range(3):
        files.write_micromanager(f"in/a_MMStack_Pos{n}.ome.tif", data, positions=[n])
    files.write_micromanager("in/a_MMStack_Pos2_1.ome.tif", data, positions=[2], first_frame=2)
    assert "a part of an image" in run("in -k 2 -o out --measurements m.csv")
    assert outputs() == [f"a_MMStack_Pos{n}_labels.tif" for n in range(3)]
    assert [len(tifffile.imread(f"out/{name}")) for name in outputs()] == [2, 2, 4]
    means = [
        float(row["mean_1"]) for row in table("m.csv") if (row["frame"], row["label"]) == ("0", "1")
    ]
    assert np.diff(means) == pytest.approx([100, 100], abs=1)
    run("in -k 2 -o one --series 1")
    assert [path.name for path in Path("one").glob("a_*")] == ["a_MMStack_Pos1_labels.tif"]


def write_spread(images):
    """OME-TIFFs of one plane each. An image is a list of its channels' files."""
    described = "".join(
        f'<Image ID="Image:{n}"><Pixels ID="Pixels:{n}" DimensionOrder="XYCZT" Type="uint16" '
        f'SizeX="48" SizeY="32" SizeZ="1" SizeT="1" SizeC="{len(names)}">'
        + "".join(f'<Channel ID="Channel:{n}:{c}" SamplesPerPixel="1"/>' for c in range(len(names)))
        + "".join(
            f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="{name}.ome.tif">'
            f"urn:uuid:{name}</UUID></TiffData>"
            for c, name in enumerate(names)
        )
        + "</Pixels></Image>"
        for n, names in enumerate(images)
    )
    for n, name in enumerate(name for names in images for name in names):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{name}">{described}</OME>'
        )
        tifffile.imwrite(f"in/{name}.ome.tif", PLANE + n, description=xml, metadata=None)


def test_an_image_spread_over_ome_tiffs_is_done_once(run):
    write_spread([["a0", "a1"], ["b0", "b1"], ["c0"]])
    assert "a1.ome.tif, b1.ome.tif" in run("in -k 2 -o out --measurements m.csv")
    assert outputs() == ["a0_labels.tif", "b0_labels.tif", "c0_labels.tif"]
    assert np.array_equal(read_image("in/b1.ome.tif").data, np.dstack([PLANE + 2, PLANE + 3]))
    assert np.array_equal(read_image("in/c0.ome.tif").data, PLANE + 4)
    Path("in/a1.ome.tif").unlink()
    printed = run("in -k 2 -o again", status=1)
    assert "2 written" in printed
    assert (
        "a0.ome.tif: The file is truncated or damaged (some of its planes are missing)" in printed
    )


def test_a_plate_gives_each_field(run):
    wells = [{"path": "A/1"}, {"path": "B/2"}]
    zarr.create_group("in/plate.zarr", zarr_format=2, attributes={"plate": {"wells": wells}})
    for well in wells:
        path = f"in/plate.zarr/{well['path']}"
        zarr.create_group(path, zarr_format=2, attributes={"well": {"images": [{"path": "0"}]}})
        files.write_ome_zarr(f"{path}/0", PLANE, "yx", [1, 1])
    run("in -k 2 -o out --measurements m.csv")
    assert outputs() == ["plate_s0_labels.ome.zarr", "plate_s1_labels.ome.zarr"]
    assert [row["series_name"] for row in table("m.csv")[::2]] == ["A/1/0", "B/2/0"]


def test_files_are_joined_as_channels(run):
    for name, shift in {
        "A1_w1": 0,
        "A1_w2": 500,
        "A2_w1": 0,
        "A2_w2": 900,
        "A3_w2": 0,
        "x": 0,
    }.items():
        files.write_metaxpress(f"in/{name}.tif", PLANE + shift)
    command = "in -k 2 --join _w{C} -o out --measurements m.csv"
    printed = run(command, status=1)
    assert "A3.tif: There is no file for channel 1" in printed
    assert "pattern to join in its name: x.tif" in printed
    rows = table("m.csv")[::2]
    assert [(row["file"], row["unit"]) for row in rows] == [("A1.tif", "µm^2"), ("A2.tif", "µm^2")]
    assert [round(float(row["mean_2"]) - float(row["mean_1"])) for row in rows] == [500, 900]
    files.write_metaxpress("in/A2_w2.tif", PLANE)
    assert "A2_labels.tif exists, and was not made from this image" in run(command, status=1)


def test_slices_are_joined_by_their_number_and_must_be_whole_and_alike():
    def read():
        return read_joined(joined_with(Path("in/a_z9_GFP.tif"), "_z{Z}_{C}"), read_image)

    for z in (8, 9, 10, 11):
        for n, channel in enumerate(("DAPI", "GFP")):
            tifffile.imwrite(f"in/a_z{z}_{channel}.tif", PLANE * 0 + z + 100 * n)
    image = read()
    assert (image.axes, image.channel_names) == ("ZYXC", ("DAPI", "GFP"))
    assert image.data[:, 0, 0].T.tolist() == [[8, 9, 10, 11], [108, 109, 110, 111]]
    assert image.notes[0].kind == "spacing"
    tifffile.imwrite("in/a_z10_GFP.tif", PLANE.T)
    with pytest.raises(ValueError, match=r"a_z10_GFP.tif holds 48 × 32"):
        read()
    for path in Path("in").glob("a_z10*"):
        path.unlink()
    with pytest.raises(ValueError, match="no file for slice 10"):
        read()


def test_a_star_stands_for_a_random_part_of_the_name():
    paths = [Path("E07_s1_w1E94C-45.tif"), Path("E07_s1_w27BB1-00.tif")]
    (joined,), _ = group_files(paths, join_pattern("_w{C}*"))
    assert (joined.path, joined.values) == (Path("E07_s1.tif"), {"C": ("1", "2")})


@settings(derandomize=True, deadline=None)
@given(st.text("{}CZT*_(.[\\a", max_size=8))
def test_a_pattern_matches_what_it_describes_or_is_refused(text):
    try:
        pattern = join_pattern(f"{text}-{{T}}")
    except ValueError as error:
        assert "such as" in str(error)
    else:
        name = text.replace("{C}", "b").replace("{Z}", "1").replace("*", "")
        assert pattern.fullmatch(f"{name}-07")["T"] == "07"
