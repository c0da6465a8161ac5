import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Image

from napari_beltrami.core.axes import guess_axes
from napari_beltrami.gui.layers.layer_axes import Role, guess_roles
from napari_beltrami.io.reading import read_image

ROLES = {"T": Role.TIME, "C": Role.CHANNEL, **dict.fromkeys("ZYX", Role.SPACE)}


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((2, 3, 20, 30), "CZYX"),
        ((3, 2, 20, 30), "ZCYX"),
        ((64, 64, 2), "YXC"),
        ((40, 50, 7), "YXC"),
        ((9, 40, 50, 2), "ZYXC"),
        ((4, 20, 30), "CYX"),
        ((5, 20, 30), "ZYX"),
        ((6, 7, 20, 30), "TZYX"),
        ((6, 7, 2, 20, 30), "TZCYX"),
    ],
)
def test_a_file_and_a_layer_get_the_same_guess(tmp_path, shape, axes):
    array = np.zeros(shape, np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", array, photometric="minisblack")
    assert f"is taken as {axes}." in read_image(tmp_path / "a.tif", guess=True).notes[0]
    assert guess_roles(Image(array, rgb=False)) == tuple(map(ROLES.get, axes))


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([1, 2, 3, 5, 64]), min_size=2, max_size=6), st.data())
def test_a_guess_keeps_what_is_known_and_names_the_rest(shape, data):
    named = data.draw(st.lists(st.sampled_from("TZC"), unique=True, max_size=len(shape) - 2))
    known = "".join(data.draw(st.permutations(named + ["?"] * (len(shape) - len(named)))))
    axes = guess_axes(shape, known)
    assert all(old in ("?", new) for old, new in zip(known, axes, strict=True))
    assert [axes.count(letter) for letter in "YX?"] == [1, 1, 0]
    assert max(axes.count("Z"), axes.count("C")) <= 1
