import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.cli.parsers import _spacing
from napari_beltrami.core.units import comma_doubt, converted, parse_spacing, symbol, unit_name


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


@pytest.mark.parametrize(
    ("text", "sides"),
    [("0,325um", (0.325,)), ("1,05 µm", (1.05,)), ("1.0,5um", (1, 5)), ("1um,5um", (1, 5))],
)
def test_a_comma_that_can_mean_only_one_thing(text, sides):
    assert parse_spacing(text) == (sides, "micrometer")
    assert comma_doubt(text) is None


@pytest.mark.parametrize("text", ["1,5um", "6,45", "2,0,5,0,5um", "2,1,05um", "1,5;1,5um"])
def test_other_decimal_commas_are_refused(text):
    with pytest.raises(ValueError, match="points"):
        parse_spacing(text)


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 99), st.from_regex(r"[0-9]{0,2}[1-9]", fullmatch=True))
def test_a_decimal_comma_is_understood_or_doubted(whole, decimals):
    text = f"{whole},{decimals}um"
    assert comma_doubt(text) or parse_spacing(text)[0] == (float(f"{whole}.{decimals}"),)


def test_the_command_says_how_it_read_a_doubtful_comma(capsys):
    assert _spacing("2,1") == (2, 1)
    assert "2 high and 1 wide" in capsys.readouterr().err
