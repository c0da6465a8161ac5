import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.core.units import converted, symbol, unit_name


@pytest.mark.parametrize(
    ("spellings", "name", "short"),
    [
        ("um UM µm \u03bcm \\u00B5m micron Microns micrometres", "micrometer", "\u00b5m"),
        ("Å \\u00C5 Angstroms", "angstrom", "Å"),
        ("MM millimeter", "millimeter", "mm"),
        ("inch inches", "inch", "in"),
        ("sec s seconds", "second", "s"),
        ("msec ms", "millisecond", "ms"),
        ("hr h", "hour", "h"),
        ("pixel Pixels px", None, None),
        ("a.u.", "a.u.", None),
        ("kg", "kg", None),
    ],
)
def test_spellings(spellings, name, short):
    assert {unit_name(spelling) for spelling in spellings.split()} == {name}
    assert symbol(name) == short


def test_only_like_units_convert():
    assert converted(400, "nanometer", "micrometer") == pytest.approx(0.4)
    assert converted(3, "second", "micrometer") == converted(3, "a.u.", "meter") == 3


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.text("umkMdegC*9/ _\\µ()", max_size=8) | st.text(max_size=5))
def test_any_text_is_a_unit_or_stays_text(text):
    name = unit_name(text)
    assert unit_name(name) == name
    assert converted(1.0, name, "meter") > 0
