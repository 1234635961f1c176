"""The wayside's UDP port for the trains' modems. It faces the internet.

A datagram that shows no train's key gets no answer, and leaves nothing behind but a count. The
answer to an opening is shorter than the opening. All else goes to wherever the connection's newest
true frame came from, so a connection follows a new address or port.
"""

from collections.abc import Callable
from typing import NamedTuple

from trainlink.protocol import udp, wire
from trainlink.protocol.connection import Connection
from trainlink.protocol.handshake import OPENING
from trainlink.protocol.seal import ReplayedError
from trainlink.protocol.udp import UdpTransport
from wayside.core.server import Server

_REMEMBERED_OPENINGS = 20_000
"""Chosen: 2 MB, and some days of a large fleet. One that has been forgotten can be replayed once
more, which keeps a pending connection for 3 s."""


class Peer(NamedTuple):
    """Where a datagram has come from, and which of this host's addresses it was sent to."""

    address: str
    port: int
    local: bytes = b""
    """In whatever form the adapter needs to answer from it."""

    def __str__(self) -> str:
        host = self.address.removeprefix("::ffff:")
        return f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"


class ModemTransport(UdpTransport):
    def __init__(self, connection_id: bytes, peer: Peer, port: "ModemPort") -> None:
        super().__init__(connection_id, lambda datagram: port.send(datagram, self.peer))
        self.peer, self._port = peer, port

    def __str__(self) -> str:
        return str(self.peer)

    def close(self) -> None:
        self._port.close(self.id)


class ModemPort:
    def __init__(
        self,
        server: Server,
        send: Callable[[bytes, Peer], bool],
        takes_connections: Callable[[], bool],
    ) -> None:
        """`takes_connections` is false on a host that is handing over."""
        self.send, self._server, self._takes_connections = send, server, takes_connections
        self._connections: dict[bytes, tuple[Connection, ModemTransport]] = {}
        """By id."""
        self._past_openings: dict[bytes, None] = {}
        """The ids of the true openings, oldest first."""

    def received(self, datagram: bytes, peer: Peer, now_s: float) -> None:
        connection_id, data = datagram[: udp.ID_BYTES], datagram[udp.ID_BYTES :]
        is_an_opening = data.startswith(OPENING) and udp.id_of_opening(data) == connection_id
        if known := self._connections.get(connection_id):
            self._read(*known, data, peer, now_s)
        elif not is_an_opening:
            self._server.counts[udp.UNKNOWN_CONNECTION] += 1
        elif connection_id in self._past_openings:
            self._server.counts[ReplayedError.counted_as] += 1
        else:
            self._open(connection_id, data, peer, now_s)

    def close(self, connection_id: bytes) -> None:
        """A train that has been heard is told, so that it opens another connection at once."""
        if (known := self._connections.pop(connection_id, None)) and _frames_heard(known[0]):
            known[0].say(wire.Notice.CLOSED, "")

    def _read(
        self,
        connection: Connection,
        transport: ModemTransport,
        data: bytes,
        peer: Peer,
        now_s: float,
    ) -> None:
        heard = _frames_heard(connection)
        if heard and data.startswith(OPENING):
            self._server.counts[ReplayedError.counted_as] += 1
        elif arrivals := connection.read([(data, "")], now_s):
            if _frames_heard(connection) > heard:
                transport.peer = peer
            self._server.take(connection, [(frame, str(peer)) for frame, _ in arrivals], now_s)

    def _open(self, connection_id: bytes, opening: bytes, peer: Peer, now_s: float) -> None:
        handshake = self._server.handshake(requires_encryption=True)
        try:
            _, challenge = handshake.open(opening)
        except wire.GarbageError as error:
            self._server.counts[error.counted_as] += 1
            return
        if not (challenge and self._takes_connections()):
            self._server.counts["refused"] += 1
            return
        self._past_openings[connection_id] = None
        if len(self._past_openings) > _REMEMBERED_OPENINGS:
            del self._past_openings[next(iter(self._past_openings))]
        transport = ModemTransport(connection_id, peer, self)
        connection = Connection(transport, handshake, self._server.counts, now_s)
        self._connections[connection_id] = connection, transport
        self._server.add_pending(connection, now_s)
        connection.greet(challenge, "")


def _frames_heard(connection: Connection) -> int:
    """The counter of the newest true frame."""
    assert connection.handshake.seal
    return connection.handshake.seal.newest_counter
