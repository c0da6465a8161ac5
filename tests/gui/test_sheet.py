"""The sample of touching cells, as a newcomer meets it."""

import numpy as np
import pytest
from fields import write_plate
from gallery import sheet
from npe2 import PluginManager


@pytest.fixture
def sample(bench):
    PluginManager.instance().discover()
    bench.viewer.open_sample("napari-beltrami", "sheet")
    bench.wait()
    return bench


def test_run_and_split_separate_its_cells(sample):
    assert sample.viewer.layers.selection.active is sample.seeds
    assert sample.seeds.name == "sheet seeds"
    assert not sample.inputs.seeds_row.visible
    sample.run()
    found = np.asarray(sample.split().data)
    truth = sheet().truth
    shared = np.zeros((truth.max() + 1, found.max() + 1))
    np.add.at(shared, (truth, found), 1)
    unions = shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared
    matches = (shared > unions / 2)[1:, 1:].sum()
    assert not sample.widget.sync.has_work  # its examples are not the user's
    assert 2 * matches / (int(truth.max()) + found.max()) > 0.9


def test_its_examples_go_with_it(sample, tmp_path):
    examples = sample.viewer.layers["sheet examples"]
    sample.viewer.open_sample("napari-beltrami", "cell")
    assert not examples.visible
    sample.add(*write_plate(tmp_path))
    assert examples not in sample.viewer.layers


def test_a_user_s_layer_of_examples_is_not_seeds_and_outlives_its_image(bench, tmp_path):
    bench.add(*write_plate(tmp_path))
    image, seeds = bench.opened.image, bench.seeds
    outlined = np.eye(*image.data.shape, dtype=int)
    name = f"{bench.opened.name} examples"
    layer = bench.viewer.add_labels(outlined, name=name, scale=image.scale, units=image.units)
    assert (bench.seeds, bench.opened.examples_layer) == (seeds, layer)
    bench.show(1)
    assert layer in bench.viewer.layers
    assert not layer.visible
    bench.show(0)
    bench.widget.sync.pair()
    assert bench.opened.examples_layer is layer
