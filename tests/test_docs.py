import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest

import napari_beltrami

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [*filter(python_blocks, PAGES)], ids=lambda page: page.name)
def test_every_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    exec(compile("\n".join(python_blocks(page)), page.name, "exec"), namespace)
    assert any("napari_beltrami" in str(getattr(v, "__module__", "")) for v in namespace.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", napari_beltrami.__all__)
def test_each_docstring_says_what_comes_back_and_its_examples_hold(name):
    public = getattr(napari_beltrami, name)
    assert inspect.isclass(public) or name == "save_model" or "Returns\n" in public.__doc__
    assert not doctest.testmod(inspect.getmodule(public)).failed


def test_the_api_reference_is_that_of_the_docstrings():
    generated = runpy.run_path(ROOT / "scripts" / "make_api.py")["page"]()
    assert (ROOT / "docs" / "api.md").read_text("utf-8") == generated, "run scripts/make_api.py"


def test_the_files_that_the_development_page_names_exist():
    text = (ROOT / "docs" / "development.md").read_text("utf-8")
    named = re.findall(r"`(\w+/[\w/]+\.py)`", text)
    assert named
    source = ROOT / "src" / "napari_beltrami"
    assert [
        name for name in named if not ((source / name).exists() or (ROOT / name).exists())
    ] == []
