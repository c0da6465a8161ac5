"""Finding the pretrained weights: in a folder, in the hub's cache, or by downloading them."""

import hashlib
import logging
import threading
from concurrent.futures import Future, wait
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import platformdirs
from tqdm import tqdm

from ...core.notes import Note
from ...core.progress import Progress, Steps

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
    weights = _checked((yield from _download(again=isinstance(cached, str))))
    if weights.digest != CHECKSUM:
        raise _unavailable("the file arrived damaged")
    return weights


def _address() -> str:
    return f"https://huggingface.co/{REPOSITORY}/resolve/main/{FILE}"


def _unavailable(reason: str) -> ValueError:
    cause = (
        f"The pretrained weights could not be downloaded: {reason}. Connect to the internet and "
        f"run again, or save {_address()} in {own_folder()}."
    )
    return ValueError(Note("no_weights", cause))


def _checked(path: Path) -> Weights:
    status = path.stat()
    return Weights(path, _checksum(path, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=8)
def _checksum(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Download:
    """On a thread of its own, which ends when nobody has asked about it for a while."""

    def __init__(self, again: bool) -> None:
        self.n_bytes, self.asked, self.outcome = 0.0, monotonic(), Future[str]()
        threading.Thread(target=self._run, args=[again], daemon=True).start()

    def _run(self, again: bool) -> None:
        download = self

        class Bar(tqdm):
            def __init__(self, *arguments: Any, **options: Any) -> None:
                options.pop("name", None)
                super().__init__(*arguments, **options | {"disable": None})

            def update(self, n: float = 1) -> Any:
                if monotonic() - download.asked > _PATIENCE_SECONDS:
                    raise InterruptedError
                download.n_bytes += n
                return super().update(n)

        try:
            from huggingface_hub import get_hf_file_metadata, hf_hub_download, hf_hub_url

            # Without a network this fails at once; the download would try for half a minute.
            get_hf_file_metadata(hf_hub_url(REPOSITORY, FILE, revision=REVISION), token=False)
            options: dict[str, Any] = {"force_download": again, "tqdm_class": Bar, "token": False}
            self.outcome.set_result(hf_hub_download(REPOSITORY, FILE, revision=REVISION, **options))
        except Exception as error:  # the hub's client has many kinds
            self.outcome.set_exception(error)


_downloads: list[_Download] = []
_lock = threading.Lock()


def _download(*, again: bool) -> Steps[Path]:
    size = f"{_N_BYTES // 10**6} MB"
    with _lock:
        if not _downloads or _downloads[0].outcome.done():
            _log.warning(
                "Downloading the pretrained weights %s (%s) from huggingface.co.", REPOSITORY, size
            )
            _downloads[:] = [_Download(again)]
        (download,) = _downloads
    while not download.outcome.done():
        download.asked = monotonic()
        yield Progress(f"Downloading DINOv2, {size}", min(download.n_bytes / _N_BYTES, 1))
        wait([download.outcome], 0.05)
    if isinstance(error := download.outcome.exception(), InterruptedError):
        return (yield from _download(again=again))
    if isinstance(error, OSError) and error.strerror and error.filename:
        raise _unavailable(f"{error.strerror} ({error.filename})") from error
    if error is not None:
        raise _unavailable("huggingface.co cannot be reached, or the transfer broke off") from error
    return Path(download.outcome.result())
