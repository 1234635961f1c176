"""The two daemons' own link. Each dials the other by TCP, and sends only on what it has dialled.

Nothing is sent twice, so what is under way when a connection breaks is lost.
"""

import asyncio
import socket
import struct
from collections.abc import Callable
from contextlib import closing, suppress

from trainlink.keys import Keys
from trainlink.process.service import background
from trainlink.protocol.handshake import Handshake
from trainlink.protocol.pair import PARTNER_SILENT_S
from trainlink.protocol.peer_clock import CRYSTAL_DRIFT, PeerClock
from trainlink.settings import Pairing
from trainlink.sockets import streams
from trainlink.sockets.clock import now_s
from userfiles.errors import InputError

_REDIAL_S = 0.1
_MAX_RECORD_BYTES, _MAX_BACKLOG_BYTES = 1 << 18, 1 << 24
_HEAD = struct.Struct("!BQ")
"""Of each record: its topic, and when it left, in microseconds."""


class PartnerLink:
    def __init__(
        self, config: Pairing, keys: Keys | None, hear: Callable[[int, bytes, float], None]
    ) -> None:
        """`hear` takes a record's topic, its content and its age."""
        self._config, self._hear, self._keys = config, hear, _derived(keys)
        self._out: tuple[asyncio.StreamWriter, Handshake] | None = None
        try:
            self._door = socket.create_server(("0.0.0.0", config.port))
        except OSError as error:
            raise InputError(
                f"pair.port: cannot listen on {config.port}: {error.strerror}. Choose another."
            ) from None
        self._door.setblocking(False)
        self._tasks = [background(self._dial()), background(self._listen())]

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._tasks[-1].add_done_callback(lambda _: self._door.close())

    def use_keys(self, keys: Keys | None) -> None:
        self._keys = _derived(keys)

    @property
    def is_up(self) -> bool:
        return self._out is not None

    def send(self, topic: int, content: bytes) -> None:
        if self._out and not self._out[0].is_closing():
            writer, handshake = self._out
            streams.write(writer, handshake.close(_HEAD.pack(topic, int(now_s() * 1e6)) + content))
            is_stuck = writer.transport.get_write_buffer_size() > _MAX_BACKLOG_BYTES
            if is_stuck or not self._is_under_its_keys(handshake):
                writer.transport.abort()

    async def _dial(self) -> None:
        while True:
            with suppress(*streams.BROKEN):
                async with asyncio.timeout(PARTNER_SILENT_S):
                    ends = await asyncio.open_connection(self._config.partner, self._config.port)
                with closing(ends[1]):
                    await self._speak(*ends)
            await asyncio.sleep(_REDIAL_S)

    async def _speak(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        patience = socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(1000 * PARTNER_SILENT_S)
        writer.get_extra_info("socket").setsockopt(*patience)
        handshake = await streams.open_handshake(reader, writer, self._keys, PARTNER_SILENT_S)
        self._out = writer, handshake
        try:
            await reader.read(1)  # Until the connection ends.
        finally:
            self._out = None

    async def _listen(self) -> None:
        """One connection at a time. One that has gone silent soon makes way."""
        while True:
            try:
                sock, (address, _) = await asyncio.get_running_loop().sock_accept(self._door)
            except OSError:  # Out of descriptors, say.
                await asyncio.sleep(_REDIAL_S)
                continue
            with closing(sock), suppress(*streams.BROKEN):
                if address == self._config.partner and address != sock.getsockname()[0]:
                    reader, writer = await asyncio.open_connection(sock=sock.dup())
                    with closing(writer):
                        await self._take_records(reader, writer)

    async def _take_records(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        handshake = streams.awaited_handshake(self._keys)
        clock = PeerClock(CRYSTAL_DRIFT)
        while self._is_under_its_keys(handshake):
            sealed = await streams.read(reader, _MAX_RECORD_BYTES, PARTNER_SILENT_S)
            record, challenge = handshake.open(sealed)
            if challenge:
                streams.write(writer, challenge)
            elif record:
                topic, stamp_us = _HEAD.unpack_from(record)
                self._hear(topic, record[_HEAD.size :], clock.age_s(stamp_us, None, now_s()))

    def _is_under_its_keys(self, handshake: Handshake) -> bool:
        return handshake.seal is None or handshake.seal.is_under(self._keys)


def _derived(keys: Keys | None) -> Keys | None:
    """Cabs use their train's key. Nothing that they say to each other may pass at the wayside."""
    return streams.keys_for("pair", keys)
