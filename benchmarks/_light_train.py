"""A train that does on the wire what the daemon does, for a fraction of the work.

Hundreds share the VM's one CPU with the wayside. So each seals its requests and probes beforehand,
and reads only a few fields of what it receives. It answers at once, as the daemon does, and it
never retries, so whatever the wayside drops is lost.
"""

import socket
import struct
import time
from itertools import count

from trainlink.keys import Keys
from trainlink.protocol import wire, wire_v2
from trainlink.protocol.handshake import TrainHandshake
from trainlink.settings import DEFAULT_PORT, Timers
from trainlink.transport import sctp_options

ADDRESS, REQUEST_BYTES, LIFETIME_MS = "127.0.0.1", 400, 500

_PATHS = wire.Paths((0,))
_DEFAULT_SEND_PARAM, _UNORDERED = 10, 1
_STAMP_AT, _ECHO_AT, _ACK_COUNT_AT = 23, 31, 39
_MESSAGE = struct.Struct("!B3x4s")
"""The start of a frame's message: its kind, and its sequence number."""
_DUE = struct.Struct("d")
"""The end of an echo."""


class LightTrain:
    def __init__(self, keys: Keys) -> None:
        self.socket = socket.socket(type=socket.SOCK_STREAM, proto=socket.IPPROTO_SCTP)
        self._name, self._guard, self._sequences = keys.train, TrainHandshake(keys), count(1)
        self._session, self._peer = wire.session_number(1, 1), 0
        sctp_options.tune(self.socket, Timers(), 1000, 65532)
        unordered = struct.pack("=4xH26x", _UNORDERED)
        self.socket.setsockopt(socket.IPPROTO_SCTP, _DEFAULT_SEND_PARAM, unordered)
        self.socket.connect((ADDRESS, DEFAULT_PORT))
        self.socket.send(self._guard.opening() or b"")
        self._guard.open(self.socket.recv(999))
        self.socket.send(self.probe(time.monotonic()))
        self._peer = wire_v2.decode(self._receive(), self._name).session
        self._ack = wire_v2.encode(self._frame(wire.Kind.ACK, 0))
        self._ack_of_one = wire_v2.encode(self._frame(wire.Kind.ACK, 0, acks=(0,)))[:-4]

    def probe(self, at_s: float) -> bytes:
        claim = wire.Message(payload=b"\0" + ADDRESS.encode())
        return self._guard.close(wire_v2.encode(self._frame(wire.Kind.PROBE, at_s, message=claim)))

    def request(self, at_s: float) -> bytes:
        """It ends with the time at which it is due."""
        return self.control(wire.Message(1, 1, struct.pack("d", at_s).rjust(REQUEST_BYTES)), at_s)

    def control(self, message: wire.Message, at_s: float) -> bytes:
        frame = self._frame(wire.Kind.CONTROL, at_s, message, sequence=next(self._sequences))
        return self._guard.close(wire_v2.encode(frame))

    def answer(self) -> float | None:
        """Take one frame. For an echo, return when its request was due."""
        frame = self._receive()
        message_at = _ACK_COUNT_AT + 1 + 4 * frame[_ACK_COUNT_AT]
        if message_at == len(frame):
            return None
        kind, sequence = _MESSAGE.unpack_from(frame, message_at)
        is_control = kind == wire.Kind.CONTROL
        ack = self._ack_of_one + sequence if is_control else self._ack
        stamps = _stamp_us(time.monotonic()).to_bytes(8) + frame[_STAMP_AT:_ECHO_AT]
        self.socket.send(self._guard.close(ack[:_STAMP_AT] + stamps + ack[_ACK_COUNT_AT:]))
        return _DUE.unpack_from(frame, len(frame) - _DUE.size)[0] if is_control else None

    def _receive(self) -> bytes:
        return self._guard.open(self.socket.recv(9999))[0] or b""

    def _frame(
        self,
        kind: wire.Kind,
        at_s: float,
        message: wire.Message | None = None,
        sequence: int = 0,
        acks: tuple[int, ...] = (),
    ) -> wire.Frame:
        ends = self._name, self._session, self._peer, _PATHS
        return wire.Frame(
            kind, *ends, _stamp_us(at_s), 0, acks, sequence, LIFETIME_MS, message or wire.Message()
        )


def _stamp_us(at_s: float) -> int:
    """Its lowest bits name path 0."""
    return int(at_s * 1e6) // wire.MAX_PATHS * wire.MAX_PATHS
