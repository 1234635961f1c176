"""A running daemon's state: what it holds, and how `railhop status` gets it.

The socket's address is abstract, so it needs no file and belongs to the network namespace.
"""

import asyncio
import logging
import socket
from collections.abc import Callable
from contextlib import suppress

import msgspec

from trainlink.sockets.descriptors import Reserve

log = logging.getLogger("railhop")


class RadioStatus(msgspec.Struct, frozen=True):
    name: str
    interface: str
    ap: str | None
    rss_dbm: float | None
    level: int | None
    sample_age_s: float | None
    state: str
    path: str
    """carrying, spare or down."""
    round_trip_ms: float | None = None


class ModemStatus(msgspec.Struct, frozen=True):
    name: str
    interface: str
    metered: bool
    path: str
    """carrying, spare or down."""
    round_trip_ms: float | None
    bytes_sent: int | None
    bytes_received: int | None
    """Both are since the daemon started, with IP headers. The other cab counts its own."""


class RoutingStatus(msgspec.Struct, frozen=True):
    """Since the daemon started. The rest's bytes are WireGuard's, with its own headers."""

    control_packets_sent: int
    control_packets_received: int
    rest_bytes_sent: int
    rest_bytes_received: int
    no_route_to: tuple[str, ...] = ()
    """Where this end's equipment has lately sent packets that had no route."""


class PairStatus(msgspec.Struct, frozen=True):
    active: bool
    partner: str
    """active, standby or silent."""
    standby_ready: bool
    """It could take over now. If not, a trouble says why."""


class OnboardStatus(msgspec.Struct, frozen=True, tag_field="role", tag="onboard"):
    train: str
    policy: str
    observing: bool
    link_up: bool
    """A path is ready, and messages get through it."""
    position_m: float | None
    reason: str
    radios: list[RadioStatus]
    failed_aps: list[str]
    handoffs: int
    epoch_p99_ms: float
    """Taking both readings, deciding and acting, over the last minute."""
    counts: dict[str, int]
    troubles: list[str] = []
    """What is wrong with the radios or the link at this moment, in words."""
    routing: RoutingStatus | None = None
    pair: PairStatus | None = None
    control_lost: int = 0
    """Applications' control messages that this daemon has given up."""
    route: str | None = None
    """Where the map has named ones."""
    modems: list[ModemStatus] = []


class TrainStatus(msgspec.Struct, frozen=True):
    name: str
    connected: bool
    heard_s_ago: float
    paths: list[str]
    round_trip_ms: float
    delivered: int
    link_up: bool = False
    """It is connected, and messages get through."""
    troubles: list[str] = []
    subnet: str | None = None
    """That the wayside routes to it."""
    cab: int | None = None
    active: bool | None = None
    """Of a train's two cabs, each is listed."""


class WaysideStatus(msgspec.Struct, frozen=True, tag_field="role", tag="wayside"):
    trains: list[TrainStatus]
    failed_aps: list[str]
    counts: dict[str, int]
    troubles: list[str] = []
    """The wayside's own."""
    routing: RoutingStatus | None = None
    pair: PairStatus | None = None
    control_lost: int = 0


Status = OnboardStatus | WaysideStatus
ROLES = ("onboard", "wayside")


class StatusServer:
    def __init__(self, role: str, status: Callable[[], Status]) -> None:
        self._status = status
        self._reserve = Reserve(1)
        """So that a daemon which is out of descriptors can still say so."""
        self._is_listening = False
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            self._socket.bind(_address(role))
            self._socket.listen()
            self._is_listening = True
        except OSError:
            log.warning("another %s daemon answers `railhop status` on this host", role)
        self.keep_listening()

    def keep_listening(self) -> None:
        """Call it regularly: it takes the socket up again after a failed accept."""
        if self._is_listening:
            self._reserve.fill()
            asyncio.get_running_loop().add_reader(self._socket, self._answer)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()
        self._reserve.close()

    def _answer(self) -> None:
        """The answer fits the socket's buffer, so no reader can make the daemon wait."""
        try:
            reader, _ = self._reserve.open(self._socket.accept)
        except OSError:  # A reader that still waits would wake the loop without end.
            asyncio.get_running_loop().remove_reader(self._socket)
            return
        with suppress(OSError), reader:
            answer = msgspec.json.encode(self._status())
            reader.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * len(answer))
            reader.send(answer, socket.MSG_DONTWAIT)
        self._reserve.fill()


def fetch(role: str) -> Status | None:
    """None if no such daemon answers."""
    with socket.socket(socket.AF_UNIX) as sock, suppress(OSError, msgspec.DecodeError):
        sock.settimeout(2)
        sock.connect(_address(role))
        with sock.makefile("rb") as answer:
            status: Status = msgspec.json.decode(answer.read(), type=Status)
        return status
    return None


def pid_of(role: str) -> int:
    """Raises OSError if no such daemon answers."""
    with socket.socket(socket.AF_UNIX) as sock:
        sock.settimeout(2)
        sock.connect(_address(role))
        return sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED)


def _address(role: str) -> str:
    return f"\0railhop-{role}"
