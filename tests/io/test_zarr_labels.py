"""OME-Zarr as other programs write it, and our labels as they read them."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import zarr
from gallery import blobs
from microscope_files import write_ome_zarr

from napari_beltrami import segment_tiled
from napari_beltrami.io.reading import read_image

pytestmark = pytest.mark.usefixtures("here")
FRAMES = np.array([np.roll(blobs((50, 70)).image, 9 * t, 1) for t in range(2)])


def validated(path, version, kind):
    with warnings.catch_warnings(action="ignore"):
        from ome_zarr_models import v04, v05
        from pydantic_zarr.v2 import ArraySpec, GroupSpec

        # With some releases of pydantic-zarr, the validator leaves these classes undefined.
        for own in (v04.Labels, v04.Image, v04.ImageLabel):
            own.model_rebuild(_types_namespace={"GroupSpec": GroupSpec, "ArraySpec": ArraySpec})

        model = getattr({"0.4": v04, "0.5": v05}[version], kind)
        return model.from_zarr(zarr.open_group(path, mode="r"))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("how", ["--tile-size 32", "--set beta=0.01 --set max_iter=1"])
def test_labels_match_their_image_s_axes_and_levels(run, version, how):
    data = np.stack([FRAMES, FRAMES // 2], axis=1)[:, :, None]
    write_ome_zarr("a.zarr", data, "tczyx", [5, 1, 3, 2, 2], version, n_levels=3)
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata("a.zarr")
    command = f"a.zarr -k 2 {how} -o a.zarr/labels/cells --measurements m.csv"
    run(command)
    assert "1 already done" in run(command)
    host = zarr.open_group("a.zarr", mode="r", use_consolidated=True)
    labels = host["labels/cells"]
    for level in range(3):
        assert labels[str(level)].shape == (2, 1, *host[f"s{level}"].shape[2:])
    assert np.mean(labels["1"][:] == labels["0"][..., ::3, ::3]) > 0.8
    own, image = (g.attrs.get("ome", g.attrs)["multiscales"][0] for g in (labels, host))
    assert own["axes"] == image["axes"]
    for ours, theirs in zip(own["datasets"], image["datasets"], strict=True):
        assert ours["coordinateTransformations"] == theirs["coordinateTransformations"]
    assert validated("a.zarr", version, "Image").labels.attributes is not None
    assert validated("a.zarr/labels/cells", version, "ImageLabel").members.keys() == {*"012"}


def test_labels_of_a_coarser_level_fill_all_levels_and_others_are_refused():
    write_ome_zarr("a.zarr", FRAMES[0], "yx", [1, 1], "0.5", n_levels=2)
    result = segment_tiled(FRAMES[0, ::3, ::3], out="a.zarr/labels/cells", n_components=2)
    assert result.labels.shape == (17, 24)
    assert read_image("a.zarr/labels/cells").shape == (50, 70)
    with pytest.raises(ValueError, match=r"fits no level of a\.zarr"):
        segment_tiled(FRAMES[0, :40], out="a.zarr/labels/other", n_components=2)


def test_labels_of_their_own_are_valid():
    segment_tiled(FRAMES, axes="TYX", out="a.zarr", n_components=2, spacing="0.5um")
    assert validated("a.zarr", "0.5", "ImageLabel").members.keys() == {"0"}


def test_version_0_2_with_nested_chunks_is_not_taken_for_zeros():
    described = {"multiscales": [{"version": "0.2", "datasets": [{"path": "0"}]}]}
    group = zarr.create_group("a.zarr", zarr_format=2, attributes=described)
    nested = {"name": "v2", "separator": "/"}
    group.create_array("0", data=FRAMES[:, None, None], chunk_key_encoding=nested)
    stated = json.loads(Path("a.zarr/0/.zarray").read_text())
    del stated["dimension_separator"]
    Path("a.zarr/0/.zarray").write_text(json.dumps(stated))
    assert np.array_equal(np.asarray(read_image("a.zarr").data), FRAMES)


def test_channel_names_are_read_and_an_image_without_chunks_is_noted():
    write_ome_zarr("a.zarr", 0 * FRAMES, "cyx", [1, 1, 1])
    zarr.open_group("a.zarr").attrs["omero"] = {"channels": [{"label": "DAPI"}, {}]}
    image = read_image("a.zarr")
    assert (image.channel_names, image.notes[0].kind) == (("DAPI", "2"), "no_chunks")
