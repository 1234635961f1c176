"""Frames, and version 1 of their format: one frame in each SCTP message.

`wire_v2.py` has version 2, and docs/formats.md the layout of both.
"""

import struct
from collections.abc import Container
from enum import IntEnum

from msgspec import Struct

VERSION = 1
MAX_PATHS = 8
OWN_PATHS = range(2)
"""The paths by a PC's own radios. Version 1 knows no others."""
RELAYED_PATHS = range(2, 4)
"""The paths by the other cab's radios, in the order of that cab's own paths."""
MODEM_PATHS, RELAYED_MODEM_PATHS = range(4, 6), range(6, 8)
"""The paths by a PC's own modems, and by the other cab's."""
RADIO_PATHS, CELLULAR_PATHS = range(4), range(4, 8)
OTHER_CABS_PATHS = (*RELAYED_PATHS, *RELAYED_MODEM_PATHS)
MAX_PAYLOAD_BYTES = 8192
MAX_ACKS = 255
MAX_HOLD_MS = 10_000
OWN_CHANNEL = 255
"""For what the two daemons say to each other."""
SEQUENCES = 2**32
SACK_BYTES = 16
LEAST_TRIAL_BYTES = SACK_BYTES + len("255.255.255.255")
"""Of a trial's payload. The answer's is shorter by the SACK that shares its packet."""

_NEWER_THAN_0_1 = 1 << 63
"""Release 0.1 leaves the top bit of its session numbers clear, and ignores it in its peer's."""
_HEADER = struct.Struct("!BBBBBBHQQIQQH")
ACK_LISTS = [struct.Struct(f"!{count}I") for count in range(MAX_ACKS + 1)]
"""The layout of a frame's acknowledgements, by their number."""
MAX_FRAME_BYTES = _HEADER.size + 255 + 4 * MAX_ACKS + MAX_PAYLOAD_BYTES


class Kind(IntEnum):
    CONTROL = 1
    BULK = 2
    PROBE = 3
    """Asks for an answer on the path that it came by."""
    ACK = 4
    """Carries only its header."""
    NOTICE = 5
    """From the wayside: a `Notice`, and then any detail as text. Release 0.1 is never sent one."""
    TRIAL = 6
    """From `railhop check`, outside any session. The wayside answers with its source address."""


CONTROL, BULK, PROBE, ACK = Kind.CONTROL, Kind.BULK, Kind.PROBE, Kind.ACK
"""For the code that every frame passes, as looking a member up in its enum is slow."""


class Notice(IntEnum):
    WAIT = 1
    """The train's name was in use a moment ago, perhaps by this train's own last run."""
    TWIN = 2
    TOO_MANY_TRAINS = 3
    WRONG_SOURCE = 4
    """A probe came from another address than it named. The detail is that address."""
    CLOSED = 5
    """The wayside has closed this modem's connection."""


class Paths(Struct, frozen=True):
    carrying: tuple[int, ...] = ()
    """Every control message goes on each of these, and bulk on the first."""
    spare: tuple[int, ...] = ()
    """These work too, and take a message that has gone unanswered. The likeliest comes first."""

    @property
    def working(self) -> tuple[int, ...]:
        return self.carrying + self.spare

    def among(self, usable: Container[int]) -> "Paths":
        """Without the other paths. If none is left to carry, the first spare does."""
        if all(path in usable for path in self.working):
            return self
        carrying = tuple(path for path in self.carrying if path in usable)
        spare = tuple(path for path in self.spare if path in usable)
        return Paths(carrying, spare) if carrying else Paths(spare[:1], spare[1:])


FlowKey = tuple[int, int]
"""A channel, and a flow's number on it."""


class Message(Struct, frozen=True):
    """One datagram of an application."""

    channel: int = 0
    flow: int = 0
    """Which of the channel's senders on the train it is from, or for. A routed packet's number is
    `packets.flow_of`."""
    payload: bytes = b""
    hold_ms: int = 0
    """In an ordered flow, how long the receiver holds this message for a missing one. Otherwise 0.
    Only version 2 of the wire carries it."""

    @property
    def flow_key(self) -> FlowKey:
        return self.channel, self.flow


class Frame(Struct, frozen=True):
    kind: Kind
    train: str
    session: int
    """Names this run of the sender. Never 0."""
    peer: int
    """The receiver's session as the sender knows it, or 0."""
    paths: Paths
    stamp_us: int
    """When this copy left, on the sender's clock. Its lowest bits are the path it left by."""
    echo_us: int = 0
    """The stamp of the frame that has just come by this path, or 0."""
    acks: tuple[int, ...] = ()
    """The sequence numbers that have just come by this path."""
    sequence: int = 0
    lifetime_ms: int = 0
    """What was left of the message's life at `stamp_us`."""
    message: Message = Message()
    is_relayed: bool = False
    """Set if the frame travels on the association of the other cab."""
    follows: int = 0
    """In an ordered flow, how many sequence numbers back the message before this one lies. 0 if
    there is none to wait for."""
    bundled: "tuple[Frame, ...]" = ()
    """Further control messages that travel in this frame, each as a frame that answers nothing.
    Only version 2 of the wire carries them."""


class GarbageError(ValueError):
    """The bytes are not a frame of a version that this release speaks."""

    counted_as = "garbage"


# Two bits for each path: 0 unusable, 1 spare, 2 carrying, 3 carrying and first.
_PATH_CODES = {
    Paths(): 0b0000,
    Paths((0,)): 0b0011,
    Paths((1,)): 0b1100,
    Paths((0,), (1,)): 0b0111,
    Paths((1,), (0,)): 0b1101,
    Paths((0, 1)): 0b1011,
    Paths((1, 0)): 0b1110,
}
_PATHS = {code: paths for paths, code in _PATH_CODES.items()}
KINDS = {kind.value: kind for kind in Kind}


def in_the_other_cab(path: int) -> int:
    """The other cab's number for the same radio or modem."""
    return path ^ RELAYED_PATHS.start


def session_number(numbering: int, run: int) -> int:
    """Runs that share a `numbering` mean the same senders by their flow numbers."""
    return _NEWER_THAN_0_1 | numbering % 2**31 << 32 | run % 2**32


def is_release_0_1(session: int) -> bool:
    """That release stamps frames by a clock that NTP can slew, and knows no notices."""
    return session < _NEWER_THAN_0_1


def numbering_of(session: int) -> int:
    """Release 0.1 numbers its flows afresh in each run."""
    return session if is_release_0_1(session) else session >> 32


def encode(frame: Frame) -> bytes:
    train, message = frame.train.encode(), frame.message
    header = _HEADER.pack(
        VERSION,
        frame.kind,
        _PATH_CODES[frame.paths] if frame.paths in _PATH_CODES else _own_paths_code(frame.paths),
        len(train),
        len(frame.acks),
        message.channel,
        message.flow,
        frame.session,
        frame.peer,
        frame.sequence,
        frame.stamp_us,
        frame.echo_us,
        frame.lifetime_ms,
    )
    return header + train + ACK_LISTS[len(frame.acks)].pack(*frame.acks) + message.payload


def _own_paths_code(paths: Paths) -> int:
    """A session has relayed paths for a moment longer if an older wayside has just taken over."""
    return _PATH_CODES[paths.among(OWN_PATHS)]


def decode(data: bytes) -> Frame:
    try:
        fields = _HEADER.unpack_from(data)
        version, kind, paths, name_bytes, ack_count, channel, flow = fields[:7]
        session, peer, sequence, stamp_us, echo_us, lifetime_ms = fields[7:]
        acks_at = _HEADER.size + name_bytes
        train = data[_HEADER.size : acks_at].decode()
        acks = ACK_LISTS[ack_count].unpack_from(data, acks_at)
        message = Message(channel, flow, data[acks_at + 4 * ack_count :])
        kind, paths = KINDS[kind], _PATHS[paths]
    except (struct.error, UnicodeDecodeError, KeyError):
        raise GarbageError("malformed frame") from None
    if version != VERSION:
        raise GarbageError(f"wire version {version}")
    if not (session and train and train.isprintable()) or len(message.payload) > MAX_PAYLOAD_BYTES:
        raise GarbageError("impossible frame")
    return Frame(
        kind, train, session, peer, paths, stamp_us, echo_us, acks, sequence, lifetime_ms, message
    )
