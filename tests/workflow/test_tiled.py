import os
from contextlib import closing

import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster
from gallery import blobs, noisy
from hypothesis import given, settings
from hypothesis import strategies as st
from yaozarrs import v05

from napari_beltrami import segment, segment_tiled
from napari_beltrami.core.image import Image
from napari_beltrami.core.layout import Layout
from napari_beltrami.io.output.multiscale import Multiscale
from napari_beltrami.io.reading import read_image
from napari_beltrami.model.settings import Settings
from napari_beltrami.segmentation.footprint import estimate_bytes
from napari_beltrami.segmentation.seeded_image import SeededImage
from napari_beltrami.tiles.tiling import Tiling
from napari_beltrami.training import fitting, gathering
from napari_beltrami.workflow import tiled as labelling
from napari_beltrami.workflow.tiled import tile_steps

SIDE = 128


def arrays(phantom):
    return phantom.image, phantom.seeds


def doubtful(shape, size, noise):
    """Small blobs in much noise. Two fits differ in enough pixels to tell a seam from chance."""
    phantom = blobs(shape, size=size)
    return noisy(phantom.truth, noise, seed=1, blur=0), phantom.seeds


@pytest.fixture
def out(tmp_path):
    return tmp_path / "labels.zarr"


@pytest.fixture(params=["at once", "in tiles"])
def either_fit(request, monkeypatch):
    if request.param == "in tiles":
        monkeypatch.setattr(fitting, "AT_ONCE_BYTES", 0)
        monkeypatch.setattr(fitting, "_CROPS_BYTES", 30_000_000)


@pytest.fixture(scope="module")
def slide():
    """The last tiles, with all their overlap, hold only background."""
    image, seeds = arrays(blobs((250, 620)))
    noise = np.random.default_rng(1).normal(60, 20, image[:, 400:].shape)
    image[:, 400:], seeds[:, 400:] = noise.clip(0, 255), 0
    return image, seeds


@pytest.fixture(scope="module")
def whole(slide):
    return segment(*slide)


def assert_agrees(tiled, expected, side=SIDE):
    differs = tiled.labels.compute() != expected
    assert differs.mean() < 0.01
    # The image's own edge is no seam, and any two fits differ three times as often there.
    differs = differs[..., 4:-4, 4:-4]
    near = np.any((np.indices(differs.shape)[-2:] + 8) % side < 8, axis=0)
    assert differs[near].mean() <= 1.5 * differs[~near].mean() + 2e-4


def test_seeded_tiles_agree_with_the_whole_image(slide, whole, out, either_fit):
    image, seeds = (da.from_array(array, 100) for array in slide)
    tiled = segment_tiled(image, seeds, out=out, tile_size=SIDE)
    assert_agrees(tiled, whole.labels)
    labels = tiled.labels.compute()
    assert np.all(labels[:, 512:] == 3)
    assert np.array_equal(labels[slide[1] > 0], slide[1][slide[1] > 0])


def test_unseeded_tiles_agree_with_the_whole_image(slide, out, either_fit):
    tiled = segment_tiled(slide[0], out=out, n_components=2, tile_size=SIDE)
    assert_agrees(tiled, segment(slide[0], n_components=2).labels)


def test_a_volume_in_tiles_agrees_with_the_whole(out, either_fit):
    image, seeds = doubtful((40, 48, 200), 2, 0.7)
    options = {"spacing": (8, 1, 1), "channel_axis": 0}
    channels = np.stack([image, image / 2])
    tiled = segment_tiled(channels, seeds, out=out, tile_size=(20, 64, 104), **options)
    assert_agrees(tiled, segment(channels, seeds, **options).labels, 104)
    assert read_image(out).spacing == (8, 1, 1)


def test_a_saved_model_labels_tiles_that_are_constant_masked_or_not_finite(slide, whole, out):
    image, mask = slide[0].astype(float), np.ones(slide[0].shape, bool)
    image[:, 420:], image[:, :210] = 60, np.nan
    mask[50:] = False
    tiled = segment_tiled(zarr.array(image), out=out, model=whole.model, mask=mask, tile_size=SIDE)
    assert_agrees(tiled, segment(image, model=whole.model, mask=mask).labels)
    assert np.array_equal(tiled.labels.compute() > 0, mask & np.isfinite(image))


def test_one_small_object_on_a_blank_slide_is_found(out, either_fit):
    image = np.zeros((300, 500))
    image[200:220, 400:420], image[:100] = 1, np.nan
    labels = segment_tiled(image, out=out, n_components=2, tile_size=SIDE).labels.compute()
    assert np.all(labels[203:217, 403:417] == 2)
    assert np.count_nonzero(labels == 2) < 1200


def test_strokes_in_one_frame_label_every_frame(out, either_fit):
    phantoms = [blobs((64, 80), n) for n in range(3)]
    images, seeds, truths = np.swapaxes([(p.image, p.seeds, p.labels) for p in phantoms], 0, 1)
    seeds[[0, 2]] = 0
    steps = tile_steps(SeededImage(Image.of(images, "TYX"), seeds), out, Settings())
    fractions = [step.fraction for step in steps]
    assert fractions == sorted(fractions)
    assert np.mean(read_image(out).data.compute() == truths, axis=(1, 2)).min() > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scope": "painted"}, "cannot be tiled"),
        ({"preset": "paper"}, "preset 'auto'"),
        ({"tile_size": 0}, "tile size"),
        ({"tile_size": (8, 8, 8)}, "tile size"),
        ({"mask": np.ones((2, 2))}, r"\(2, 2\)"),
        ({"scheduler": ""}, "address"),
        ({"scheduler": "nonsense://"}, "tcp://HOST"),
    ],
)
def test_bad_options_name_the_cause_and_leave_nothing(out, options, message):
    with pytest.raises((ValueError, ConnectionError), match=message):
        segment_tiled(*arrays(blobs((32, 32))), out=out, **options)
    assert not list(out.parent.iterdir())


def test_a_constant_image_is_refused(out, either_fit):
    with pytest.raises(ValueError, match="constant"):
        segment_tiled(np.ones((40, 40)), out=out, n_components=2)


def test_only_our_own_labels_are_overwritten_and_only_on_request(slide, whole, out):
    options = {"image": slide[0][:40, :40], "model": whole.model}
    segment_tiled(out=out, **options)
    with pytest.raises(FileExistsError):
        segment_tiled(out=out, **options)
    assert (
        segment_tiled(slide[0][:9], out=out, model=whole.model, overwrite=True).labels.shape[0] == 9
    )
    zarr.create_array(out.with_name("image.zarr"), data=slide[0])
    with pytest.raises(FileExistsError, match="did not write"):
        segment_tiled(out=out.with_name("image.zarr"), overwrite=True, **options)


def test_an_abandoned_run_leaves_only_its_hidden_tiles(slide, whole, out):
    model = whole.model
    steps = tile_steps(
        SeededImage(Image.of(slide[0], "YX")), out, model.settings, model, tile_size=SIDE
    )
    with closing(steps):
        next(step for step in steps if step.fraction > 0.2)
        assert not out.exists()
    assert [path.suffix for path in out.parent.iterdir()] == [".unfinished"]


def test_labels_are_a_valid_pyramid_that_napari_reads(out):
    from napari.layers import Labels
    from napari_builtins.io import napari_get_reader

    labels = np.random.default_rng(0).integers(1, 9, (30, 2100), np.uint8)
    image = Image.of(labels, "YX", spacing=(2, 3), unit="micrometer", origin=(10, 20))
    pyramid = Multiscale.of_labels(out, out, image, np.arange(1, 9))
    for left in range(0, 2100, 301):
        pyramid.write((0, left), labels[:, left : left + 301])
    described = v05.LabelImage.model_validate(zarr.open_group(out, mode="r").attrs["ome"])
    assert described.multiscales[0].datasets[2].coordinateTransformations[0].scale == [2, 12]
    written = read_image(out)
    assert (written.spacing, written.unit, written.origin) == ((2, 3), "micrometer", (10, 20))
    layer = Labels(*napari_get_reader(str(out))(str(out))[0])
    for level, stride in zip(layer.data, (1, 2, 4), strict=True):
        assert np.array_equal(level.compute(), labels[:, ::stride])


def test_labels_inside_an_image_join_its_list(slide, whole, tmp_path):
    image = tmp_path / "image.zarr"
    Multiscale.of_labels(image, image, Image.of(slide[0][:40], "YX"), np.arange(1, 2)).write(
        (0, 0), slide[0][:40]
    )
    for name in ("cells", "nuclei"):
        segment_tiled(image, out=image / "labels" / name, model=whole.model)
    assert zarr.open_group(image / "labels", mode="r").attrs["ome"]["labels"] == ["cells", "nuclei"]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    shape=st.lists(st.integers(1, 400), min_size=2, max_size=2),
    spacing=st.lists(st.floats(0.1, 10), min_size=2, max_size=2),
    n_pixels=st.integers(1, 200_000),
)
def test_tiles_cover_each_pixel_once_from_aligned_origins(shape, spacing, n_pixels):
    covered = np.zeros(shape, int)
    tiling = Tiling.whole(Layout.of(covered, None, spacing), Settings())
    tiling = tiling.within(np.prod, n_pixels, least_halos=1)
    for tile in tiling.tiles([0]):
        covered[tile.window][tile.core_in_window] += 1
        assert not np.any(np.mod([side.start for side in tile.window], tiling.alignment))
    assert np.all(covered == 1)


@pytest.mark.parametrize(
    ("shape", "spacing", "free", "allowed"),
    [
        ((1600,) * 3, None, 3e9, 1.5e9),
        ((1600,) * 3, None, 1e11, 6e9),
        ((20, 4000, 4000), (8, 1, 1), 1e11, 0.7e9),  # all slices are in the solver's buffer
        ((20, 4000, 4000), (8, 1, 1), 0.8e9, 0.4e9),
    ],
)
def test_default_tiles_of_a_volume_keep_to_their_budget(
    set_free_memory, monkeypatch, out, shape, spacing, free, allowed
):
    phantom = blobs((8, 24, 24))
    model, windows = segment(*arrays(phantom)).model, []

    def record(_source, works, *_):
        windows.extend([side.stop - side.start for side in tile.window] for tile, _ in works)
        raise InterruptedError

    set_free_memory(free)
    # Or the intensities would first be sampled in thousands of tiles.
    monkeypatch.setattr(gathering, "draw_sample", lambda _: np.arange(8))
    monkeypatch.setattr(labelling, "over_tiles", record)
    with pytest.raises(InterruptedError):
        segment_tiled(da.zeros(shape), out=out, model=model, spacing=spacing)
    assert max(estimate_bytes(window, 1, 2, Settings()) for window in windows) <= allowed


def test_tiles_take_features_of_your_own(out, either_fit):
    given, seeds = doubtful((380, 620), 2, 0.3)
    blank = np.random.default_rng(0).random(given.shape)
    tiled = segment_tiled(blank, seeds, features=da.from_array(given), out=out, tile_size=SIDE)
    assert_agrees(tiled, segment(blank, seeds, features=given).labels)


@pytest.mark.parametrize("options", [{"axes": "CYX"}, {"channel_axis": 0}])
def test_a_path_takes_the_axes_that_its_error_asks_for(slide, out, tmp_path, options):
    image, seeds = np.stack([slide[0], slide[0] // 2])[..., :90], slide[1][:, :90]
    tifffile.imwrite(tmp_path / "a.tif", image)
    with pytest.raises(ValueError, match="axes='CYX'"):
        segment_tiled(tmp_path / "a.tif", seeds, out=out)
    tiled = segment_tiled(tmp_path / "a.tif", seeds, out=out, **options)
    assert_agrees(tiled, segment(image, seeds, channel_axis=0).labels)


def test_a_path_takes_the_series_that_its_error_asks_for(slide, whole, out, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(slide[0][:30, :40])
        tiff.write(slide[0][:40, :30])
    with pytest.raises(ValueError, match="argument series"):
        segment_tiled(tmp_path / "a.ome.tif", out=out, model=whole.model)
    tiled = segment_tiled(tmp_path / "a.ome.tif", out=out, model=whole.model, series=1)
    assert tiled.labels.shape == (40, 30)


def test_tiles_give_the_notes_of_the_whole_image(slide, out, either_fit):
    seeds, mask = slide[1].copy(), np.ones(slide[0].shape, bool)
    seeds[:3, :3], mask[:5, :5], mask[:, :100] = 9, False, False
    options = {"mask": mask, "max_iter": 1}
    unused, moving = segment_tiled(slide[0], seeds, out=out, tile_size=SIDE, **options).notes
    assert unused == segment(slide[0], seeds, **options).notes[0]
    assert "Label 9 is painted only outside" in unused
    assert "borders were still moving" in moving


def test_tiles_say_when_a_model_does_not_suit_the_image(slide, whole, out):
    options = {"model": whole.model, "intensities": "absolute"}
    notes = segment_tiled(slide[0][:50] * 257.0, out=out, **options).notes
    assert "bit depth" in notes[0]
    assert "All pixels have one label" in notes[-1]


def test_a_cluster_gives_the_same_labels_after_losing_a_worker(slide, whole, out, tmp_path):
    model, image = whole.model, tmp_path / "image.zarr"
    zarr.create_array(image, data=slide[0], chunks=(100, 100))
    local = segment_tiled(image, out=tmp_path / "local.zarr", model=model, tile_size=96)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        memory_limit=0,  # so nothing is spilled to disk
        local_directory=tmp_path,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        options = {"tile_size": 96, "scheduler": cluster.scheduler_address}
        steps = tile_steps(SeededImage(read_image(image)), out, model.settings, model, **options)
        next(step for step in steps if step.fraction > 0.1)
        lost = psutil.Process(next(iter(cluster.workers.values())).pid)
        lost.kill()
        assert len(list(steps)) > 10
        client.wait_for_workers(2)  # a cluster that is closed while it restarts one may hang
        assert lost.pid not in client.run(os.getpid).values()
    assert np.array_equal(read_image(out).data.compute(), local.labels.compute())
