"""A cluster on this machine, which lacks something that the run needs."""

import os
import sys

import dask.array as da
import pytest
import zarr
from distributed import Client, LocalCluster
from gallery import blobs

from napari_beltrami import segment, segment_tiled
from napari_beltrami.core.image import Image
from napari_beltrami.segmentation.seeded_image import SeededImage
from napari_beltrami.workflow.tiled import tile_steps

PHANTOM = blobs((96, 128))


@pytest.fixture(scope="module")
def model():
    return segment(PHANTOM.image, PHANTOM.seeds).model


@pytest.fixture
def cluster(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, local_directory=tmp_path, **options
    ) as made:
        yield made


def test_a_worker_that_lacks_the_input_or_the_package_fails_the_run(cluster, model, tmp_path, here):
    def run(image):
        segment_tiled(image, out="out.zarr", model=model, scheduler=cluster.scheduler_address)

    # By a relative path, which leads nowhere from the worker's own folder.
    array = zarr.create_array("in.zarr", data=PHANTOM.image, chunks=(32, 32))
    (tmp_path / "elsewhere").mkdir()
    with Client(cluster, set_as_default=False) as client:
        client.run(os.chdir, str(tmp_path / "elsewhere"))
        for image in (array, da.from_zarr(array)[::-1] + 0):
            with pytest.raises(FileNotFoundError, match=r"worker cannot see in\.zarr"):
                run(image)
        client.run(lambda: sys.modules.update(napari_beltrami=None))
    with pytest.raises(ValueError, match=r"worker .* lacks napari-beltrami\. Install"):
        run(PHANTOM.image)
    assert not (tmp_path / "out.zarr").exists()


def test_a_lost_scheduler_is_named(cluster, model, tmp_path):
    source, out = SeededImage(Image.of(PHANTOM.image, "YX")), tmp_path / "out.zarr"
    options = {"tile_size": 16, "scheduler": cluster.scheduler_address}
    steps = tile_steps(source, out, model.settings, model, **options)
    next(step for step in steps if step.fraction > 0)
    cluster.close()
    with pytest.raises(ConnectionError, match="Dask scheduler was lost"):
        list(steps)
    assert not out.exists()
