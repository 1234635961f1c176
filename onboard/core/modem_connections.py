"""The connections by this PC's own modems. Each is opened when its path is first probed.

UDP does not tell that a wayside has restarted. So beside a connection that leaves a probe
unanswered, a new one is opened. Whichever of the two is answered first goes on.
"""

from collections.abc import Callable, Sequence
from functools import partial

from trainlink.keys import Keys
from trainlink.protocol import udp
from trainlink.protocol.connection import Connection
from trainlink.protocol.link import Link
from trainlink.protocol.udp import ModemClaim, UdpTransport
from trainlink.protocol.wire import MODEM_PATHS, Frame, Kind, Notice

_LEAST_DOUBT_S = 0.2
"""An answer may take this long before a new connection is tried. Chosen: four times the pause of a
cellular handover. A needless try costs 200 bytes."""
_OPENING_LASTS_S = 2.0
"""An opening is repeated for this long, and then made anew. The wayside waits 3 s for the first
frame, and later takes the same opening for a replay."""


class ModemConnections:
    def __init__(
        self, metered: Sequence[bool], cab: int, link: Link, send: Callable[[int, bytes], bool]
    ) -> None:
        """`metered` is by modem. `send` takes a path and a datagram."""
        self._claims = [ModemClaim(*each) for each in zip(MODEM_PATHS, metered, strict=False)]
        self._cab, self._link, self._session, self._send = cab, link, link.session, send
        self._opening: dict[int, Connection] = {}
        """By path, the connection whose opening awaits its answer."""
        link.unmetered = {claim.path for claim in self._claims if not claim.is_metered}

    def probe(self, path: int, keys: Keys, now_s: float) -> None:
        """The probe leaves with the link's next flush."""
        if (connection := self._link.modems.get(path)) is None:
            self._open(path, keys, now_s)
            return
        self._ask(path)
        timing = self._session.timing(path)
        unanswered_s = now_s - max(timing.asked_s, connection.heard_s)
        if unanswered_s > max(2 * timing.retry_s, _LEAST_DOUBT_S):
            self._link.flush(now_s, with_retries=False)  # So that the probe is answered first.
            self._open(path, keys, now_s)

    def read(self, path: int, datagram: bytes, now_s: float) -> tuple[list[Frame], bool]:
        """The frames, and whether the path's connection has just been replaced or closed."""
        connection_id, data = datagram[: udp.ID_BYTES], [(datagram[udp.ID_BYTES :], "")]
        if (present := self._link.modems.get(path)) and _id_of(present) == connection_id:
            frames = [frame for frame, _ in present.read(data, now_s)]
            if any(map(_is_a_farewell, frames)):
                self.close(path)
                return [], True
            if frames:
                self._opening.pop(path, None)
            return frames, False
        if (opening := self._opening.get(path)) and _id_of(opening) == connection_id:
            opening.read(data, now_s)
            if has_opened := opening.handshake.seal is not None:
                self._link.modems[path], opening.heard_s = self._opening.pop(path), now_s
            return [], has_opened
        self._session.counts[udp.UNKNOWN_CONNECTION] += 1
        return [], False

    def close(self, path: int) -> None:
        self._link.modems.pop(path, None)
        self._opening.pop(path, None)

    def _ask(self, path: int) -> None:
        self._session.probe(path, self._claims[MODEM_PATHS.index(path)].encode(), self._cab)

    def _open(self, path: int, keys: Keys, now_s: float) -> None:
        connection = self._opening.get(path)
        if connection is None or now_s - connection.heard_s > _OPENING_LASTS_S:
            send = partial(self._send, path)
            connection = udp.begin_a_connection(keys, send, self._session.counts, now_s)
            self._opening[path] = connection
        connection.greet(connection.handshake.opening() or b"", "")


def _id_of(connection: Connection) -> bytes:
    assert isinstance(connection.transport, UdpTransport)
    return connection.transport.id


def _is_a_farewell(frame: Frame) -> bool:
    return frame.kind is Kind.NOTICE and frame.message.payload[:1] == bytes([Notice.CLOSED])
