"""A small file in which a daemon leaves word for its next run. Losing it is never fatal."""

import asyncio
import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar
from urllib.parse import quote

import msgspec

from trainlink.process.service import background
from trainlink.process.troubles import cannot_write
from userfiles.errors import InputError
from userfiles.files import read_json, replace_whole

T = TypeVar("T", bound=msgspec.Struct)

log = logging.getLogger("railhop")

_SAVE_EVERY_S = 0.2
"""At most, however fast the state changes. A crash forgets no more than this."""
_RETRY_S = 5.0
"""After a save that has failed. Chosen: a disk that is back is used about as soon as one looks."""


def state_dir() -> Path:
    """The folder that the unit names or, for a daemon that is run by hand, the user's own."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.partition(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "railhop")


class StateFile(Generic[T]):
    def __init__(self, name: str, schema: type[T], current: Callable[[], T]) -> None:
        self._path, self._schema = state_dir() / f"{quote(name, safe='')}.json", schema
        self._current = current
        self._saver: asyncio.Task[None] | None = None
        self._changed = False
        self._failure: str | None = None
        self._writing = threading.Lock()

    def load(self) -> T | None:
        try:
            if os.path.exists(self._path):
                return read_json(self._path, self._schema, "a state file")
        except InputError as error:
            log.warning("starting afresh: %s", error)
        return None

    def save_now(self) -> bool:
        """Returns whether it could. If not, it goes on trying."""
        if not (is_saved := self._write(msgspec.json.encode(self._current()))):
            self.save_soon()
        return is_saved

    def save_soon(self) -> None:
        self._changed = True
        if self._saver is None or self._saver.done():
            self._saver = background(self._save())

    def close(self) -> None:
        if self._saver:
            self._saver.cancel()
        if self._changed:
            self._write(msgspec.json.encode(self._current()))

    def troubles(self) -> list[str]:
        if failure := self._failure:
            return [f"after a restart, applications will have to speak first. {failure}"]
        return []

    async def _save(self) -> None:
        while self._changed:
            self._changed = False
            is_saved = await asyncio.to_thread(self._write, msgspec.json.encode(self._current()))
            self._changed |= not is_saved
            await asyncio.sleep(_SAVE_EVERY_S if is_saved else _RETRY_S)

    def _write(self, content: bytes) -> bool:
        try:
            with self._writing:
                replace_whole(self._path, content + b"\n")
            self._failure = None
        except OSError as error:
            self._failure = cannot_write(self._path.parent, error)
        return self._failure is None
