"""Keeps the served map current: with uploads, and with trips and maps that people put there."""

import asyncio
import importlib.util
import logging
import sys
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from pathlib import Path

import msgspec

from policies.maps.map_file import MAP_FILE
from trainlink.process.service import background
from trainlink.process.state import state_dir
from trainlink.process.troubles import cannot_write
from trainlink.protocol.fleet import digest_of
from userfiles.errors import InputError
from userfiles.files import read_bytes, replace_whole
from wayside.config import FleetConfig
from wayside.fleet.inbox import Inbox

log = logging.getLogger("railhop")

_LOOK_EVERY_S = 1.0
_RETRY_S = 60.0


def require_usable(config: FleetConfig, folder: Path) -> None:
    if config.store and not importlib.util.find_spec("polars"):
        raise InputError(
            "fleet.store: a store needs Railhop's tools. Run `pip install '.[tools]'`."
        )
    if config.map and not config.store:
        MAP_FILE.load(folder / config.map)


class MapKeeper:
    def __init__(self, config: FleetConfig, folder: Path, disk: Executor, is_paired: bool) -> None:
        self.content, self.digest = b"", ""
        self.inbox: Inbox | None = None
        self._options, self._disk = config.options, disk
        self._inherited = state_dir() / "partners-map.json"
        self._rebuild_trouble: str | None = None
        self._inherit_trouble: str | None = None
        map_file = folder / (config.map or f"{config.store}/map.json")
        files = [map_file] * bool(config.map or config.store) + [self._inherited] * is_paired
        self._tasks = [background(self._serve(files))] if files else []
        if config.store:
            self.inbox = Inbox(folder / config.store / "inbox")
            self._tasks.append(background(self._rebuild(self.inbox, map_file)))

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    def troubles(self) -> list[str]:
        return list(filter(None, (self._rebuild_trouble, self._inherit_trouble)))

    def inherit(self, content: bytes) -> None:
        """The active wayside's map. It is kept apart, so that nobody's own file is overwritten."""

        def keep() -> None:
            try:
                replace_whole(self._inherited, content)
                self._inherit_trouble = None
            except OSError as error:
                advice = cannot_write(self._inherited.parent, error)
                self._inherit_trouble = f"the other wayside's map is not being kept. {advice}"

        self._disk.submit(keep)

    async def _serve(self, files: list[Path]) -> None:
        """The one that has changed last."""
        loop, loaded_ns = asyncio.get_running_loop(), 0
        while True:
            changed_ns, map_file = await loop.run_in_executor(self._disk, _latest, files)
            if changed_ns and changed_ns != loaded_ns:
                loaded_ns = changed_ns
                try:
                    self.content, self.digest = await loop.run_in_executor(
                        self._disk, _load, map_file
                    )
                    log.info("serving map %s", self.digest[:8])
                except InputError as error:
                    log.warning("the old map stays: %s", error)
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _rebuild(self, inbox: Inbox, map_file: Path) -> None:
        loop, store, mapped_ns = asyncio.get_running_loop(), inbox.folder.parent, 0
        trips_changed_ns = partial(loop.run_in_executor, self._disk, _changed_ns, store / "trips")
        while True:
            advice, pause_s = None, _LOOK_EVERY_S
            try:
                uploads = await loop.run_in_executor(self._disk, inbox.whole)
                if uploads or mapped_ns != await trips_changed_ns():
                    if await self._remap(store, map_file):
                        mapped_ns = await trips_changed_ns()
                    else:
                        advice, pause_s = "The log says why", _RETRY_S
            except OSError as error:
                advice = cannot_write(store, error)
            self._rebuild_trouble = advice and f"the map is not being rebuilt. {advice}"
            await asyncio.sleep(pause_s)

    async def _remap(self, store: Path, map_file: Path) -> bool:
        arguments = store, map_file, msgspec.json.encode(self._options)
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-Pm", "wayside.fleet.remap", *arguments
        )
        try:
            return await process.wait() == 0
        finally:
            with suppress(ProcessLookupError):
                process.kill()


def _changed_ns(path: Path) -> int:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return 0


def _latest(files: list[Path]) -> tuple[int, Path]:
    return max((_changed_ns(file), file) for file in files)


def _load(map_file: Path) -> tuple[bytes, str]:
    content = read_bytes(map_file)
    MAP_FILE.decode(content, map_file)
    return content, digest_of(content)
