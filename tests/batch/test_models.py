"""Run as a script, this writes the committed model and its labels. Once a release has shipped
them, they never change: a new format version gets new files."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from napari_beltrami import load_model, save_model, segment
from napari_beltrami.batch.models import VERSION, checksum

DATA = Path(__file__).parent / "data"


def drawn(phase):
    """A generated colour image of three regions, which differ in hue and in texture."""
    y, x = np.indices((72, 96))
    waves = np.sin(x / 9 + phase) + np.cos(y / 7 - phase)
    truth = np.array([3, 7, 200], np.uint8)[np.digitize(waves, (-0.5, 0.6))]
    noise = (x * 7919 + y * 104_729 + x * x * y * 31)[..., None] * [1, 3, 7] % 101 - 50
    stripes = 25 * (truth == 200) * (x // 2 % 2 * 2 - 1)
    hues = np.where((truth == 3)[..., None], [110, 130, 120], [130, 110, 120])
    image = (hues + noise + stripes[..., None]).astype(np.uint8)
    return image, truth * (y % 24 == 12), truth


def taught(**options):
    return segment(*drawn(0)[:2], channel_axis=-1, **options).model


def labelled(model):
    return segment(drawn(2)[0], channel_axis=-1, model=model).labels


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "modèle 1.json"
    path.write_bytes((DATA / "model_v1.json").read_bytes())
    return path


def rewrite(path, change):
    document = json.loads(path.read_text())
    change(document["model"])
    path.write_text(json.dumps(document | {"sha256": checksum(document["model"])}))


def test_the_version_1_model_labels_as_it_did_when_saved(saved):
    with Image.open(DATA / "model_v1_labels.png") as expected:
        # Processors round differently, which may tip a pixel or two on a border.
        assert np.count_nonzero(labelled(load_model(saved)) != np.asarray(expected)) <= 3


@pytest.mark.parametrize("options", [{}, {"smoothness": 3}, {"preset": "paper", "max_iter": 1}])
def test_a_loaded_model_is_the_saved_one(tmp_path, options):
    model = taught(**options)
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert loaded.settings == model.settings
    assert loaded.label_values.tolist() == [3, 7, 200]
    assert np.array_equal(labelled(loaded), labelled(model))


def test_a_model_labels_an_image_it_never_saw(saved):
    assert np.mean(labelled(load_model(saved)) == drawn(2)[2]) > 0.8


def test_saving_overwrites_only_on_request(saved):
    before, model = saved.read_bytes(), taught(smoothness=2)
    with pytest.raises(FileExistsError):
        save_model(model, saved)
    assert saved.read_bytes() == before
    save_model(model, saved, overwrite=True)
    assert load_model(saved).settings.smoothness == 2
    assert list(saved.parent.iterdir()) == [saved]


def test_the_painted_scope_has_no_model_to_save(tmp_path):
    with pytest.raises(ValueError, match="painted"):
        save_model(None, tmp_path / "model.json")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[: len(text) // 2], "damaged.*cut short"),
        (lambda text: text.replace("200", "201"), "damaged.*checksum"),
        (lambda text: text.replace('"version": 1', f'"version": {VERSION + 1}'), "Upgrade"),
        (lambda text: "[" * 100_000, "not a napari-beltrami model"),
        (lambda text: '{"name": "other"}', "not a napari-beltrami model"),
    ],
)
def test_a_spoilt_file_gets_a_clear_message(saved, spoil, message):
    saved.write_text(spoil(saved.read_text()))
    with pytest.raises(ValueError, match=message):
        load_model(saved)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(data=st.data(), value=st.sampled_from([None, -1, "x", [], [[1]], {}, 1e400, True]))
def test_any_wrong_entry_is_refused_or_harmless(tmp_path_factory, data, value):
    path = tmp_path_factory.getbasetemp() / "wrong.json"
    path.write_bytes((DATA / "model_v1.json").read_bytes())

    def change(node):
        key = data.draw(st.sampled_from(sorted(node)))
        if isinstance(node[key], dict) and data.draw(st.integers(0, 5)):
            change(node[key])
        else:
            node[key] = value

    rewrite(path, change)
    try:
        assert load_model(path).label_values.tolist() == [3, 7, 200]
    except ValueError as error:
        assert "damaged" in str(error)


@pytest.mark.parametrize(
    ("shape", "channel_axis", "message"),
    [((9, 9), None, "3 channels.*has 1"), ((9, 9, 9, 3), -1, "2 spatial dimensions.*has 3")],
)
def test_a_mismatched_image_is_told_what_differs(saved, shape, channel_axis, message):
    with pytest.raises(ValueError, match=message):
        segment(np.zeros(shape), channel_axis=channel_axis, model=load_model(saved))


if __name__ == "__main__":
    save_model(taught(), DATA / "model_v1.json", overwrite=True)
    Image.fromarray(labelled(load_model(DATA / "model_v1.json"))).save(DATA / "model_v1_labels.png")
