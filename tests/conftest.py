import gallery
import psutil
import pytest

from napari_beltrami.cli import main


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
def run(capsys):
    """Runs `segment`, checks its exit status and gives what it printed."""

    def call(words, *more, status=0):
        found = main(["segment", *words.split(), *more])
        printed = capsys.readouterr().err
        assert found == status, printed
        return printed

    return call


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
