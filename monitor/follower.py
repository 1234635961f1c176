"""Follows one wayside's feed, and dials again whenever that breaks."""

import asyncio
import logging
import os

import msgspec

from monitor.config import Wayside
from monitor.keeper import Keeper
from trainlink.keys import Keys
from trainlink.protocol.wire import GarbageError
from trainlink.sockets import streams
from wayside.core.feed_records import KEY_PURPOSE, REQUEST, Batch

log = logging.getLogger("railhop")

_REDIAL_S = 0.5
_SILENT_S = 4.0
"""A roll call comes each second."""
_MAX_BATCH_BYTES = 1 << 22
_DECODER = msgspec.msgpack.Decoder(Batch)


class Follower:
    def __init__(self, wayside: Wayside, keys: Keys | None, keeper: Keeper) -> None:
        self._wayside, self._keeper = wayside, keeper
        self._keys = streams.keys_for(KEY_PURPOSE, keys)
        self.trouble: str | None = None
        self._has_had_a_batch = False
        """On the present connection."""

    async def run(self) -> None:
        while True:
            if not self._keeper.trouble:
                try:
                    await self._follow()
                except (*streams.BROKEN, msgspec.DecodeError) as error:
                    self._note(f"{self._wayside.label} {self._explained(error)}")
            await asyncio.sleep(_REDIAL_S)

    async def _follow(self) -> None:
        self._has_had_a_batch = False
        async with asyncio.timeout(_SILENT_S):
            reader, writer = await asyncio.open_connection(
                self._wayside.address, self._wayside.port
            )
        try:
            handshake = await streams.open_handshake(reader, writer, self._keys, _SILENT_S)
            streams.write(writer, handshake.close(REQUEST))
            while True:
                record, _ = handshake.open(await streams.read(reader, _MAX_BATCH_BYTES, _SILENT_S))
                if not self._keeper.take(self._wayside.label, _DECODER.decode(record or b"")):
                    return
                self._has_had_a_batch = True
                self._note(None)
        finally:
            writer.transport.abort()

    def _explained(self, error: Exception) -> str:
        if isinstance(error, msgspec.DecodeError):
            return "sends what this release cannot read. Upgrade the monitor"
        if isinstance(error, TimeoutError):
            return "does not answer. Check its host, and the firewall before its `monitor_feed`"
        if isinstance(error, ConnectionRefusedError):
            return "refuses the connection. Start its daemon, with `monitor_feed` in its config"
        if self._has_had_a_batch:
            return "has hung up"
        if isinstance(error, EOFError | GarbageError | ConnectionResetError):
            return "hangs up at once. Give it and the monitor the same `key_file`, or neither"
        return f"cannot be reached ({os.strerror(getattr(error, 'errno', None) or 0)})"

    def _note(self, trouble: str | None) -> None:
        if trouble and trouble != self.trouble:
            log.warning("%s", trouble)
        elif self.trouble and not trouble:
            log.info("%s is being followed", self._wayside.label)
        self.trouble = trouble
