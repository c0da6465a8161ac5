"""A process of our own that answers requests, free of this one's GIL.

Unlike `multiprocessing`, it never imports the user's script, and only plain bytes pass. It ends
with its input, so it does not outlive this process.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from .runtime import THREADS_VARIABLE
from .warm_up import can_start_python

_ONE_THREAD = (
    THREADS_VARIABLE,
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_LENGTH_BYTES = 8
_READY = b"napari-beltrami is ready\n"

Message = Sequence[bytes]


class HelperProcess:
    """Runs a function that calls `serve`. One thread at a time may ask, and any may stop it."""

    def __init__(self, main: Callable[[], None], common: bytes) -> None:
        """What is `common` to all requests travels only once."""
        if not can_start_python():
            raise OSError("This program cannot start another Python.")
        self._unsent = [common]
        variables = dict.fromkeys(_ONE_THREAD, "1")
        variables["PYTHONPATH"] = os.pathsep.join(map(str, filter(None, sys.path)))
        # Ctrl+C must reach only this process, which then stops the other.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NO_WINDOW}  # a console of its own
        # Collecting garbage would take a fifth of the time to its first answer.
        script = "import gc; gc.disable()\n"
        script += f"from {main.__module__} import {main.__name__} as main; main()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | variables,
            **apart,
        )

    def ask(self, request: Message) -> Message | None:
        """None if the process has ended."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError, ValueError):
            if self._unsent:
                # Whatever it printed while it started is no answer.
                if not any(line.endswith(_READY) for line in self._process.stdout):
                    return None
                _send(self._process.stdin, [self._unsent.pop()])
            _send(self._process.stdin, request)
            return _received(self._process.stdout)
        return None

    def stop(self) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


def serve(prepare: Callable[[bytes], Callable[[Message], Message]]) -> None:
    """The helper's side. From what is common, `prepare` makes the function that answers."""
    inbox = os.fdopen(os.dup(0), "rb")
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    outbox.write(_READY)
    outbox.flush()
    if (first := _received(inbox)) is None:
        return
    answer = prepare(first[0])
    while (request := _received(inbox)) is not None:
        _send(outbox, answer(request))
        if not gc.isenabled():
            gc.freeze()  # the libraries, which need never be looked at again
            gc.enable()


def _send(pipe: IO[bytes], message: Message) -> None:
    numbers = len(message), *map(len, message)
    pipe.write(b"".join([*(n.to_bytes(_LENGTH_BYTES) for n in numbers), *message]))
    pipe.flush()


def _received(pipe: IO[bytes]) -> Message | None:
    def read(length: int) -> bytes:
        if len(part := pipe.read(length)) < length:
            raise EOFError
        return part

    try:
        count = int.from_bytes(read(_LENGTH_BYTES))
        lengths = [int.from_bytes(read(_LENGTH_BYTES)) for _ in range(count)]
        return [read(length) for length in lengths]
    except EOFError:
        return None
