"""Where the monitor's data comes from: real waysides, or the demo's simulated ones."""

import asyncio
import time
from threading import Event
from typing import Protocol

from monitor.follower import Follower
from monitor.keeper import TICK_S, Keeper
from trainlink.keys import Keys


class Source(Protocol):
    def now_s(self) -> float: ...

    def troubles(self) -> list[str]: ...

    def run(self, stopped: Event) -> None:
        """In a thread of its own, which is the only one to use the keeper."""


class Waysides:
    def __init__(self, keeper: Keeper, keys: Keys | None) -> None:
        self._keeper = keeper
        self._followers = [Follower(each, keys, keeper) for each in keeper.config.waysides]

    def now_s(self) -> float:
        return time.time()

    def troubles(self) -> list[str]:
        return [each.trouble for each in self._followers if each.trouble]

    def run(self, stopped: Event) -> None:
        asyncio.run(self._run(stopped))

    async def _run(self, stopped: Event) -> None:
        async with asyncio.TaskGroup() as group:
            following = [group.create_task(each.run()) for each in self._followers]
            while not await asyncio.to_thread(stopped.wait, TICK_S):
                self._keeper.tick(self.now_s())
            for task in following:
                task.cancel()
