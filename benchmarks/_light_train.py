"""A train that does on the wire what the daemon does, for a fraction of the work.

Hundreds share the VM's one CPU with the wayside. So each seals its requests and probes beforehand,
and does not check the tags on what it receives. It answers at once, as the daemon does, and it
never retries, so whatever the wayside drops is lost.
"""

import socket
import struct
import time
from itertools import count

from trainlink.keys import Keys
from trainlink.protocol import wire
from trainlink.protocol.handshake import PREFIX_BYTES, TrainHandshake
from trainlink.settings import DEFAULT_PORT, Timers
from trainlink.transport import sctp_options

ADDRESS, REQUEST_BYTES, LIFETIME_MS = "127.0.0.1", 400, 500

_PATHS = wire.Paths((0,))
_DEFAULT_SEND_PARAM, _UNORDERED = 10, 1
_ANSWERED = struct.Struct(f"!{PREFIX_BYTES + 1}xB2xB19xI8s")
"""Of a sealed frame: its kind, its count of acknowledgements, its sequence number and its stamp."""
_STAMP_AT, _AFTER_ECHO_AT = 28, 44
_DUE = struct.Struct("d16x")
"""The end of an echo, and its tag."""
_ACK, _CONTROL = int(wire.Kind.ACK), int(wire.Kind.CONTROL)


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
        self._peer = wire.decode(self._guard.open(self.socket.recv(999))[0] or b"").session
        self._ack = wire.encode(self._frame(wire.Kind.ACK, 0))
        self._ack_of_one = wire.encode(self._frame(wire.Kind.ACK, 0, acks=(0,)))[:-4]

    def probe(self, at_s: float) -> bytes:
        claim = wire.Message(payload=b"\0" + ADDRESS.encode())
        return self._guard.close(wire.encode(self._frame(wire.Kind.PROBE, at_s, message=claim)))

    def request(self, at_s: float) -> bytes:
        """It ends with the time at which it is due."""
        return self.control(wire.Message(1, 1, struct.pack("d", at_s).rjust(REQUEST_BYTES)), at_s)

    def control(self, message: wire.Message, at_s: float) -> bytes:
        frame = self._frame(wire.Kind.CONTROL, at_s, message, sequence=next(self._sequences))
        return self._guard.close(wire.encode(frame))

    def answer(self) -> float | None:
        """Take one frame. For an echo, return when its request was due."""
        sealed = self.socket.recv(9999)
        kind, _, sequence, stamp = _ANSWERED.unpack_from(sealed)
        if kind == _ACK:
            return None
        ack = self._ack_of_one + sequence.to_bytes(4) if kind == _CONTROL else self._ack
        now = int(time.monotonic() * 5e5) * 2
        self.socket.send(
            self._guard.close(ack[:_STAMP_AT] + now.to_bytes(8) + stamp + ack[_AFTER_ECHO_AT:])
        )
        return _DUE.unpack_from(sealed, len(sealed) - _DUE.size)[0] if kind == _CONTROL else None

    def _frame(
        self,
        kind: wire.Kind,
        at_s: float,
        message: wire.Message | None = None,
        sequence: int = 0,
        acks: tuple[int, ...] = (),
    ) -> wire.Frame:
        stamp_us = int(at_s * 5e5) * 2  # Even, for path 0.
        ends = self._name, self._session, self._peer, _PATHS
        return wire.Frame(
            kind, *ends, stamp_us, 0, acks, sequence, LIFETIME_MS, message or wire.Message()
        )
