"""Trying again while a virus scanner, an indexer or a sync client holds a fresh file."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

PAUSES = 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5  # in seconds


def is_busy(error: OSError) -> bool:
    """Whether a file may be in use. Windows says so as if a permission were missing."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def patiently(action: Callable[..., Result], *arguments: object) -> Result:
    """The action's result, after as many tries as it takes within a few seconds."""
    for pause in PAUSES:
        try:
            return action(*arguments)
        except OSError as error:
            if not is_busy(error):
                raise
        time.sleep(pause)
    return action(*arguments)
