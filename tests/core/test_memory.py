import os
import re
from contextlib import suppress
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_beltrami.core.memory import MEMORY_VARIABLE, available_bytes, check_memory
from napari_beltrami.io.limits import check_decodable


@pytest.mark.parametrize(
    "check", [lambda: check_memory((9, 9), 2_100_000_000), lambda: check_decodable(700_000_000)]
)
def test_a_refusal_says_how_to_override_it(set_free_memory, monkeypatch, check):
    set_free_memory(1000)
    with pytest.raises(MemoryError) as refusal:
        check()
    monkeypatch.setenv(*re.search(r"variable (\w+) set to (\d+)", str(refusal.value)).groups())
    check()


@pytest.mark.parametrize("text", ["7.5", " 7.5 GB", "7.5g"])
def test_the_memory_is_stated_in_gigabytes(monkeypatch, text):
    monkeypatch.setenv(MEMORY_VARIABLE, text)
    assert available_bytes() == 7_500_000_000


@pytest.mark.parametrize("text", ["7,5", "0", "-1", "inf", "500MB", "16000000000"])
def test_a_doubtful_amount_is_refused(monkeypatch, text):
    monkeypatch.setenv(MEMORY_VARIABLE, text)
    with pytest.raises(ValueError, match="Give a number of gigabytes"):
        available_bytes()


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.text("0123456789.,e-GB ", min_size=1).filter(str.strip))
def test_any_text_gives_an_amount_or_is_refused(text):
    with patch.dict(os.environ, {MEMORY_VARIABLE: text}), suppress(ValueError):
        assert available_bytes() > 0
