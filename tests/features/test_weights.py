"""Getting the weights, from a stand-in for the hub that the test serves itself."""

import hashlib
import os
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from napari_beltrami import segment
from napari_beltrami.core.progress import finish
from napari_beltrami.features.dinov2 import weights as module

CONTENT = bytes(range(256)) * 100_000
SCRIPT = f"""
import sys
from pathlib import Path
from napari_beltrami.features.dinov2 import weights
weights.CHECKSUM, weights._N_BYTES = "{hashlib.sha256(CONTENT).hexdigest()}", {len(CONTENT)}
weights.own_folder = lambda: Path(sys.argv[1])
steps = weights.find_weights(True)
"""
TO_THE_END = """
try:
    while True:
        step = next(steps)
        print(step.stage, step.fraction)
except StopIteration as stop:
    print("found", stop.value.path)
except ValueError as error:
    print(error)
"""


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_response(self.server.status)
        self.send_header("X-Repo-Commit", module.REVISION)
        self.send_header("ETag", '"abc"')
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()

    def do_GET(self):
        if not self.path.endswith(module.FILE):
            return self.send_error(404)
        self.server.n_downloads += 1
        self.do_HEAD()
        for start in range(0, len(CONTENT), 5_000_000):
            time.sleep(0.08)
            try:
                self.wfile.write(self.server.content[start : start + 5_000_000])
            except OSError:
                break
        return None

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.status, server.content, server.n_downloads = 200, CONTENT, 0
        own = {n: v for n, v in os.environ.items() if not n.startswith("HF_")}
        own |= {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "NO_PROXY": "127.0.0.1"}
        own |= {"HF_HOME": str(tmp_path), "no_proxy": "127.0.0.1"}

        def ask(script=TO_THE_END, **more):
            command = [sys.executable, "-c", SCRIPT + script, tmp_path / "own"]
            done = subprocess.run(command, env=own | more, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            return done.stdout + done.stderr

        server.ask = ask
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_the_first_use_says_what_it_downloads_and_the_second_needs_no_network(hub):
    lines = hub.ask().splitlines()
    said = [line for line in lines if line.startswith("Downloading DINOv2, 25 MB")]
    assert any(0 < float(line.split()[-1]) < 1 for line in said)
    assert any("facebook/dinov2-small (25 MB) from huggingface.co" in line for line in lines)
    hub.status = 403
    assert hub.ask().startswith("found") and hub.n_downloads == 1


def test_a_damaged_download_is_refused_and_then_replaced(hub):
    hub.content = CONTENT[::-1]
    assert "the file arrived damaged" in hub.ask()
    hub.content = CONTENT
    assert "found" in hub.ask()


def test_without_the_hub_the_message_names_a_folder_that_then_serves(hub, tmp_path):
    hub.status = 403
    for said in (hub.ask(), hub.ask(HF_HUB_OFFLINE="1")):
        assert "could not be downloaded" in said and f"in {tmp_path / 'own'}." in said
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / module.FILE).write_bytes(CONTENT[:-1])
    assert "is damaged. Delete it" in hub.ask()
    (tmp_path / "own" / module.FILE).write_bytes(CONTENT)
    assert hub.ask().startswith("found")


def test_a_cancelled_download_stops_and_can_be_begun_again(hub):
    script = """
weights._PATIENCE_SECONDS = 0
next(steps), steps.close()
print(type(weights._downloads[0].outcome.exception()).__name__)
weights._PATIENCE_SECONDS, steps = 60, weights.find_weights(True)
"""
    said = hub.ask(script + TO_THE_END)
    assert said.startswith("InterruptedError") and "found" in said


def test_a_missing_extra_is_named(monkeypatch, cells):
    monkeypatch.setattr(module, "find_spec", lambda name: None if name == "onnxruntime" else name)
    with pytest.raises(ValueError, match=r"need onnxruntime.*napari-beltrami\[pretrained\]"):
        segment(cells.image, cells.seeds, pretrained=True)


def test_a_folder_without_the_weights_is_named(tmp_path, cells):
    with pytest.raises(ValueError, match=r"holds no model\.safetensors"):
        finish(module.find_weights(str(tmp_path)))
    (tmp_path / module.FILE).write_bytes(CONTENT[:999])
    with pytest.raises(ValueError, match=r"cannot be run as .* Download it again"):
        segment(cells.image, cells.seeds, pretrained=tmp_path)


def test_without_the_option_none_of_the_extra_is_even_imported():
    script = (
        "import sys, numpy, napari_beltrami\n"
        "napari_beltrami.segment(numpy.tri(32), n_components=2)\n"
        f"assert not set(sys.modules) & set({module._PACKAGES})"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
