"""A Zarr folder to write to, on a system that refuses a rename now and then."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from zarr.storage import LocalStore

from . import retrying


class PatientStore(LocalStore):
    """A store that tries again. zarr renames every chunk into place, and retries only from 3.4."""

    async def set(self, *arguments: Any, **options: Any) -> None:
        await _patiently(partial(super().set, *arguments, **options))

    async def set_if_not_exists(self, *arguments: Any, **options: Any) -> None:
        await _patiently(partial(super().set_if_not_exists, *arguments, **options))


async def _patiently(write: Callable[[], Awaitable[None]]) -> None:
    for pause in retrying.PAUSES:
        try:
            return await write()
        except OSError as error:
            if not retrying.is_busy(error):
                raise
        await asyncio.sleep(pause)
    return await write()
