"""The train's side of the fleet loop: reports, the map's download and the trips' upload."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from onboard.core import events
from onboard.core.navigation import Navigation
from onboard.fleet.ap_reports import HELLO_EVERY_S, ApReports
from onboard.fleet.outbox import Outbox
from onboard.link.uplink import Uplink
from policies.maps.map_file import MAP_FILE
from trainlink.process.service import background
from trainlink.process.troubles import cannot_write
from trainlink.protocol import fleet
from trainlink.sockets.clock import now_s
from userfiles.errors import InputError
from userfiles.files import replace_whole

log = logging.getLogger("railhop")

T = TypeVar("T", fleet.Stored, fleet.Piece)

_PATIENCE_S = 2.0


class FleetClient:
    def __init__(
        self,
        uplink: Uplink,
        emit: Callable[[events.Event], None],
        sound: Callable[[], list[str]],
        outbox: Outbox | None,
        kept_map: Path | None,
    ) -> None:
        self._uplink, self._emit, self._sound = uplink, emit, sound
        self._outbox, self._kept_map = outbox, kept_map
        self._ap_reports = ApReports()
        self._awaited: dict[type, asyncio.Future[fleet.Talk]] = {}
        self._content = b""
        self._swapped_in: tuple[str | None, int] = None, 0
        self._partial = "", bytearray()
        self._unkept_map: str | None = None
        """The trouble, while the wayside's map is in use but not on the disk."""
        self._tasks = [background(self._greet()), background(self._transfer())]

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        if self._outbox:
            self._outbox.close()

    def troubles(self) -> list[str]:
        found = self._outbox.troubles() if self._outbox else []
        return [*found, self._unkept_map] if self._unkept_map else found

    def keep(self, sample: events.Sample, now: float) -> None:
        if self._outbox:
            self._outbox.add(sample, now)

    def follow(self, navigation: Navigation) -> None:
        """Once an epoch, so that the outbox can tell where a trip ends."""
        if self._outbox:
            now = now_s()
            self._outbox.follow(navigation.position_m(now), navigation.direction, now)

    def offer_map_again(self) -> None:
        """The wayside's map wins over one that a reload has read."""
        self._swapped_in = self._swapped_in[0], -1

    def report(self, ap: str, failed: bool) -> None:
        self._ap_reports.report(ap, failed)
        self._hello()

    def hear(self, talk: fleet.Talk) -> None:
        if isinstance(talk, fleet.Bulletin):
            if news := self._ap_reports.take(talk):
                self._emit(news)
        elif (awaited := self._awaited.get(type(talk))) and not awaited.done():
            awaited.set_result(talk)

    def _hello(self) -> None:
        self._ap_reports.greet(self._uplink.client.link, self._sound(), now_s())

    async def _greet(self) -> None:
        while True:
            if self._uplink.session.paths.carrying:
                self._hello()
            await asyncio.sleep(HELLO_EVERY_S)

    async def _transfer(self) -> None:
        while True:
            await asyncio.sleep(HELLO_EVERY_S / 2)
            with suppress(TimeoutError):  # The next round goes on from the same place.
                bulletin = self._ap_reports.bulletin
                digest, variant = bulletin.map_digest, bulletin.variant
                if digest and (digest, variant) != self._swapped_in:
                    await self._swap_in(digest, variant)
                elif self._unkept_map:
                    await self._keep_map()
                if self._outbox and bulletin.takes_trips:
                    await self._upload(self._outbox)

    async def _ask(self, request: fleet.Get | fleet.Put, answer: type[T]) -> T:
        awaited = self._awaited[answer] = asyncio.get_running_loop().create_future()
        self._uplink.say(request)
        talk = await asyncio.wait_for(awaited, _PATIENCE_S)
        if not isinstance(talk, answer) or talk.digest != request.digest:
            raise TimeoutError
        return talk

    async def _swap_in(self, digest: str, variant: int) -> None:
        if digest != self._swapped_in[0]:
            content = await self._download(digest)
            if fleet.digest_of(content) != digest:
                log.warning("map %s has not come whole, and is fetched again", digest[:8])
                return
            self._content = content
        self._swapped_in = digest, variant
        try:
            line = await asyncio.to_thread(MAP_FILE.decode, self._content, "the wayside's map")
            self._emit(events.NewMap(replace(line, variant=line.variant + variant)))
            log.info("map %s swapped in", digest[:8])
            await self._keep_map()
        except InputError as error:
            self._unkept_map = None  # The map that waited for the disk is no longer at hand.
            log.warning("%s", error)

    async def _keep_map(self) -> None:
        if self._kept_map is None:
            return
        try:
            await asyncio.to_thread(replace_whole, self._kept_map, self._content)
            self._unkept_map = None
        except OSError as error:
            advice = cannot_write(self._kept_map.parent, error)
            self._unkept_map = f"the wayside's map will not outlast a restart. {advice}"

    async def _download(self, digest: str) -> bytes:
        if self._partial[0] != digest:
            self._partial = digest, bytearray()
        content = self._partial[1]
        while True:
            piece = await self._ask(fleet.Get(digest, len(content)), fleet.Piece)
            if piece.offset == len(content):
                if not piece.data:
                    self._partial = "", bytearray()
                    return bytes(content)
                content += piece.data

    async def _upload(self, outbox: Outbox) -> None:
        if (trip := await asyncio.to_thread(outbox.oldest)) is None:
            return
        path, content = trip
        digest, size = fleet.digest_of(content), len(content)
        offset, data = 0, b""  # An empty piece only asks how far the wayside has got.
        while offset < size:
            offset = (await self._ask(fleet.Put(digest, size, offset, data), fleet.Stored)).offset
            data = content[offset : offset + fleet.PIECE_BYTES]
        await asyncio.to_thread(outbox.remove, path)
        log.info("trip %s uploaded", path.stem)
