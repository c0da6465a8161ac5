"""Finding the pretrained weights: in a folder, in the hub's cache, or by downloading them."""

import hashlib
import logging
import threading
from concurrent.futures import Future, wait
from contextlib import closing
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from time import monotonic
from typing import NamedTuple
from urllib.parse import urlsplit

import platformdirs

from ...core.notes import Note
from ...core.progress import Progress, Steps
from ...io.output.atomic import atomic_write, remove, remove_leftovers
from .download import explained, fetch

REPOSITORY, FILE = "facebook/dinov2-small", "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
CHECKSUM = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
_N_BYTES = 88_249_960
_PACKAGES = "huggingface_hub", "onnx", "onnxruntime", "safetensors"
# A run that is superseded by the next leaves the download going; one that is cancelled ends it.
_PATIENCE_SECONDS = 3.0
_log = logging.getLogger("napari_beltrami")


class Weights(NamedTuple):
    path: Path
    digest: str  # SHA-256


def own_folder() -> Path:
    """Where a machine without a network can be given the file."""
    return platformdirs.user_data_path("napari-beltrami", appauthor=False) / "dinov2-small"


def find_weights(place: bool | str) -> Steps[Weights]:
    """`place` is a folder, or True for the published weights."""
    if missing := [name for name in _PACKAGES if find_spec(name) is None]:
        cause = (
            f"Pretrained features need {', '.join(missing)}. "
            'Install them with: pip install "napari-beltrami[pretrained]".'
        )
        raise ValueError(Note("no_weights", cause))
    if isinstance(place, str):
        if not (path := Path(place) / FILE).is_file():
            raise ValueError(f"{place} holds no {FILE}. Give the folder that has {_address()}.")
        return _checked(path)
    if (path := own_folder() / FILE).is_file():
        if (weights := _checked(path)).digest != CHECKSUM:
            raise ValueError(f"{path} is damaged. Delete it, or replace it with {_address()}.")
        return weights
    from huggingface_hub import try_to_load_from_cache

    cached = try_to_load_from_cache(REPOSITORY, FILE, revision=REVISION)
    if isinstance(cached, str) and (weights := _checked(Path(cached))).digest == CHECKSUM:
        return weights
    weights = _checked((yield from _download()))
    if weights.digest != CHECKSUM:
        remove(weights.path)  # other programs trust what is in the hub's cache
        raise _unavailable(
            "the file arrived damaged", "If your network has a login page, log in and run again"
        )
    return weights


def _address() -> str:
    return f"https://huggingface.co/{REPOSITORY}/resolve/main/{FILE}"


def _unavailable(reason: str, remedy: str) -> ValueError:
    cause = (
        f"The pretrained weights could not be downloaded: {reason}. {remedy}, "
        f"or save {_address()} in {own_folder()}."
    )
    return ValueError(Note("no_weights", cause))


def _checked(path: Path) -> Weights:
    status = path.stat()
    return Weights(path, _checksum(path, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=8)
def _checksum(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _source() -> str:
    """The file's address on the hub, or on the mirror that HF_ENDPOINT names."""
    from huggingface_hub import hf_hub_url

    return hf_hub_url(REPOSITORY, FILE, revision=REVISION)


def _place_in_cache() -> Path:
    """Where the hub's own downloader keeps the file on a system without links."""
    from huggingface_hub.constants import HF_HUB_CACHE

    return Path(
        HF_HUB_CACHE, f"models--{REPOSITORY.replace('/', '--')}", "snapshots", REVISION, FILE
    )


class _Download:
    """A download on a thread of its own, which ends when nobody has asked about it for a while."""

    def __init__(self) -> None:
        self.n_bytes = 0
        self.asked = monotonic()
        self.outcome = Future[Path]()
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        try:
            self.outcome.set_result(self._save(_place_in_cache()))
        except Exception as error:  # the hub's client has many kinds
            self.outcome.set_exception(error)

    def _save(self, target: Path) -> Path:
        remove_leftovers(target.parent)
        with (
            atomic_write(target, overwrite=True) as temporary,
            temporary.open("wb") as file,
            closing(fetch(_source(), file)) as counts,
        ):
            for n_bytes in counts:
                self.n_bytes = n_bytes
                if monotonic() - self.asked > _PATIENCE_SECONDS:
                    raise InterruptedError
        return target


_downloads: list[_Download] = []
_lock = threading.Lock()


def _download() -> Steps[Path]:
    size = f"{_N_BYTES // 10**6} MB"
    with _lock:
        if not _downloads or _downloads[0].outcome.done():
            _log.warning(
                "Downloading the pretrained weights %s (%s) from huggingface.co.", REPOSITORY, size
            )
            _downloads[:] = [_Download()]
        (download,) = _downloads
    while not download.outcome.done():
        download.asked = monotonic()
        yield Progress(f"Downloading DINOv2, {size}", min(download.n_bytes / _N_BYTES, 1))
        wait([download.outcome], 0.05)
    if isinstance(error := download.outcome.exception(), InterruptedError):
        return (yield from _download())
    if error is not None:
        raise _unavailable(*explained(error, urlsplit(_source()).hostname or "the hub")) from error
    return download.outcome.result()
