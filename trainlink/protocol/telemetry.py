"""What a train tells the monitor. The wayside passes it on unread, as `fleet.Part`s.

Each struct travels as an array, which is small. A later release may only add fields at the end.
Times are by the train's own clock, and places are as its position feed counts.
"""

import zlib
from enum import IntEnum
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

MAX_PARTS = 64
"""Of one packet. The longest trace, of four radios that scan without rest, takes under ten."""

_MAX_UNPACKED_BYTES = 1 << 20
"""Far more than any packet holds, so that a damaged one cannot fill the monitor's memory."""

Text = Annotated[str, Meta(max_length=200)]
Dbm = Annotated[int, Meta(ge=-200, le=100)]
Count = Annotated[int, Meta(ge=0, le=2**31)]
Metres = Annotated[int, Meta(ge=-(10**9), le=10**9)]
Time = Annotated[float, Meta(ge=0, le=1e11)]


class PathState(IntEnum):
    DOWN = 0
    SPARE = 1
    CARRYING = 2


class _Array(Struct, frozen=True, array_like=True):
    pass


class RadioSummary(_Array, frozen=True):
    ap: Text | None
    state: PathState
    rss_dbm: Dbm | None
    """The mean of the second's readings."""
    place_m: Metres | None
    """Of its antenna."""


class Summary(_Array, frozen=True, tag=0):
    """One second of a train's link. It ends at `time_s`."""

    time_s: Time
    position_m: Metres | None = None
    speed_mps: Annotated[int, Meta(ge=-1000, le=1000)] = 0
    """Negative for a train that goes down the line."""
    route: Text | None = None
    radios: Annotated[tuple[RadioSummary, ...], Meta(max_length=8)] = ()
    modems: Annotated[tuple[PathState, ...], Meta(max_length=8)] = ()
    sent: Count = 0
    received: Count = 0
    lost: Count = 0
    """These three count the applications' control messages."""
    round_trip_ms: Count | None = None
    """The slowest."""
    silence_ms: Count = 0
    """The longest time without an answer, be it over or not."""
    joined: tuple[Text, ...] = ()
    not_joined: tuple[Text, ...] = ()
    """The APs that a radio has joined, and those that it has tried in vain."""


class Identity(_Array, frozen=True, tag=1):
    """What one of a train's PCs runs."""

    release: Text
    config_digest: Text
    policy: Text
    map_digest: Text | None = None
    radio_names: tuple[Text, ...] = ()


class Heard(_Array, frozen=True):
    ap: Text
    rss_dbm: Dbm | None
    """None if the radio listened for the AP and missed it."""
    usual_dbm: Dbm | None = None
    """What the train's map has at this place."""


class RadioMoment(_Array, frozen=True):
    ap: Text | None
    """The AP that it is associated with."""
    has_an_answer: bool
    heard: tuple[Heard, ...] = ()
    noise_dbm: Dbm | None = None
    place_m: Metres | None = None


SignKind = Literal[
    "refused", "wayside hangs", "takeover", "radio fault", "join failed", "stalled", "modem silent"
]


class Sign(_Array, frozen=True):
    """Something that the daemon noticed, beside its signals."""

    kind: SignKind
    subject: Text = ""
    """The radio or the AP."""
    detail: Text = ""
    lasted_ms: Count = 0


class Moment(_Array, frozen=True):
    """A tenth of a second, which ends at `time_s`."""

    time_s: Time
    position_m: Metres | None
    radios: Annotated[tuple[RadioMoment, ...], Meta(max_length=8)]
    signs: tuple[Sign, ...] = ()


class Trace(_Array, frozen=True, tag=2):
    """A silence, and the train's record around it."""

    from_s: Time
    to_s: Time
    moments: tuple[Moment, ...]
    sensitivity_dbm: Dbm
    channels: dict[Text, Count] = {}
    """By AP, as far as the train knows them."""
    networks: tuple[Text, ...] = ()
    """By radio, its SSID, if they differ."""
    radio_names: tuple[Text, ...] = ()
    heading: Annotated[int, Meta(ge=-1, le=1)] = 0
    route: Text | None = None


Item = Summary | Identity | Trace

_DECODER = msgspec.msgpack.Decoder(list[Item])


def pack(items: list[Item]) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(items))


def unpack(packet: bytes) -> list[Item] | None:
    """None for what is no packet of this release."""
    try:
        return _DECODER.decode(zlib.decompressobj().decompress(packet, _MAX_UNPACKED_BYTES))
    except (zlib.error, msgspec.DecodeError, UnicodeError, RecursionError):
        return None
