"""Control messages that leave by one path at one moment share a frame.

Headers, the wait for the channel and the acknowledgements are then paid once. No message is ever
delayed for the sake of a bundle.
"""

from collections.abc import Callable

from msgspec.structs import replace

from trainlink.protocol import wire_v2
from trainlink.protocol.wire import Frame, Kind

MAX_BUNDLE_BYTES = 1050
"""With its seal, SCTP's and IP's headers and a SACK, a bundle still fits the smallest MTU."""

Outgoing = list[tuple[int, Frame]]
"""Frames, each with its path."""


def bundle(frames: Outgoing, takes_bundles: Callable[[int], bool]) -> Outgoing:
    """The messages on each path keep their order."""
    bundles: list[tuple[int, list[Frame]]] = []
    latest: dict[int, list[Frame]] = {}
    room_bytes: dict[int, int] = {}
    for path, frame in frames:
        is_control = frame.kind is Kind.CONTROL
        added_bytes = wire_v2.message_bytes(frame.message)
        answers_nothing = not (frame.echo_us or frame.acks)
        if is_control and answers_nothing and added_bytes <= room_bytes.get(path, 0):
            latest[path].append(frame)
            room_bytes[path] -= added_bytes
            continue
        latest[path] = [frame]
        bundles.append((path, latest[path]))
        may_grow = is_control and takes_bundles(path)
        room_bytes[path] = MAX_BUNDLE_BYTES - wire_v2.size_bytes(frame) if may_grow else 0
    return [
        (path, replace(first, bundled=tuple(rest)) if rest else first)
        for path, (first, *rest) in bundles
    ]


def unbundle(frame: Frame) -> tuple[Frame, ...]:
    """A frame for each message."""
    return (replace(frame, bundled=()), *frame.bundled) if frame.bundled else (frame,)
