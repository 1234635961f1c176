"""What trains and the wayside say to each other about the line, on a channel of their own.

The train asks and the wayside answers. Any request can be repeated, so neither end need remember
a conversation, and a transfer goes on from wherever it broke off.
"""

import hashlib
from typing import Annotated

import msgspec

from trainlink.protocol.telemetry import MAX_PARTS, Time

PIECE_BYTES = 1000
"""With its headers, a piece fits one packet of 1,280 bytes."""
MAX_FILE_BYTES = 64 << 20

Digest = Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{32}\Z")]
Size = Annotated[int, msgspec.Meta(ge=0, le=MAX_FILE_BYTES)]
Ap = Annotated[str, msgspec.Meta(max_length=64)]


class _Talk(msgspec.Struct, frozen=True, tag=True):
    pass


class Hello(_Talk, frozen=True):
    number: int
    reports: dict[Ap, bool]
    """By AP, whether it has failed or recovered."""
    sound: list[Ap]


class Receipt(msgspec.Struct, frozen=True, array_like=True):
    takes_more: bool
    """False while no monitor is reading. The train then keeps what it has."""
    serials: list[int]
    """Of the parts that have come since the last bulletin."""


class Bulletin(_Talk, frozen=True):
    """Answers the Hello of that number."""

    number: int
    failed: list[Ap]
    overruled: list[Ap]
    map_digest: Digest | None = None
    variant: Annotated[int, msgspec.Meta(ge=0)] = 0
    takes_trips: bool = False
    has_a_standby: bool = False
    receipt: Receipt | msgspec.UnsetType = msgspec.UNSET
    """Only from a wayside that feeds a monitor."""


class Put(_Talk, frozen=True):
    digest: Digest
    size: Size
    offset: Size
    data: bytes


class Stored(_Talk, frozen=True):
    """How much of a trip the wayside has. All of it means that the train may delete its own."""

    digest: Digest
    offset: Size


class Get(_Talk, frozen=True):
    digest: Digest
    offset: Size


class Piece(_Talk, frozen=True):
    """Of the map. An empty one is its end."""

    digest: Digest
    offset: Size
    data: bytes


class Part(_Talk, frozen=True):
    """Of a packet of `telemetry.py`. A packet's parts have consecutive serial numbers."""

    serial: Annotated[int, msgspec.Meta(ge=0, le=2**62)]
    index: Annotated[int, msgspec.Meta(ge=0, lt=MAX_PARTS)]
    count: Annotated[int, msgspec.Meta(ge=1, le=MAX_PARTS)]
    sent_s: Time
    """By this, the monitor corrects the train's clock."""
    data: Annotated[bytes, msgspec.Meta(max_length=PIECE_BYTES)]


Talk = Hello | Bulletin | Put | Stored | Get | Piece | Part

encode = msgspec.msgpack.Encoder().encode
_DECODER = msgspec.msgpack.Decoder(Talk)


def decode(payload: bytes) -> Talk | None:
    try:
        talk: Talk = _DECODER.decode(payload)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    return talk


def digest_of(content: bytes | bytearray) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
