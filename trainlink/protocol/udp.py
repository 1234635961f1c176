"""A connection over UDP, as a modem has it. SCTP would not pass a carrier's NAT.

Each datagram begins with its connection's id, so a connection outlasts a new address or port.
The id is the start of the nonce in the train's opening.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from trainlink.keys import Keys
from trainlink.protocol.connection import Connection
from trainlink.protocol.handshake import OPENING, TrainHandshake
from trainlink.protocol.transport import Transport
from trainlink.protocol.wire import MODEM_PATHS

ID_BYTES = 8
UNKNOWN_CONNECTION = "unknown connection"
"""What a datagram is counted as if its id names no connection."""


def id_of_opening(opening: bytes) -> bytes:
    return opening[len(OPENING) : len(OPENING) + ID_BYTES]


class ModemClaim(NamedTuple):
    """The payload of a train's probe on one of its own modems."""

    path: int
    is_metered: bool

    def encode(self) -> bytes:
        return bytes(self)

    @classmethod
    def decode(cls, payload: bytes) -> "ModemClaim | None":
        """A later release may add bytes."""
        is_sound = len(payload) >= len(cls._fields) and payload[0] in MODEM_PATHS
        return cls(payload[0], bool(payload[1])) if is_sound else None


class UdpTransport(Transport):
    """It has one path and no state of its own, so most of what SCTP needs comes to nothing."""

    def __init__(self, connection_id: bytes, send: Callable[[bytes], bool]) -> None:
        """`send` takes a whole datagram, and returns whether the kernel has taken it."""
        self.id, self._send = connection_id, send

    def send(
        self,
        data: bytes,
        address: str,
        life_ms: int,
        stream: int = 0,
        is_bulk: bool = False,
        may_be_long: bool = False,
    ) -> bool:
        return self._send(self.id + data)

    def send_uncut(self, data: bytes, address: str, life_ms: int) -> None:
        self.send(data, address, life_ms)

    def open_path(self, address: str, is_in_doubt: bool = False) -> None:
        pass

    def prefer(self, address: str) -> None:
        pass

    def has_room_for_bulk(self) -> bool:
        return True

    def control_chunks_received(self) -> int:
        return 0

    def readdress(self, old: str | None, new: str | None) -> str | None:
        return None

    def close(self) -> None:
        pass


def begin_a_connection(
    keys: Keys, send: Callable[[bytes], bool], counts: Counter[str], now_s: float
) -> Connection:
    """The train's end of a new connection. Its opening has yet to be sent."""
    handshake = TrainHandshake(keys, requires_encryption=True)
    transport = UdpTransport(id_of_opening(handshake.opening() or b""), send)
    return Connection(transport, handshake, counts, now_s)
