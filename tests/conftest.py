import os
import uuid
from functools import partial

import gallery
import psutil
import pytest

from napari_beltrami.cli import main
from napari_beltrami.core.progress import finish
from napari_beltrami.features.dinov2.weights import find_weights


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Windows of two processes would take the keyboard focus from each other."""
    for item in items:
        if item.path.parent.name == "gui" or "qapp" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("screen"))


@pytest.fixture(autouse=True)
def autosaves(tmp_path_factory, monkeypatch):
    """A folder of its own, which is made only if the test writes to it."""
    folder = tmp_path_factory.getbasetemp() / f"autosaves-{uuid.uuid4().hex}"
    monkeypatch.setenv("NAPARI_BELTRAMI_AUTOSAVE", str(folder))
    return folder


@pytest.fixture
def cells():
    return gallery.cells()


@pytest.fixture
def set_free_memory(monkeypatch):
    def set_to(n_bytes):
        memory = psutil.virtual_memory()._replace(available=n_bytes)
        monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)

    return set_to


@pytest.fixture
def command(capsys):
    """Runs a command, checks its exit status and gives what it printed."""

    def call(name, words, *more, status=0):
        found = main([name, *words.split(), *more])
        printed = capsys.readouterr().err
        assert found == status, printed
        return printed

    return call


@pytest.fixture
def run(command):
    return partial(command, "segment")


@pytest.fixture
def fit(command):
    return partial(command, "fit")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def weights():
    """The real ones. Without a network the test is skipped, except under .ci/run."""
    try:
        return finish(find_weights(True))
    except ValueError as error:
        if os.environ.get("NEEDS_WEIGHTS"):
            raise
        pytest.skip(str(error))
