"""The transfer and its failures, with a stand-in for the hub in this process."""

import hashlib
import socket
import ssl
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from huggingface_hub import close_session, constants

from napari_beltrami.core.progress import finish
from napari_beltrami.features.dinov2 import weights
from napari_beltrami.features.dinov2.download import explained
from napari_beltrami.features.dinov2.transformer import Transformer

CONTENT = bytes(range(250)) * 40


class Hub(BaseHTTPRequestHandler):
    def do_GET(self):
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        if self.path == "/moved":
            time.sleep(self.server.pause)
            self.send_response(206 if start else self.server.status)
            self.send_header("Content-Length", str(len(CONTENT) - start))
            self.end_headers()
            self.wfile.write(CONTENT[start : start + self.server.most_bytes])
        else:
            self.send_response(302)
            self.send_header("Location", "/moved")
            self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.status = 200
        server.pause = 0
        server.most_bytes = len(CONTENT)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(weights, "_source", lambda: f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(weights, "own_folder", lambda: tmp_path / "own")
        monkeypatch.setattr(weights, "CHECKSUM", hashlib.sha256(CONTENT).hexdigest())
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        close_session()  # a session keeps the proxies that it began with
        yield server
        close_session()
        server.shutdown()


def download():
    return finish(weights.find_weights(True)).path


def test_a_broken_transfer_goes_on_and_needs_no_console(hub, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    hub.most_bytes = 3000
    assert download().read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("status", "most_bytes", "reason"),
    [
        (401, 0, r"127\.0\.0\.1 refused the request \(HTTP 401\)"),
        (404, 0, "does not have the file"),
        (429, 0, "too many requests.*later"),
        (503, 0, "out of order"),
        (200, 10, "kept breaking off"),
    ],
)
def test_a_failure_names_its_reason_and_leaves_no_file(hub, tmp_path, status, most_bytes, reason):
    hub.status = status
    hub.most_bytes = most_bytes
    with pytest.raises(ValueError, match=reason):
        download()
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_failures_on_this_side_are_told_apart(hub, tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(weights, "_source", lambda: f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(ValueError, match="cannot be reached"):
            download()
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
        with pytest.raises(ValueError, match="HF_HUB_OFFLINE forbids"):
            download()
        (tmp_path / "file").touch()
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "file"))
        with pytest.raises(ValueError, match=r"is no folder.*HF_HOME"):
            download()


def test_an_untrusted_certificate_is_named():
    error = Exception()
    error.__cause__ = ssl.SSLCertVerificationError()
    assert "certificate" in explained(error, "the hub")[0]


def test_a_runtime_that_does_not_load_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(ValueError, match=r"did not load.*PyQt5"):
        Transformer(weights.Weights(tmp_path, ""))


def test_a_damaged_file_stays_out_of_the_shared_cache(hub, tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "CHECKSUM", "another")
    with pytest.raises(ValueError, match="arrived damaged"):
        download()
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_a_slow_mirror_gets_the_time_that_the_user_allows(hub, monkeypatch):
    monkeypatch.setattr("napari_beltrami.features.dinov2.download._TIMEOUT_SECONDS", 0.01)
    hub.pause = 0.1
    monkeypatch.setattr(constants, "HF_HUB_DOWNLOAD_TIMEOUT", 60)
    assert download().read_bytes() == CONTENT
