"""One transport and its handshake. It hands on true frames, and counts and drops the rest."""

from collections import Counter

from msgspec.structs import replace

from trainlink.protocol import wire, wire_v2
from trainlink.protocol.bundling import unbundle
from trainlink.protocol.handshake import Handshake
from trainlink.protocol.seal import ENCRYPTED, EncryptingSeal, ForgedError
from trainlink.protocol.transport import Datagram, Transport

UNMEASURED_LIFE_MS = 600
"""A datagram's life on a path whose round trip is not known: longer than the slowest supported."""

Arrival = tuple[wire.Frame, str]
"""A frame, and the peer's address that it came from."""


class Connection:
    def __init__(
        self, transport: Transport, handshake: Handshake, counts: Counter[str], now_s: float
    ) -> None:
        self.transport, self.handshake = transport, handshake
        self.heard_s = now_s
        """When the last true frame came, or the handshake's answer."""
        self._counts = counts

    @property
    def speaks_version_2(self) -> bool:
        return self.handshake.wire_version == wire_v2.VERSION

    def seal(self, frame: wire.Frame) -> bytes:
        """The frame as this connection sends it."""
        if type(seal := self.handshake.seal) is EncryptingSeal:
            return seal.close(wire_v2.encode(frame))
        return self.handshake.close(wire.encode(frame))

    def read(self, datagrams: list[Datagram], now_s: float) -> list[Arrival]:
        """A step of the handshake is answered here, and is no frame."""
        arrivals = []
        for data, source in datagrams:
            try:
                frame = self._frame_in(data, source)
            except wire.GarbageError as error:
                self._counts[error.counted_as] += 1
                continue
            if frame and frame.bundled:
                arrivals += [(each, source) for each in unbundle(frame)]
            elif frame:
                arrivals.append((frame, source))
        if arrivals:
            self.heard_s = now_s
        return arrivals

    def greet(self, data: bytes, address: str) -> None:
        """Send a message of the handshake, which its sender repeats until it is answered."""
        self.transport.open_path(address)
        self.transport.send(data, address, UNMEASURED_LIFE_MS)

    def notify(
        self, about: wire.Frame, address: str, notice: wire.Notice, detail: str = ""
    ) -> None:
        """Answer a frame outside the session. Its sender will ask again if this is lost."""
        if not wire.is_release_0_1(about.session):
            self.say(notice, address, detail, about.train, about.session)

    def say(
        self, notice: wire.Notice, address: str, detail: str = "", train: str = "", peer: int = 0
    ) -> None:
        """Only version 1 of the wire needs the train's name."""
        text = wire.Message(payload=bytes([notice]) + detail.encode())
        frame = wire.Frame(wire.Kind.NOTICE, train, 1, peer, wire.Paths(), 0, message=text)
        self.greet(self.seal(frame), address)

    def answer_trial(self, trial: wire.Frame, address: str) -> None:
        """In a packet as long as the trial's, so that the same MTU is tried both ways."""
        length = max(len(trial.message.payload) - wire.SACK_BYTES, 0)
        text = wire.Message(payload=address.encode().ljust(length, b"\0")[:length])
        answer = replace(trial, peer=trial.session, echo_us=trial.stamp_us, message=text)
        self.transport.send_uncut(self.seal(answer), address, UNMEASURED_LIFE_MS)

    def _frame_in(self, data: bytes, source: str) -> wire.Frame | None:
        seal = self.handshake.seal
        if type(seal) is EncryptingSeal and data[:1] == ENCRYPTED:
            return wire_v2.decode(seal.open(data), seal.train)
        opened, answer = self.handshake.open(data)
        if answer:
            self.greet(answer, source)
        if opened is None:
            return None
        frame = wire.decode(opened)
        if seal and frame.train != seal.train:
            raise ForgedError
        return frame
