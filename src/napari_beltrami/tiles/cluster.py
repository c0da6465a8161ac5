"""Working on a dask.distributed cluster, whose machines may lack our package or our files."""

import io
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import cloudpickle
import dask
import numpy as np
import zarr

from .. import __version__
from ..core.notes import Note

_CONNECT_SECONDS = 20
# How to turn a delayed task into a future, and how many to keep under way.
Workers = tuple[Callable[[Any], Any], Callable[[], int]]


@contextmanager
def cluster_workers(scheduler: Any) -> Iterator[Workers]:
    """From a scheduler's address, or a client, which is left open."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    except ImportError as error:
        raise ValueError(
            "A cluster needs the package 'distributed'. Install it with: pip install distributed"
        ) from error
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            client = _connected(scheduler)
            stack.callback(client.close)

        def submit(task: Any) -> Any:
            # An image held in memory travels with its tasks: scattered data dies with a worker.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                return client.compute(task)

        def capacity() -> int:
            # The client has given up its tasks by now, but would wait long for an answer.
            if client.status != "running":
                raise CommClosedError
            return sum(client.nthreads().values()) + 2

        try:
            _check_installed(client)
            yield submit, capacity
        except KilledWorker as error:
            cause = "One tile ended several workers in a row, most likely for want of memory."
            raise MemoryError(Note("tile_too_large", cause)) from error
        except ModuleNotFoundError as error:
            raise ValueError(
                f"A Dask worker lacks the package {error.name}. Install on every machine of the "
                "cluster what is installed here."
            ) from error
        except Exception as error:
            is_lost = isinstance(error, CancelledError | CommClosedError)
            if not is_lost and client.status == "running" and not _is_unreachable(error):
                raise
            raise ConnectionError(
                "The connection to the Dask scheduler was lost. Start the scheduler, and run again."
            ) from error


def _is_unreachable(error: Exception) -> bool:
    return isinstance(error, OSError) and "trying to connect" in str(error)


def _connected(address: Any) -> Any:
    from distributed import Client
    from distributed.comm.addressing import get_address_host_port

    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"The scheduler is {address!r}. Give an address such as tcp://HOST:8786.")
    try:
        get_address_host_port(address)  # Client stalls on an address it cannot parse
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, "
            "which has the form tcp://HOST:8786."
        ) from error


def _check_installed(client: Any) -> None:
    # Nested, so that it travels whole to a machine that cannot import this module.
    def installed() -> str | None:
        try:
            return str(__import__("napari_beltrami").__version__)
        except (ImportError, AttributeError):
            return None

    found = {"The Dask scheduler": client.run_on_scheduler(installed)}
    answers = client.run(installed, on_error="ignore")
    found |= {f"The Dask worker {address}": answer for address, answer in answers.items()}
    for machine, version in found.items():
        if version != __version__:
            has = f"has napari-beltrami {version}" if version else "lacks napari-beltrami"
            raise ValueError(
                f"{machine} {has}. Install version {__version__} on the scheduler and on every "
                "worker."
            )


def zarr_folders(arrays: Sequence[Any]) -> list[Path]:
    """The local Zarr arrays that these read, however deep in a Dask graph they lie."""
    found = set()

    class Walker(cloudpickle.Pickler):
        """Pickling visits all that a worker would get. Nothing is kept, or loaded."""

        def persistent_id(self, value: Any) -> int | None:
            if isinstance(value, zarr.Array) and isinstance(value.store, zarr.storage.LocalStore):
                found.add(Path(value.store.root, value.path))
            return 0 if isinstance(value, np.ndarray | zarr.Array) else None

    Walker(io.BytesIO()).dump(arrays)
    return sorted(found)


def check_visible(folders: Sequence[Path]) -> None:
    """Zarr reads a chunk that it cannot see as zeros."""
    for folder in folders:
        if not any((folder / marker).is_file() for marker in ("zarr.json", ".zarray")):
            raise FileNotFoundError(
                f"A Dask worker cannot see {folder}. Put the input where every worker finds it "
                "under the same path."
            )
