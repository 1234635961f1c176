"""Records on a TCP stream, each after its length, under the trains' own handshake."""

import asyncio
import hmac
import struct

from trainlink.keys import Keys
from trainlink.protocol.handshake import Handshake, TrainHandshake, WaysideHandshake
from trainlink.protocol.wire import GarbageError

BROKEN = OSError, EOFError, GarbageError, struct.error
"""What ends a stream. A timeout is an OSError too."""

_LENGTH = struct.Struct("!I")


def keys_for(purpose: str, keys: Keys | None) -> Keys | None:
    """Nothing that is said under these can pass for another purpose's, or for a train's."""
    if keys is None:
        return None
    label = f"railhop {purpose}".encode()
    return Keys(purpose, [hmac.digest(secret, label, "sha256") for secret in keys.secrets])


def write(writer: asyncio.StreamWriter, record: bytes) -> None:
    writer.write(_LENGTH.pack(len(record)) + record)


async def read(reader: asyncio.StreamReader, max_bytes: int, patience_s: float) -> bytes:
    async with asyncio.timeout(patience_s):
        (length,) = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
        if length > max_bytes:
            raise GarbageError
        return await reader.readexactly(length)


async def open_handshake(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, keys: Keys | None, patience_s: float
) -> Handshake:
    """The caller's side."""
    handshake = TrainHandshake(keys) if keys else Handshake()
    if opening := handshake.opening():
        write(writer, opening)
        handshake.open(await read(reader, len(opening), patience_s))
        if handshake.seal is None:
            raise GarbageError
    return handshake


def awaited_handshake(keys: Keys | None) -> Handshake:
    """The listener's side."""
    return WaysideHandshake({keys.train: keys}) if keys else Handshake()
