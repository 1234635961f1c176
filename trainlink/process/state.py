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
from userfiles.errors import InputError
from userfiles.files import read_json, write_whole

T = TypeVar("T", bound=msgspec.Struct)

log = logging.getLogger("railhop")

_SAVE_EVERY_S = 0.2
"""At most, however fast the state changes. A crash forgets no more than this."""


def state_dir() -> Path:
    """systemd's StateDirectory or, for a daemon that is run by hand, the user's own."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.partition(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "railhop")


class StateFile(Generic[T]):
    def __init__(self, name: str, schema: type[T], current: Callable[[], T]) -> None:
        self._path, self._schema = state_dir() / f"{quote(name, safe='')}.json", schema
        self._current = current
        self._saver: asyncio.Task[None] | None = None
        self._changed = self._warned = False
        self._writing = threading.Lock()

    def load(self) -> T | None:
        try:
            if os.path.exists(self._path):
                return read_json(self._path, self._schema, "a state file")
        except InputError as error:
            log.warning("starting afresh: %s", error)
        return None

    def save_now(self) -> bool:
        return self._write(msgspec.json.encode(self._current()))

    def save_soon(self) -> None:
        self._changed = True
        if self._saver is None or self._saver.done():
            self._saver = background(self._save())

    def close(self) -> None:
        if self._saver:
            self._saver.cancel()
        if self._changed:
            self.save_now()

    async def _save(self) -> None:
        while self._changed:
            self._changed = False
            await asyncio.to_thread(self._write, msgspec.json.encode(self._current()))
            await asyncio.sleep(_SAVE_EVERY_S)

    def _write(self, content: bytes) -> bool:
        try:
            with self._writing:
                write_whole(self._path, content + b"\n")
        except InputError as error:
            if not self._warned:
                self._warned = True
                log.warning("after a restart, applications will have to speak first: %s", error)
            return False
        return True
