from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.core.image import Image
from napari_beltrami.core.notes import UNKNOWN_SLICE_SPACING, Note
from napari_beltrami.project.images import ProjectImage
from napari_beltrami.workflow.calibration import Calibration, Correction, corrected

UM = ("micrometer",) * 3
CAMERA = Calibration("ZYX", (2, 6.5, 6.5), UM)
LENS = Correction(CAMERA, Calibration("ZYX", (2, 0.65, 0.65), UM))


@pytest.mark.parametrize(
    ("stated", "sides", "is_noted"),
    [
        (CAMERA, (2, 0.65, 0.65), False),
        (Calibration("ZYX", (2000, 6500.1, 6500.1), ("nanometer",) * 3), (2, 0.65, 0.65), False),
        (Calibration("ZYX", (3, 6.5, 6.5), UM), (3, 0.65, 0.65), False),
        (Calibration("ZYX", (2, 13, 13), UM), (2, 13, 13), True),
        (Calibration("ZYX", (2, 6.5, 6.5), (None,) * 3), (2, 6.5, 6.5), True),
    ],
)
def test_a_correction_holds_only_for_the_steps_that_it_corrected(stated, sides, is_noted):
    meant, notes = corrected(stated, [LENS])
    assert (meant.pixel_size.sides, bool(notes)) == (pytest.approx(sides), is_noted)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["TZYX", "ZTYX", "TTYX", "CZYX", "ZCYX", "CCYX", "TCYX", "ZYCX", "YXTC"]),
    st.sampled_from([(0, False), (2, False), (3, True)]),
)
def test_a_file_is_read_as_the_dock_shows_it(axes, channels):
    count, rgb = channels
    shape = (2, 3, 4, 5, count)[: 5 if count else 4]
    pixels = np.arange(np.prod(shape)).reshape(shape)
    image = Image.of(pixels, "TZYXC"[: len(shape)], rgb=rgb)
    meant = Calibration(axes, (1, 2, 3, 3), ("micrometer",) * 4)
    shown = ProjectImage("a").with_pixels(image).calibrated(meant).layer_pixels().image()
    read = meant.apply(image)
    assert (read.shape, read.layout.pixel_size) == (shown.shape, shown.layout.pixel_size)
    assert np.array_equal(read.data.ravel(), np.asarray(shown.data).ravel())


@pytest.mark.parametrize(
    ("meant", "left"),
    [
        (Calibration("TYX", (1, 1, 1), (None,) * 3), [1, 2]),
        (Calibration("TYX", (10, 1, 1), ("minute", None, None)), [1, 2]),
        (Calibration("TYX", (1, 2, 2), (None, *UM[1:])), []),
        (Calibration("ZYX", (3, 2, 2), UM), [0]),
    ],
)
def test_a_correction_ends_only_the_doubts_that_it_settles(meant, left):
    kinds = "guessed_axes", "print_size", "spacing"
    notes = (*(Note(kind, "A doubt.", size="1um") for kind in kinds), UNKNOWN_SLICE_SPACING)
    image = Image.of(np.zeros((3, 4, 5)), "ZYX", notes=notes)
    shown = ProjectImage("a").with_pixels(image).calibrated(meant)
    read_again = replace(shown, notes=notes)
    for found in meant.apply(image).notes, shown.notes, read_again.standing_notes:
        assert list(found) == [notes[n] for n in left]


def test_a_corrected_pixel_size_reaches_files_with_other_axes():
    movie = Calibration("TYX", (30, 6.5, 6.5), ("second", *UM[1:]))
    meant, notes = corrected(movie, [LENS])
    assert (meant.axes, meant.steps, notes) == ("TYX", (30, 0.65, 0.65), [])


def test_a_file_that_states_the_corrected_size_gets_no_note():
    assert corrected(LENS.meant, [LENS]) == (LENS.meant, [])


@pytest.mark.parametrize("is_guessed", [True, False])
def test_corrected_axes_leave_a_real_stack_a_stack(is_guessed):
    stated = Calibration("ZYX", (1, 1, 1), (None,) * 3, is_guessed)
    as_time = [Correction(stated, Calibration("TYX", stated.steps, stated.units))]
    assert corrected(stated, as_time)[0].axes == "TYX"
    meant, notes = corrected(CAMERA, as_time)
    assert (meant, [note.kind for note in notes]) == (CAMERA, ["other_axes"])
