"""A loaded model takes the project's classes, and never renames a painted one."""

from dataclasses import replace

import numpy as np
import pytest
from fields import PLACES, noisy, spot, strokes

from napari_beltrami import fit_model, segment
from napari_beltrami.project.class_matching import load_into, match_classes
from napari_beltrami.project.classes import Classes
from napari_beltrami.project.project import Exports, Loaded, Project
from napari_beltrami.project.storage.project_file import open_project, save_project

PIXELS = noisy(spot(*PLACES[0]))
OURS = {1: "background", 2: "cell"}


@pytest.fixture(scope="module")
def model():
    """1 is the spot, and 2 the background."""
    seeds = np.array([0, 2, 1], "u1")[strokes(*PLACES[0])]
    return fit_model([PIXELS], [seeds], class_names={1: "Cell", 2: "background"})


def test_a_matched_model_gives_the_project_s_labels(project, model, tmp_path):
    project.classes = Classes(OURS)
    load_into(project, Loaded("m", model), match_classes(project, model).sure)
    save_project(project, tmp_path / "a.beltrami")
    opened = open_project(tmp_path / "a.beltrami")
    assert opened.classes.names == opened.loaded.model.class_names == OURS
    labels = segment(PIXELS, model=opened.loaded.model).labels
    np.testing.assert_array_equal(labels, 3 - segment(PIXELS, model=model).labels)


@pytest.mark.parametrize(
    ("ours", "theirs", "sure", "likely"),
    [
        (OURS, {1: "nucleus", 2: "background"}, {2: 1}, {1: 2}),
        (OURS, {1: "a", 2: "b"}, {}, {1: 1, 2: 2}),
        (OURS, {}, {}, {1: 1, 2: 2}),
        ({}, {1: "a"}, {2: 2}, {1: 1}),
        ({}, {}, {1: 1, 2: 2}, {}),
        (OURS | {3: "a"}, {1: "a", 2: "background"}, {1: 3, 2: 1}, {}),
    ],
)
def test_painted_classes_keep_their_names(project, model, ours, theirs, sure, likely):
    project.classes = Classes(ours)
    model = replace(model, class_names=theirs)
    assert match_classes(project, model) == (sure, likely)
    for pairs in (sure, sure | likely):
        load_into(own := project.copy(), Loaded("m", model), pairs)
        assert own.classes.names_for(ours) == ours
        for old, new in enumerate(own.loaded.model.label_values.tolist(), 1):
            assert new == pairs[old] if old in pairs else new > 2


def test_without_strokes_the_model_keeps_its_labels(model):
    project = Project(classes=Classes(OURS), exports=Exports((2,)))
    load_into(project, Loaded("m", model), match_classes(project, model).sure)
    assert project.classes.names == model.class_names
    assert project.counted([1, 2]) == [1]
