import copy
import re
from pathlib import Path

import pytest

import napari_beltrami
from napari_beltrami.cli import commands as cli
from napari_beltrami.core import notes
from napari_beltrami.core.notes import Note, note_of
from napari_beltrami.gui import remedies as wording

FACTS = {"last": 1, "count": 2, "axes": "CYX", "size": "85um"}
ARGUMENT, FLAG = r"[a-z]_[a-z]|argument|[a-z]=|'\w+'", r"(^| )--?[a-z]"


def test_each_front_end_has_a_remedy_for_each_kind():
    assert notes.REMEDIES.keys() == cli.REMEDIES.keys() == wording.REMEDIES.keys()


@pytest.mark.parametrize("kind", notes.REMEDIES)
def test_each_front_end_names_only_its_own_controls(kind):
    note = Note(kind, "It failed.", **FACTS)
    assert not re.search(f"{FLAG}|“", note)
    assert not re.search("argument|“", note.worded(cli.REMEDIES))
    assert not re.search(f"{FLAG}|{ARGUMENT}", wording.worded(note))


def test_only_the_command_names_a_flag():
    package = Path(napari_beltrami.__file__).parent
    sources = {*package.rglob("*.py")} - {*package.glob("cli/*.py")}
    assert [
        p.name for p in sources if re.search(r'".* --[a-z]+.*"$', p.read_text("utf-8"), re.M)
    ] == []


def test_a_note_survives_a_copy_and_a_place_and_keeps_a_user_s_braces():
    error = copy.deepcopy(ValueError(Note("series", "{x}.tif holds 2 images.", last=1)))
    note = note_of(error).at("Seeds {0}")
    assert note.kind == "series"
    assert note.worded(cli.REMEDIES) == (
        "Seeds {0}: {x}.tif holds 2 images. Choose one with --series, from 0 to 1."
    )


@pytest.mark.parametrize(
    ("error", "kind"),
    [
        (ValueError("Bad."), "bad_input"),
        (PermissionError(13, "Denied", "a.tif"), "system"),
        (MemoryError(), "too_large"),
        (KeyError("x"), "unexpected"),
    ],
)
def test_every_error_gets_a_kind(error, kind):
    assert note_of(error).kind == kind
