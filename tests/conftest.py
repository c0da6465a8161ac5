import gallery
import psutil
import pytest


@pytest.fixture
def cells():
    return gallery.cells()


@pytest.fixture
def set_free_memory(monkeypatch):
    def set_to(n_bytes):
        memory = psutil.virtual_memory()._replace(available=n_bytes)
        monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)

    return set_to
