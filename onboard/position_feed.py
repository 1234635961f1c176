"""The position feed: one JSON object in each UDP datagram."""

from collections import Counter
from collections.abc import Callable

import msgspec

from onboard.config import PositionConfig
from onboard.core.events import Event, Position
from trainlink.sockets.udp import Address, UdpSocket, listen

_DECODER = msgspec.json.Decoder(Position)


def open_feed(
    config: PositionConfig, emit: Callable[[Event], None], counts: Counter[str]
) -> UdpSocket:
    def take(datagrams: list[tuple[bytes, Address]]) -> None:
        for payload, _ in datagrams:
            try:
                fix = _DECODER.decode(payload)
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                counts["garbage positions"] += 1
            else:
                emit(fix)

    return listen((config.address, config.port), take, "position")
