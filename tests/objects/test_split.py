"""The step `Split` as data: its checks, its digest, its stored form and its description."""

import pytest

from napari_beltrami.objects.split import Split
from napari_beltrami.objects.steps import parse_step

NAMES = {1: "Wall", 2: "cell", 3: "nucleus"}
OPTIONS = [{"walls": 1}, {"walls": 3}, {"cuts": False}, {"fills_holes": True}]


def test_the_defaults_keep_the_released_digest_and_entries():
    assert Split((2,), 5).identity(NAMES) == [["2"], 5]
    assert Split((2,), 5).stored() == {"step": "split", "classes": [2], "min_size": 5}


def test_each_option_is_stored_described_and_in_the_digest():
    steps = [Split((2,), **options) for options in ({}, *OPTIONS)]
    assert [parse_step(step.stored()) for step in steps] == steps
    assert len({repr(step.identity(NAMES)) for step in steps}) == len(steps)
    assert len({step.describe(NAMES) for step in steps}) == len(steps)


def test_walls_are_named_as_the_classes_are():
    named = Split(("cell",), walls="wall")
    assert named.checked(NAMES, [1, 2]) == Split((2,), walls=1)
    assert named.identity(NAMES) == Split((2,), walls=1).identity(NAMES)


@pytest.mark.parametrize(
    ("walls", "message"), [("rim", "no label or class"), (0, "no label"), ("cell", "both")]
)
def test_impossible_walls_are_refused(walls, message):
    with pytest.raises(ValueError, match=message):
        Split((2,), walls=walls).checked(NAMES, [1, 2])


def test_the_methods_say_which_classes_were_learned_from_examples():
    text = Split(("Cell", 3)).describe(NAMES, taught=[2])
    assert "objects of “Cell” were learned from outlined examples" in text
    assert "pixels of “nucleus” were split" in text
    assert "watershed" not in Split((2,)).describe(NAMES, taught=[2])
