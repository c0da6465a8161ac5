"""A program written against release 0.1, which uses all of its public surface.

Add to it, and change nothing in it. It imports nothing private but the command's entry point.
"""

import inspect
import json
import re
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
import tifffile
from distributed import LocalCluster
from npe2 import PluginManager

import napari_beltrami as nb

SURFACE = json.loads((Path(__file__).parent / "data" / "surface_0.1.json").read_text())
SETTINGS = {
    "smoothness": 2, "p": 0.99, "epsilon": 1.0, "lam": 1.0, "partners": 8, "alpha": 0.025,
    "beta": 0, "q": 2, "solver": "auto", "max_iter": 9, "random_state": 1,
}  # fmt: skip
TRUTH = np.repeat([[3] * 20 + [7] * 20], 30, axis=0)
SEEDS = TRUTH * (np.arange(30) == 15)[:, None]
IMAGE = TRUTH[..., None] + np.random.default_rng(0).normal(0, 0.3, (30, 40, 2))
GEOMETRY = {"channel_axis": -1, "spacing": (2, 1), "mask": np.ones((30, 40), bool)}
POINTS = [[0], [1], [2], [10], [11], [12]]


def command(line):
    (entry,) = entry_points(group="console_scripts", name="napari-beltrami")
    return entry.load()(line.split())


@pytest.mark.parametrize("name", SURFACE["parameters"])
def test_arguments_keep_their_names_places_and_defaults(name):
    public = nb
    for part in name.split("."):
        public = getattr(public, part)
    now = [p for p in inspect.signature(public).parameters.values() if p.name != "self"]
    described = [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in now
    ]
    old = SURFACE["parameters"][name]
    positional = [entry for entry in old if entry[1] == "POSITIONAL_OR_KEYWORD"]
    assert described[: len(positional)] == positional
    assert [entry for entry in old if entry not in described] == []
    assert [entry for entry in described if entry not in old and entry[2] is None] == []


def test_every_name_and_flag_is_used_here():
    assert set(SURFACE["names"]) <= set(nb.__all__)
    text = Path(__file__).read_text("utf-8")
    assert [name for name in SURFACE["names"] if not re.search(rf"\bnb\.{name}\b", text)] == []
    assert [flag for flag in SURFACE["flags"] if not re.search(rf'[ "]{flag}[ "]', text)] == []


def test_images(tmp_path):
    options = {"n_components": 2, "scope": "similar", "preset": "auto", **SETTINGS}
    result = nb.segment(image=IMAGE, seeds=SEEDS, features=TRUTH, model=None, **GEOMETRY, **options)
    assert isinstance(result, nb.Segmentation)
    assert np.array_equal(result.labels, TRUTH)
    assert (result.label_values.tolist(), result.converged, result.notes) == ([3, 7], True, ())
    assert np.array_equal(result.ground_state(index=1), result.ground_states[1])
    assert result.composite.shape == result.confidence.shape == result.start_labels.shape
    assert TRUTH[*result.representatives.T].tolist() == [3, 7]
    assert result.energies.sum() == pytest.approx(result.objective[-1])
    assert result.graph.to_sparse().shape == (1200, 1200)
    assert nb.partition(result.graph, seeds=SEEDS.ravel()).label_values.tolist() == [3, 7]

    segmenter = nb.Segmenter(image=IMAGE, features=TRUTH, **GEOMETRY)
    assert np.array_equal(segmenter.run(seeds=SEEDS, **options).labels, TRUTH)
    assert segmenter.run(SEEDS, scope="painted").model is None
    assert segmenter.run(SEEDS, preset="paper", max_iter=1).labels.shape == TRUTH.shape

    path = tmp_path / "model.json"
    nb.save_model(model=nb.segment(IMAGE, SEEDS, **GEOMETRY).model, path=path, overwrite=True)
    model = nb.load_model(path=str(path))
    assert isinstance(model, nb.Model)
    assert (model.label_values.tolist(), model.n_channels, model.ndim) == ([3, 7], 2, 2)
    assert np.array_equal(nb.Segmenter(IMAGE, **GEOMETRY).run(model=model).labels, TRUTH)

    where = {"out": tmp_path / "a.zarr", "tile_size": 16, "scheduler": None, "overwrite": True}
    for chosen in ({"model": model}, SETTINGS):
        tiled = nb.segment_tiled(image=IMAGE, seeds=SEEDS, **where, **GEOMETRY, **chosen)
        assert isinstance(tiled, nb.TiledSegmentation)
        assert np.array_equal(tiled.labels.compute(), TRUTH)
        assert (tiled.levels[0].shape, tiled.model.ndim, tiled.notes) == ((30, 40), 2, ())

    objects = nb.split_objects(mask=TRUTH == 7, image=IMAGE, channel_axis=-1, spacing=(2, 1))
    assert np.array_equal(objects > 0, TRUTH == 7)
    with pytest.raises(ValueError, match="constant"):
        nb.segment(0 * TRUTH, n_components=2)


def test_graphs():
    line = nb.grid_graph(shape=6, periodic=False)
    adjacency, dirichlet = nb.domain_graph(mask=[0, 1, 1, 1, 1, 1, 1, 0])
    shared = {"beta": 1.0, "q": 2, "solver": "auto"}
    options = {
        "alpha": 0.5,
        "init": "auto",
        "n_init": 2,
        "max_iter": 50,
        "random_state": 1,
        **shared,
    }
    seeds = [0, 5, 0, 0, 0, 0, 2, 0]
    found = nb.partition(
        adjacency=adjacency, n_components=2, seeds=seeds, dirichlet=dirichlet, **options
    )
    assert isinstance(found, nb.Partition)
    assert (found.labels.tolist(), found.label_values.tolist()) == (
        [0, 5, 5, 5, 2, 2, 2, 0],
        [2, 5],
    )
    assert (found.ground_states.shape, found.confidence.shape) == ((2, 8), (8,))
    assert found.labels[found.representatives].tolist() == [2, 5]
    assert (found.energies.sum(), found.converged, found.alpha) == (found.objective[-1], True, 0.5)

    state = nb.ground_state(adjacency=line, inside=np.arange(6) < 3, alpha=1.0, **shared)
    assert isinstance(state, nb.GroundState)
    assert (state.values.sum(), state.converged, state.energy > 0) == (pytest.approx(1), True, True)
    step = {"adjacency": line, "values": [0, 0, 0, 1, 1, 1]}
    assert nb.beltrami_energy(**step, beta=1.0) == pytest.approx(2 * (2**0.5 - 1))
    assert (nb.dirichlet_energy(**step), nb.total_variation(**step)) == (1, 2)
    assert nb.knn_graph(points=POINTS, n_neighbors=2).nnz == 12
    assert nb.gaussian_graph(points=POINTS, sigma=1.0)[0, 1] == pytest.approx(np.exp(-1))

    graph = {"affinity": "nearest_neighbors", "n_neighbors": 2, "sigma": 1.0}
    estimator = nb.BeltramiClustering(n_clusters=2, **graph, **options)
    estimator.fit(X=POINTS, y=None, seeds=[1, -1, -1, -1, -1, 0])
    assert estimator.labels_.tolist() == [1, 1, 1, 0, 0, 0]
    assert (estimator.ground_states_.shape, estimator.confidence_.shape) == ((6, 2), (6,))
    assert estimator.labels_[estimator.representatives_].tolist() == [0, 1]
    assert (estimator.alpha_, estimator.n_iter_ > 0, estimator.objective_ >= 0) == (0.5, True, True)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", IMAGE)
    tifffile.imwrite("seeds.tif", SEEDS)
    read = "segment a.tif --axes YXC --spacing 2,1 --series 0 --quiet"
    fit = "-k 2 --seeds seeds.tif --scope similar --set smoothness=2 --save-model m.json"
    assert command(f"{read} {fit} -o b.tif --ground-states --measurements b.csv") == 0
    assert np.array_equal(tifffile.imread("b.tif"), TRUTH)
    assert tifffile.imread("b_ground_states.tif").shape == (2, 30, 40)
    assert Path("b.csv").read_text("utf-8-sig").startswith("file,frame,label,pixels,fraction,size,")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **local) as cluster:
        tiles = f"--tile-size 16 --scheduler {cluster.scheduler_address}"
        assert command(f"{read} --model m.json {tiles} --output c.zarr --overwrite") == 0
    for line in ("--version", "-h", "segment --help"):
        with pytest.raises(SystemExit, match="0"):
            command(line)
        assert capsys.readouterr().out


@pytest.mark.parametrize("name", SURFACE["commands"])
def test_the_plugin_s_commands(name, qtbot):
    from napari.components import ViewerModel

    PluginManager.instance().discover()
    run = PluginManager.instance().commands.get(name)
    if name.endswith(".widget"):
        qtbot.addWidget((widget := run(napari_viewer=ViewerModel())).native)
        assert widget.native.children()
    else:
        assert [kind for _, _, kind in run()] == ["image", "labels"]
