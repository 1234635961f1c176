"""Version 2 of the wire format, which the two ends agree on in their handshake.

It has room for eight paths, and leaves the train's name to the handshake. docs/formats.md has the
layout.
"""

import struct
from functools import lru_cache

from trainlink.protocol.wire import (
    ACK_LISTS,
    KINDS,
    MAX_HOLD_MS,
    MAX_PATHS,
    MAX_PAYLOAD_BYTES,
    OWN_CHANNEL,
    Frame,
    GarbageError,
    Kind,
    Message,
    Paths,
)

VERSION = 2

_HEADER = struct.Struct("!BB5sQQQQB")
_MESSAGE_HEADER = struct.Struct("!BBHIHHH")
_RELAYED_FLAG = 1
_UNORDERED, _FOLLOWS_NONE = 0, 0xFFFF
"""In the field that names the message before this one in its flow."""
_HOLD = struct.Struct("!H")
"""The hold in ms, which follows the header of an ordered message."""
_TO_THE_END = 0xFFFF
"""The length of a frame's last message."""
_NO_MESSAGE = Kind.ACK, 0, 0, 0, Message()
"""What `_decode_message` gives for a frame that only answers."""
_REMEMBERED_CHOICES = 512
"""Of paths. Four paths can be chosen in about 260 ways."""


def encode(frame: Frame) -> bytes:
    header = _HEADER.pack(
        VERSION,
        _RELAYED_FLAG if frame.is_relayed else 0,
        _encode_paths(frame.paths),
        frame.session,
        frame.peer,
        frame.stamp_us,
        frame.echo_us,
        len(frame.acks),
    ) + ACK_LISTS[len(frame.acks)].pack(*frame.acks)
    if frame.kind is Kind.ACK:
        return header
    message = frame.message
    message_header = _MESSAGE_HEADER.pack(
        frame.kind,
        message.channel,
        message.flow,
        frame.sequence,
        frame.lifetime_ms,
        (frame.follows or _FOLLOWS_NONE) if message.hold_ms else _UNORDERED,
        _TO_THE_END,
    )
    if message.hold_ms:
        message_header += _HOLD.pack(message.hold_ms)
    return header + message_header + message.payload


def decode(data: bytes, train: str) -> Frame:
    """`train` is the one whose key the frame came under."""
    try:
        version, flags, paths, session, peer, stamp_us, echo_us, count = _HEADER.unpack_from(data)
        acks = ACK_LISTS[count].unpack_from(data, _HEADER.size)
        message_at = _HEADER.size + 4 * count
        kind, sequence, lifetime_ms, follows, message = _decode_message(data, message_at)
    except (struct.error, KeyError):
        raise GarbageError("malformed frame") from None
    if version != VERSION:
        raise GarbageError(f"wire version {version}")
    if not session or flags > _RELAYED_FLAG or len(message.payload) > MAX_PAYLOAD_BYTES:
        raise GarbageError("impossible frame")
    return Frame(
        kind,
        train,
        session,
        peer,
        _decode_paths(paths),
        stamp_us,
        echo_us,
        acks,
        sequence,
        lifetime_ms,
        message,
        flags == _RELAYED_FLAG,
        follows,
    )


def _decode_message(data: bytes, at: int) -> tuple[Kind, int, int, int, Message]:
    """Its kind, its sequence number, its life, the one that it follows, and the message itself."""
    if at == len(data):
        return _NO_MESSAGE
    kind, channel, flow, sequence, lifetime_ms, order, length = _MESSAGE_HEADER.unpack_from(
        data, at
    )
    if kind == Kind.ACK or length != _TO_THE_END:
        raise GarbageError("a message that this release cannot read")
    at += _MESSAGE_HEADER.size
    if order == _UNORDERED:
        return KINDS[kind], sequence, lifetime_ms, 0, Message(channel, flow, data[at:])
    [hold_ms] = _HOLD.unpack_from(data, at)
    if not 0 < hold_ms <= MAX_HOLD_MS or channel == OWN_CHANNEL:
        raise GarbageError("impossible order")
    message = Message(channel, flow, data[at + _HOLD.size :], hold_ms)
    return KINDS[kind], sequence, lifetime_ms, 0 if order == _FOLLOWS_NONE else order, message


@lru_cache(_REMEMBERED_CHOICES)
def _encode_paths(paths: Paths) -> bytes:
    """Half a byte each: how many paths carry, how many are spare, and then each path's number."""
    digits = len(paths.carrying), len(paths.spare), *paths.working
    return bytes.fromhex("".join(map(str, digits)).ljust(2 + MAX_PATHS, "0"))


@lru_cache(_REMEMBERED_CHOICES)
def _decode_paths(data: bytes) -> Paths:
    carrying, spare, *numbers = (int(digit, 16) for digit in data.hex())
    working, padding = tuple(numbers[: carrying + spare]), numbers[carrying + spare :]
    are_distinct_paths = len(set(working) & set(range(MAX_PATHS))) == carrying + spare
    if not are_distinct_paths or any(padding) or (spare and not carrying):
        raise GarbageError("impossible paths")
    return Paths(working[:carrying], working[carrying:])
