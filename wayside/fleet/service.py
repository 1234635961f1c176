"""The fleet's survey service: takes reports and trips, and serves the outages and the map."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

from trainlink import fleet
from trainlink.settings import Channel
from trainlink.sockets.clock import now_s
from wayside.config import FleetConfig
from wayside.fleet.map_keeper import MapKeeper
from wayside.fleet.outages import Outages

log = logging.getLogger("railhop")

Answer = Callable[[Channel, bytes], None]


class Fleet:
    def __init__(self, config: FleetConfig, folder: Path) -> None:
        self._config, self._outages = config, Outages()
        self._disk = ThreadPoolExecutor(1, "fleet")
        self._keeper = MapKeeper(config, folder, self._disk)
        self._variants: dict[str, int] = {}
        self._arrivals = count()
        self._putting: set[str] = set()

    def close(self) -> None:
        self._keeper.close()
        self._disk.shutdown()

    def failed_aps(self) -> list[str]:
        return sorted(self._outages.failed)

    def forget(self, train: str) -> None:
        self._outages.forget(train)
        self._variants.pop(train, None)

    def hear(self, train: str, payload: bytes, answer: Answer) -> bool:
        """False if the payload is garbage."""
        match talk := fleet.decode(payload):
            case fleet.Hello():
                answer(fleet.PROMPT, fleet.encode(self._bulletin(train, talk)))
            case fleet.Get(digest, offset):
                if digest == self._keeper.digest:
                    piece = fleet.Piece(
                        digest, offset, self._keeper.content[offset : offset + fleet.PIECE_BYTES]
                    )
                    answer(fleet.BULK, fleet.encode(piece))
            case fleet.Put():
                self._put(train, talk, answer)
            case _:
                return False
        return True

    def _bulletin(self, train: str, hello: fleet.Hello) -> fleet.Bulletin:
        before = set(self._outages.failed)
        overruled = self._outages.hear(train, hello.reports, hello.sound, now_s())
        for ap in before ^ self._outages.failed.keys():
            log.info("%r %s, says %s", ap, "has recovered" if ap in before else "has failed", train)
        if train not in self._variants:
            self._variants[train] = next(self._arrivals) if self._config.vary_maps else 0
        return fleet.Bulletin(
            hello.number,
            self.failed_aps(),
            overruled,
            self._keeper.digest or None,
            self._variants[train],
            takes_trips=self._keeper.inbox is not None,
        )

    def _put(self, train: str, put: fleet.Put, answer: Answer) -> None:
        def done(stored: asyncio.Future[fleet.Stored]) -> None:
            self._putting.discard(train)
            try:
                answer(fleet.BULK, fleet.encode(stored.result()))
            except OSError as error:
                log.warning("%s: cannot keep its trip (%s)", train, error.strerror)

        if self._keeper.inbox and train not in self._putting:
            self._putting.add(train)
            loop = asyncio.get_running_loop()
            loop.run_in_executor(self._disk, self._keeper.inbox.put, put).add_done_callback(done)
