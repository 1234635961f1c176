"""A trial association on one path. The wayside answers it without taking it for the train."""

import secrets
import select
from contextlib import suppress

from onboard.config import OnboardConfig
from trainlink.keys import Keys
from trainlink.protocol import wire, wire_v2
from trainlink.protocol.handshake import Handshake, TrainHandshake
from trainlink.protocol.seal import OVERHEAD_BYTES
from trainlink.sockets.clock import now_s
from trainlink.transport import association

TRIES = 3
"""A lost frame, or a scan by the daemon, spoils one."""
_CONNECT_S = 2.0
"""Three round trips of the slowest path, and the kernel's second try."""
_HEADERS_BYTES = 20 + 12 + 16
"""IP's, SCTP's, and its chunk's."""
_SLACK_S = 0.15
"""Beyond two round trips: a passive scan holds a frame for 110 ms."""
_SACK_SENT_S = 0.02


class Trial:
    def __init__(self, config: OnboardConfig, keys: Keys | None, local: str, wayside: str) -> None:
        """Raises OSError if the wayside's port is not reached."""
        self._train, self._wayside = str(config.train), wayside
        self._handshake = TrainHandshake(keys, config.require_encryption) if keys else Handshake()
        self._session = wire.session_number(0, secrets.randbits(32))
        self._sack_s = _SACK_SENT_S + config.timers.sack_delay_ms / 1000
        began_s = now_s()
        self._association = association.connect(
            [local], [wayside], config.wayside_port, config.timers, config.dscp
        )
        try:
            if not select.select([], [self._association], [], _CONNECT_S)[1]:
                raise TimeoutError
            self._association.check_connected()
        except OSError:
            self.close()
            raise
        self.round_trip_s = (now_s() - began_s) / 2
        """As the kernel's handshake suggests."""

    def close(self) -> None:
        self._association.close()

    def show_key(self) -> bool:
        for _ in range(TRIES):
            if opening := self._handshake.opening():
                self._exchange(opening, stamp_us=0)
        # Until the kernel has acknowledged the answer, that would lengthen the next packet.
        select.select([], [], [], self._sack_s)
        return self._handshake.opening() is None

    def ask(self, packet_bytes: int = 200) -> tuple[str, float] | None:
        """One packet of that size each way. Returns this end's address as the wayside sees it, and
        the round trip."""
        began_s = now_s()
        stamp_us = int(began_s * 1e6)
        overhead = _HEADERS_BYTES + (OVERHEAD_BYTES if self._handshake.seal else 0)
        room = packet_bytes - overhead - len(self._encode(stamp_us, 0))
        request = self._handshake.close(self._encode(stamp_us, max(room, wire.LEAST_TRIAL_BYTES)))
        if answer := self._exchange(request, stamp_us):
            source = answer.message.payload.rstrip(b"\0").decode(errors="replace")
            return source, now_s() - began_s
        return None

    @property
    def has_refused_version_1(self) -> bool:
        return self._handshake.has_refused_version_1

    @property
    def _speaks_version_2(self) -> bool:
        return self._handshake.wire_version == wire_v2.VERSION

    def _decode(self, data: bytes) -> wire.Frame:
        return wire_v2.decode(data, self._train) if self._speaks_version_2 else wire.decode(data)

    def _encode(self, stamp_us: int, padding: int) -> bytes:
        message = wire.Message(payload=bytes(padding))
        encode = wire_v2.encode if self._speaks_version_2 else wire.encode
        return encode(
            wire.Frame(
                wire.Kind.TRIAL,
                self._train,
                self._session,
                0,
                wire.Paths(),
                stamp_us,
                message=message,
            )
        )

    def _exchange(self, data: bytes, stamp_us: int) -> wire.Frame | None:
        """It ends early with the frame that echoes the stamp, or when the key has been taken."""
        wait_s, opening = 2 * self.round_trip_s + _SLACK_S, self._handshake.opening()
        end_s = now_s() + wait_s
        with suppress(OSError):
            self._association.send_uncut(data, self._wayside, int(1000 * wait_s))
            while select.select([self._association], [], [], max(end_s - now_s(), 0))[0]:
                with suppress(wire.GarbageError):
                    opened, _ = self._handshake.open(self._association.receive()[0])
                    if opened and (frame := self._decode(opened)).echo_us == stamp_us:
                        return frame
                if opening != self._handshake.opening():
                    break
        return None
