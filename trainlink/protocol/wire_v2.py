"""Version 2 of the wire format, which the two ends agree on in their handshake.

It has room for eight paths, and leaves the train's name to the handshake. docs/formats.md has the
layout.
"""

import struct
from functools import lru_cache

from msgspec.structs import replace

from trainlink.protocol.wire import (
    ACK,
    ACK_LISTS,
    CONTROL,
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
_Decoded = tuple[Kind, int, int, int, Message]
"""A message's kind, its sequence number, its life, the one that it follows, and the message."""
_NO_MESSAGE: _Decoded = ACK, 0, 0, 0, Message()
"""What a frame that only answers has."""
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
    if frame.kind is ACK:
        return header
    if not frame.bundled:
        return header + _encode_message(frame, _TO_THE_END)
    *others, last = frame, *frame.bundled
    messages = [_encode_message(each, len(each.message.payload)) for each in others]
    return b"".join([header, *messages, _encode_message(last, _TO_THE_END)])


def size_bytes(frame: Frame) -> int:
    """Of a frame that has one message."""
    return _HEADER.size + 4 * len(frame.acks) + message_bytes(frame.message)


def message_bytes(message: Message) -> int:
    """What the message adds to a frame."""
    return _MESSAGE_HEADER.size + _HOLD.size * bool(message.hold_ms) + len(message.payload)


def decode(data: bytes, train: str) -> Frame:
    """`train` is the one whose key the frame came under."""
    try:
        version, flags, paths, session, peer, stamp_us, echo_us, count = _HEADER.unpack_from(data)
        acks = ACK_LISTS[count].unpack_from(data, _HEADER.size)
        messages = _decode_messages(data, _HEADER.size + 4 * count)
    except (struct.error, KeyError):
        raise GarbageError("malformed frame") from None
    if version != VERSION:
        raise GarbageError(f"wire version {version}")
    if not session or flags > _RELAYED_FLAG:
        raise GarbageError("impossible frame")
    choice, is_relayed, frames = _decode_paths(paths), flags == _RELAYED_FLAG, []
    for kind, sequence, lifetime_ms, follows, message in messages:
        frames.append(
            Frame(
                kind,
                train,
                session,
                peer,
                choice,
                stamp_us,
                echo_us,
                acks,
                sequence,
                lifetime_ms,
                message,
                is_relayed,
                follows,
            )
        )
        echo_us, acks = 0, ()
    return replace(frames[0], bundled=tuple(frames[1:])) if len(frames) > 1 else frames[0]


def _encode_message(frame: Frame, length: int) -> bytes:
    message = frame.message
    header = _MESSAGE_HEADER.pack(
        frame.kind,
        message.channel,
        message.flow,
        frame.sequence,
        frame.lifetime_ms,
        (frame.follows or _FOLLOWS_NONE) if message.hold_ms else _UNORDERED,
        length,
    )
    if message.hold_ms:
        header += _HOLD.pack(message.hold_ms)
    return header + message.payload


def _decode_messages(data: bytes, at: int) -> list[_Decoded]:
    if at == len(data):
        return [_NO_MESSAGE]
    messages: list[_Decoded] = []
    length = 0
    while length != _TO_THE_END:
        kind, channel, flow, sequence, lifetime_ms, order, length = _MESSAGE_HEADER.unpack_from(
            data, at
        )
        is_bundled = messages or length != _TO_THE_END
        if kind == ACK or (is_bundled and kind != CONTROL):
            raise GarbageError("a message that this release cannot read")
        at, hold_ms = at + _MESSAGE_HEADER.size, 0
        if order != _UNORDERED:
            [hold_ms], at = _HOLD.unpack_from(data, at), at + _HOLD.size
            if not 0 < hold_ms <= MAX_HOLD_MS or channel == OWN_CHANNEL:
                raise GarbageError("impossible order")
        payload, at = data[at : at + length], at + length
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise GarbageError("impossible frame")
        follows = 0 if order == _FOLLOWS_NONE else order
        message = Message(channel, flow, payload, hold_ms)
        messages.append((KINDS[kind], sequence, lifetime_ms, follows, message))
    return messages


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
