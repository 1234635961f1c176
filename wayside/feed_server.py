"""Serves the feed to monitors by TCP. Whatever they or the port do, the daemon never waits."""

import asyncio
import socket
from contextlib import closing, suppress

import msgspec

from trainlink.keys import Keys
from trainlink.process.service import background
from trainlink.protocol.handshake import Handshake
from trainlink.protocol.wire import GarbageError
from trainlink.sockets import local, streams
from trainlink.sockets.clock import now_s
from wayside.config import MonitorFeed
from wayside.core.feed import Feed
from wayside.core.feed_records import KEY_PURPOSE, REQUEST

_BATCH_EVERY_S = 0.25
_MAX_CONNECTIONS = 4
"""Chosen: two monitors, each with an old connection that has not yet timed out."""
_ACCEPT_EVERY_S = 0.1
"""So a flood of connections costs the trains next to no time."""
_LISTEN_AGAIN_S = 1.0
_REQUEST_S, _MAX_REQUEST_BYTES = 2.0, 1024
_STUCK_S = 30.0
"""A monitor that reads nothing for this long is cut off."""
_SEND_BUFFER_BYTES = 1 << 16
"""It is small, so that the feed soon notices a monitor that has stopped reading."""


class FeedServer:
    def __init__(self, config: MonitorFeed, keys: Keys | None, feed: Feed) -> None:
        self._config, self._feed = config, feed
        self._refusal: str | None = None
        self._connections: set[asyncio.Task[None]] = set()
        self._listener = background(self._listen())
        self.use_keys(keys)

    def close(self) -> None:
        for task in (self._listener, *self._connections):
            task.cancel()

    def use_keys(self, keys: Keys | None) -> None:
        self._keys = streams.keys_for(KEY_PURPOSE, keys)

    def troubles(self) -> list[str]:
        return [self._refusal] if self._refusal else []

    async def _listen(self) -> None:
        while (door := self._open_the_door()) is None:
            await asyncio.sleep(_LISTEN_AGAIN_S)
        with door:
            while True:
                with suppress(OSError):  # Out of descriptors, say.
                    self._admit((await asyncio.get_running_loop().sock_accept(door))[0])
                await asyncio.sleep(_ACCEPT_EVERY_S)

    def _open_the_door(self) -> socket.socket | None:
        address, port, door = self._config.address, self._config.port, None
        try:
            door = socket.socket()
            door.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            door.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            local.allow_any_address(door)
            door.bind((address, port))
            door.listen()
        except OSError as error:
            if door:
                door.close()
            self._refusal = (
                f"no monitor is fed, as {address}:{port} cannot be had ({error.strerror}). "
                "Free that port, or choose another"
            )
            return None
        door.setblocking(False)
        self._refusal = None
        return door

    def _admit(self, sock: socket.socket) -> None:
        if len(self._connections) >= _MAX_CONNECTIONS:
            sock.close()
            return
        self._connections.add(task := background(self._serve(sock)))
        task.add_done_callback(self._connections.discard)

    async def _serve(self, sock: socket.socket) -> None:
        with closing(sock), suppress(*streams.BROKEN):
            reader, writer = await asyncio.open_connection(sock=sock.dup())
            try:
                async with asyncio.timeout(_REQUEST_S):
                    handshake = await self._await_the_request(reader, writer)
                await self._send_batches(writer, handshake)
            finally:
                writer.transport.abort()

    async def _await_the_request(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> Handshake:
        """An opening can be replayed, so only the request that follows it proves the key."""
        handshake = streams.awaited_handshake(self._keys)
        said, challenge = handshake.open(await streams.read(reader, _MAX_REQUEST_BYTES, _REQUEST_S))
        if challenge:
            streams.write(writer, challenge)
            said, _ = handshake.open(await streams.read(reader, _MAX_REQUEST_BYTES, _REQUEST_S))
        if said != REQUEST:
            raise GarbageError
        return handshake

    async def _send_batches(self, writer: asyncio.StreamWriter, handshake: Handshake) -> None:
        place, seal = self._feed.subscribe(now_s()), handshake.seal
        try:
            while seal.is_under(self._keys) if seal else self._keys is None:
                if batch := self._feed.next_batch(place, now_s()):
                    streams.write(writer, handshake.close(msgspec.msgpack.encode(batch)))
                    await asyncio.wait_for(writer.drain(), _STUCK_S)
                await asyncio.sleep(_BATCH_EVERY_S)
        finally:
            self._feed.unsubscribe(place)
