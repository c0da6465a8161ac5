"""Every plane of a CZI or LIF is read or named, and an HDF5 file in use is not called damaged."""

import shutil
from contextlib import suppress
from pathlib import Path

import h5py
import microscope_files as files
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.io.reading import read_image

pytestmark = pytest.mark.usefixtures("here")
DATA = np.random.default_rng(0).integers(1, 4096, (2, 1, 4, 2, 12, 18), dtype=np.uint16)
PLANES = DATA[0, 0, :, 0]
SPLIT = [({"T": n, "part": n // 2}, plane) for n, plane in enumerate(PLANES)]
seeded = settings(max_examples=30, deadline=None, derandomize=True, database=None)


def test_an_airyscan_s_smaller_phases_are_channels_beside_its_sum():
    small = PLANES[:2, ::2, ::2]
    blocks = [({"H": n, "shrink": 2}, plane) for n, plane in enumerate(small)]
    pyramid = ({"shrink": 6}, 0 * PLANES[0, ::6, ::6])
    files.write_czi_blocks("a.czi", [*blocks, pyramid, ({"C": 1}, PLANES[2])])
    image = read_image("a.czi")
    assert np.array_equal(image.data, np.dstack([*small.repeat(2, 1).repeat(2, 2), PLANES[2]]))
    assert image.channel_names == ("DAPI 1", "DAPI 2", "GFP")
    assert [note.kind for note in image.notes] == ["enlarged"]


def test_what_a_czi_lacks_or_we_leave_out_is_named():
    blocks = [({"shrink": 0.5}, PLANES[0]), ({"C": 1}, PLANES[1])]
    files.write_czi_blocks("a.czi", blocks, stated="<SizeT>3</SizeT><SizeC>2</SizeC>")
    image = read_image("a.czi")
    assert np.array_equal(image.data, PLANES[1])
    resampled, stopped = image.notes
    assert "channel 1 holds resampled" in resampled
    assert "only 1 of its 3 time points" in stopped


def test_a_czi_in_several_files_is_read_whole_or_refused():
    files.write_czi_blocks("a.czi", SPLIT)
    for name in ("a.czi", "a(1).czi"):
        assert np.array_equal(read_image(name).data, PLANES)
    Path("a(1).czi").rename("b(1).czi")
    with pytest.raises(ValueError, match=r"another file, a\(1\).czi"):
        read_image("a.czi")
    with pytest.raises(ValueError, match="later part"):
        read_image("b(1).czi")


def test_a_batch_does_a_split_czi_once_and_a_copy_is_no_part(run):
    Path("in").mkdir()
    files.write_czi_blocks("in/a.czi", SPLIT)
    files.write_czi_blocks("in/b.czi", SPLIT[:1])
    shutil.copy("in/b.czi", "in/b (1).czi")
    run("in -k 2 -o out")
    done = {path.name.partition("_")[0] for path in Path("out").glob("*_labels*")}
    assert done == {"a", "b", "b (1)"}


@seeded
@given(st.integers(1, 900), st.integers(0, 255))
def test_a_changed_byte_in_a_czi_s_directory_is_harmless_or_refused(place, value):
    files.write_czi_blocks("a.czi", SPLIT)
    content = bytearray(Path("a.czi").read_bytes())
    content[-place] = value
    Path("a.czi").write_bytes(content)
    with suppress(ValueError):
        assert np.array_equal(read_image("a.czi").data[0], PLANES[0])


def test_a_lif_s_images_may_share_a_name():
    files.write_lif("a.lif", DATA, name="control")
    for n, expected in enumerate(DATA):
        assert np.array_equal(read_image("a.lif", series=n).data, np.moveaxis(expected[0], 1, -1))


@pytest.mark.parametrize(
    "options", [{}, {"mode": "r+"}, {"locking": True}, {"locking": "best-effort"}, {"swmr": True}]
)
def test_an_hdf5_file_that_this_process_has_open_is_read(options):
    with h5py.File("a.h5", "w", libver="latest") as file:
        file["raw"] = PLANES[0]
    with h5py.File("a.h5", **options):
        assert np.array_equal(read_image("a.h5").data, PLANES[0])


def test_an_hdf5_file_that_is_being_written_is_called_so():
    with h5py.File("a.h5", "w", libver="latest") as file:
        file["raw"] = PLANES[0]
        file.flush()
        shutil.copy("a.h5", "b.h5")  # which is marked as open, as another process would see it
    with pytest.raises(ValueError, match="open for writing"):
        read_image("b.h5")


def test_a_compression_that_h5py_lacks_is_named():
    with h5py.File("a.h5", "w") as file:
        array = file.create_dataset("raw", (8, 8), "u1", compression=300, allow_unknown_filter=True)
        array.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(ValueError, match="pip install hdf5plugin"):
        read_image("a.h5")


@seeded
@given(st.sampled_from(["ExtMin0", "ExtMax2", "Unit"]), st.binary(min_size=1, max_size=6))
def test_no_imaris_attribute_spoils_the_pixels(name, value):
    files.write_imaris("a.h5", DATA[:1, :, :, :1])
    with h5py.File("a.h5", "r+") as file:
        file["DataSetInfo/Image"].attrs[name] = np.frombuffer(value, "S1")
    assert np.array_equal(read_image("a.h5").data, PLANES)
