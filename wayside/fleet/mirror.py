"""Keeps the other wayside in step: the failed APs, the map, and every uploaded trip.

Either end starts a transfer again if it has stalled, so neither need remember a conversation.
"""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import TypeVar

import msgspec

from trainlink.protocol import fleet
from trainlink.protocol.rtt import NEVER
from trainlink.sockets.clock import now_s
from wayside.fleet.map_keeper import MapKeeper
from wayside.fleet.outages import Outages

log = logging.getLogger("railhop")

T = TypeVar("T")

_TELL_EVERY_S = 0.5
_STALLED_S = 2.0
"""Also for how long the other's word holds."""
_PIECE_BYTES = 32_000
"""Chosen: sealing one holds a control message up for a fraction of a millisecond."""


class _Standing(msgspec.Struct, frozen=True, tag=True):
    is_active: bool
    failed: dict[fleet.Ap, str]
    map_digest: str
    takes_trips: bool


_DECODER = msgspec.msgpack.Decoder(_Standing | fleet.Put | fleet.Stored | fleet.Get | fleet.Piece)


class Mirror:
    def __init__(
        self, outages: Outages, keeper: MapKeeper, disk: Executor, send: Callable[[bytes], None]
    ) -> None:
        self._outages, self._keeper, self._disk, self._send = outages, keeper, disk, send
        self._told: tuple[_Standing | None, float] = None, -NEVER
        self._takes_trips_until_s = self._copied_s = self._fetched_s = -NEVER
        self._map = "", bytearray()
        """Being fetched: its digest, and what has come."""
        self._waiting: dict[str, Callable[[], None]] = {}
        """By a trip's digest, what to do when the other has it."""

    def on_tick(self, is_active: bool, now: float) -> None:
        standing = _Standing(
            is_active,
            dict(self._outages.failed),
            self._keeper.digest,
            self._keeper.inbox is not None,
        )
        if standing != self._told[0] or now - self._told[1] > _TELL_EVERY_S:
            self._told = standing, now
            self._say(standing)
        if now > self._takes_trips_until_s:
            while self._waiting:
                self._waiting.popitem()[1]()

    def when_copied(self, digest: str, then: Callable[[], None]) -> None:
        """Or as soon as the other is away. It then gets the trip when it is back."""
        self._waiting[digest] = then
        self._copy_if_idle()

    def hear(self, content: bytes, is_active: bool) -> None:
        keeper = self._keeper
        match talk := _DECODER.decode(content):
            case _Standing():
                self._take_standing(talk, is_active)
            case fleet.Get(digest, offset) if digest == keeper.digest:
                self._say(
                    fleet.Piece(digest, offset, keeper.content[offset : offset + _PIECE_BYTES])
                )
            case fleet.Piece():
                self._take_piece(talk)
            case fleet.Put() if keeper.inbox:
                self._on_disk(partial(keeper.inbox.put, talk), self._say)
            case fleet.Stored() if keeper.inbox:
                self._copied_s = now_s()
                next_piece = partial(keeper.inbox.next_to_copy, talk, _PIECE_BYTES)
                self._on_disk(next_piece, partial(self._go_on_copying, talk.digest))

    def _take_standing(self, other: _Standing, is_active: bool) -> None:
        now = now_s()
        self._takes_trips_until_s = now + _STALLED_S if other.takes_trips else -NEVER
        self._copy_if_idle()
        if other.is_active and not is_active:
            self._outages.failed = other.failed
            has_another_map = other.map_digest not in ("", self._keeper.digest)
            if has_another_map and now - self._fetched_s > _STALLED_S:
                self._map, self._fetched_s = (other.map_digest, bytearray()), now
                self._say(fleet.Get(other.map_digest, 0))

    def _take_piece(self, piece: fleet.Piece) -> None:
        digest, content = self._map
        if (piece.digest, piece.offset) != (digest, len(content)):
            return
        self._fetched_s = now_s()
        if piece.data:
            content += piece.data
            self._say(fleet.Get(digest, len(content)))
        else:
            self._map = "", bytearray()
            if fleet.digest_of(content) == digest:  # If not, the next round fetches it again.
                self._keeper.inherit(bytes(content))

    def _copy_if_idle(self) -> None:
        now, inbox = now_s(), self._keeper.inbox
        if inbox and now < self._takes_trips_until_s and now - self._copied_s > _STALLED_S:
            self._copied_s = now
            self._on_disk(inbox.owed, self._begin_copying)

    def _begin_copying(self, owed: list[fleet.Put]) -> None:
        if owed:
            self._say(min(owed, key=lambda put: put.digest not in self._waiting))
        else:
            self._copied_s = -NEVER

    def _go_on_copying(self, digest: str, put: fleet.Put | None) -> None:
        if put:
            self._say(put)
            return
        if then := self._waiting.pop(digest, None):
            then()
        self._copied_s = -NEVER
        self._copy_if_idle()

    def _say(self, talk: _Standing | fleet.Talk) -> None:
        self._send(fleet.encode(talk))

    def _on_disk(self, work: Callable[[], T], then: Callable[[T], None]) -> None:
        def done(outcome: asyncio.Future[T]) -> None:
            try:
                then(outcome.result())
            except OSError as error:
                log.warning("cannot copy a trip between the waysides (%s)", error.strerror)

        asyncio.get_running_loop().run_in_executor(self._disk, work).add_done_callback(done)
