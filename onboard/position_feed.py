"""The position feed: one JSON object in each UDP datagram."""

from collections import Counter
from collections.abc import Callable

import msgspec

from onboard.config import PositionConfig
from onboard.core.events import Event, Position
from trainlink.sockets.clock import now_s
from trainlink.sockets.udp import Datagram, UdpSocket, listen

_DECODER = msgspec.json.Decoder(Position)
_FRESH_S = 0.25
"""The controller takes a fix to be of this moment. One that has waited longer, as through a stall,
is over 5 m out at 80 km/h."""


def open_feed(
    config: PositionConfig, emit: Callable[[Event], None], counts: Counter[str]
) -> UdpSocket:
    def take(datagrams: list[Datagram]) -> None:
        for payload, _, arrived_s in datagrams:
            if now_s() - arrived_s > _FRESH_S:
                counts["stale positions"] += 1
                continue
            try:
                fix = _DECODER.decode(payload)
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                counts["garbage positions"] += 1
            else:
                emit(fix)

    return listen((config.address, config.port), take, "position")
