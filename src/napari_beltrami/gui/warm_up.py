"""Compiling the kernels into numba's cache while the user is still painting.

That takes a while after an install, and in a thread it would fight the window for the GIL.
"""

import atexit
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_SCRIPT = """
import numpy as np
from napari_beltrami import segment

segment(np.tri(32), np.eye(32, k=16, dtype="u1") + 2 * np.eye(32, k=-16, dtype="u1"))
"""
_processes: list[subprocess.Popen[bytes]] = []  # at most one


def start() -> None:
    # In a frozen or embedding application, the executable is the application itself.
    if _processes or not Path(sys.executable).name.lower().startswith("python"):
        return
    silent = subprocess.DEVNULL
    with suppress(OSError):  # then the first run compiles
        command = [sys.executable, "-P", "-c", _SCRIPT]  # -P: import nothing from this folder
        _processes.append(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))


def is_over(patience: float) -> bool:
    """Waits for at most `patience` seconds."""
    try:
        for process in _processes:
            process.wait(patience)
    except subprocess.TimeoutExpired:
        return False
    return True


@atexit.register
def _stop() -> None:
    for process in _processes:
        process.kill()
        process.wait()
