"""One association with its guard, read on asyncio's loop."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from trainlink.protocol import wire
from trainlink.protocol.handshake import ForgedError, Handshake
from trainlink.sockets.clock import now_s
from trainlink.transport.association import Association

BATCH = 16
"""Datagrams read from one socket before the others get their turn."""
_BATCH_BYTES = 12_000
"""Ends a turn sooner, as long frames cost more. Chosen: two of the longest."""
UNMEASURED_LIFE_MS = 600
"""Of a chunk on a path whose round trip is not known: longer than the slowest that is supported."""


class Connection:
    """An association and its guard. It hands on true frames, and counts and drops the rest."""

    def __init__(
        self,
        association: Association,
        guard: Handshake,
        counts: Counter[str],
        on_frames: Callable[[list[tuple[wire.Frame, str]]], None],
        on_close: Callable[[str], None],
    ) -> None:
        """`on_frames` is also called, with none, when the handshake is over."""
        self.association, self.guard = association, guard
        self.heard_s = now_s()
        self.closed = False
        self.allowance = math.inf
        """The messages that the peer may still send."""
        self._counts, self._on_frames, self._on_close = counts, on_frames, on_close
        asyncio.get_running_loop().add_reader(association.fileno(), self._read)

    def close(self, cause: str) -> None:
        if not self.closed:
            self.closed = True
            asyncio.get_running_loop().remove_reader(self.association)
            self.association.close()
            self._on_close(cause)

    def greet(self, data: bytes, address: str) -> None:
        """Send a message of the handshake, which its sender repeats until it is answered."""
        try:
            self.association.confirm(address)
            self.association.send(data, address, 0, UNMEASURED_LIFE_MS)
        except OSError:
            self.close_if_ended()

    def close_if_ended(self) -> None:
        """After a send has failed. The kernel does not always wake the reader for an ABORT."""
        if not self.closed and self.association.has_ended():
            asyncio.get_running_loop().call_soon(self.close, "the peer has ended the association")

    def notify(
        self, about: wire.Frame, address: str, notice: wire.Notice, detail: str = ""
    ) -> None:
        """Answer a frame outside the session. Its sender will ask again if this is lost."""
        if not wire.is_release_0_1(about.session):
            text = wire.Message(payload=bytes([notice]) + detail.encode())
            frame = wire.Frame(
                wire.Kind.NOTICE, about.train, 1, about.session, wire.Paths(), 0, message=text
            )
            self.greet(self.guard.close(wire.encode(frame)), address)

    def answer_trial(self, trial: wire.Frame, address: str) -> None:
        """In a packet as long as the trial's, so that the same MTU is tried both ways."""
        length = max(len(trial.message.payload) - wire.SACK_BYTES, 0)
        text = wire.Message(payload=address.encode().ljust(length, b"\0")[:length])
        answer = replace(trial, peer=trial.session, echo_us=trial.stamp_us, message=text)
        with suppress(OSError):  # Reading reports an association that has failed.
            data = self.guard.close(wire.encode(answer))
            self.association.send_uncut(data, address, UNMEASURED_LIFE_MS)

    def _read(self) -> None:
        frames, failure, opening = [], None, self.guard.opening()
        room_bytes = _BATCH_BYTES
        for _ in range(BATCH):
            try:
                data, source, another_waits = self.association.receive()
            except BlockingIOError:
                break
            except OSError as error:
                failure = error.strerror or str(error)
                break
            self.allowance -= 1
            room_bytes -= len(data)
            try:
                if frame := self._frame_in(data, source):
                    frames.append((frame, source))
            except wire.GarbageError as error:
                self._counts[error.counted_as] += 1
            if not another_waits or room_bytes <= 0:
                break
        if frames or opening != self.guard.opening():
            self.heard_s = now_s()
            self._on_frames(frames)
        if failure or self.allowance < 0:
            self.close(failure or "it sent too much without showing who it is")

    def _frame_in(self, data: bytes, source: str) -> wire.Frame | None:
        opened, answer = self.guard.open(data)
        if answer:
            self.greet(answer, source)
        frame = None if opened is None else wire.decode(opened)
        if frame and self.guard.seal and frame.train != self.guard.seal.train:
            raise ForgedError
        return frame
