"""The fleet's survey service: takes reports and trips, and serves the outages and the map."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

from trainlink.process.troubles import cannot_write
from trainlink.protocol import fleet
from trainlink.sockets.clock import now_s
from wayside.config import FleetConfig
from wayside.fleet.map_keeper import MapKeeper
from wayside.fleet.mirror import Mirror
from wayside.fleet.outages import Outages

log = logging.getLogger("railhop")

Answer = Callable[[fleet.Talk], None]


class Fleet:
    def __init__(self, config: FleetConfig, folder: Path, is_paired: bool) -> None:
        self._config, self.outages = config, Outages()
        self.mirror: Mirror | None = None
        self.disk = ThreadPoolExecutor(1, "fleet")
        self.keeper = MapKeeper(config, folder, self.disk, is_paired)
        self._variants: dict[str, int] = {}
        self._arrivals = count()
        self._putting: set[str] = set()
        self._upload_trouble: str | None = None
        """Set while the last piece of an upload could not be stored."""

    def close(self) -> None:
        self.keeper.close()
        self.disk.shutdown()

    def troubles(self) -> list[str]:
        return [*filter(None, [self._upload_trouble]), *self.keeper.troubles()]

    def failed_aps(self) -> list[str]:
        return sorted(self.outages.failed)

    def forget(self, train: str) -> None:
        self.outages.forget(train)
        self._variants.pop(train, None)

    def hear(self, train: str, talk: fleet.Talk, answer: Answer) -> bool:
        """Returns False for what no train says."""
        match talk:
            case fleet.Hello():
                answer(self._bulletin(train, talk))
            case fleet.Get(digest, offset):
                if digest == self.keeper.digest:
                    piece = fleet.Piece(
                        digest, offset, self.keeper.content[offset : offset + fleet.PIECE_BYTES]
                    )
                    answer(piece)
            case fleet.Put():
                self._put(train, talk, answer)
            case _:
                return False
        return True

    def _bulletin(self, train: str, hello: fleet.Hello) -> fleet.Bulletin:
        before = set(self.outages.failed)
        overruled = self.outages.hear(train, hello.reports, hello.sound, now_s())
        for ap in before ^ self.outages.failed.keys():
            log.info("%r %s, says %s", ap, "has recovered" if ap in before else "has failed", train)
        if train not in self._variants:
            self._variants[train] = next(self._arrivals) if self._config.vary_maps else 0
        return fleet.Bulletin(
            hello.number,
            self.failed_aps(),
            overruled,
            self.keeper.digest or None,
            self._variants[train],
            takes_trips=self.keeper.inbox is not None,
            has_a_standby=self.mirror is not None,
        )

    def _put(self, train: str, put: fleet.Put, answer: Answer) -> None:
        """A train deletes a trip when it hears that all is stored. So first the standby gets it."""
        inbox = self.keeper.inbox
        if inbox is None or train in self._putting:
            return

        def done(outcome: asyncio.Future[fleet.Stored]) -> None:
            self._putting.discard(train)
            try:
                stored = outcome.result()
            except OSError as error:
                advice = cannot_write(inbox.folder, error)
                self._upload_trouble = f"uploaded trips are not being stored. {advice}"
                return
            if put.data:  # An empty piece only asks, and needs no room.
                self._upload_trouble = None
            tell = partial(answer, stored)
            if self.mirror and stored.offset == put.size:
                self.mirror.when_copied(put.digest, tell)
            else:
                tell()

        self._putting.add(train)
        work = partial(inbox.put, put, for_partner=self.mirror is not None)
        asyncio.get_running_loop().run_in_executor(self.disk, work).add_done_callback(done)
