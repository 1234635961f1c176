"""Runs a session over whichever connection is up, on asyncio's loop."""

import asyncio
import math
import secrets
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from trainlink import wire
from trainlink.seal import ForgedError, Guard
from trainlink.session import NEVER, Session
from trainlink.settings import Channel, Timers
from trainlink.sockets.association import Association

BATCH = 16
"""Datagrams read from one socket before the others get their turn."""

_EPOCH_S = time.time() - time.monotonic()
_GREETING_TTL_MS = 20
_PRIMARY_QUIET_S = 0.08


def now_s() -> float:
    """Unix time as it was at start-up, advanced by a clock that never steps."""
    return _EPOCH_S + time.monotonic()


class Connection:
    """An association and its guard. It hands on true frames, and counts and drops the rest."""

    def __init__(
        self,
        association: Association,
        guard: Guard,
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
        asyncio.get_running_loop().add_reader(association, self._read)

    def close(self, cause: str) -> None:
        if not self.closed:
            self.closed = True
            asyncio.get_running_loop().remove_reader(self.association)
            self.association.close()
            self._on_close(cause)

    def greet(self, data: bytes, address: str) -> None:
        """Send a message of the handshake, which its sender repeats until it is answered."""
        with suppress(OSError):  # Reading reports an association that has failed.
            self.association.confirm(address)
            self.association.send(data, address, 0, _GREETING_TTL_MS)

    def _read(self) -> None:
        frames, failure, opening = [], None, self.guard.opening()
        for _ in range(BATCH):
            try:
                data, source = self.association.receive()
                self.allowance -= 1
                if frame := self._frame_in(data, source):
                    frames.append((frame, source))
            except wire.GarbageError as error:
                self._counts[error.counted_as] += 1
            except BlockingIOError:
                break
            except OSError as error:
                failure = error.strerror or str(error)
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


class Link:
    """The sending half: what the session wants sent goes out, and its timer is kept."""

    def __init__(self, train: str, timers: Timers) -> None:
        self.session = Session(train, secrets.randbits(63) + 1)
        self.addresses: dict[int, str] = {}
        """The peer's address on each path."""
        self.connection: Connection | None = None
        self._primary, self._primary_heard_s = "", 0.0
        self._ttl_ms = max(1, timers.rto_min_ms // 2)
        self._timer: asyncio.TimerHandle | None = None
        self._timer_s = NEVER

    def offer(self, channel: Channel, flow: int, payload: bytes) -> None:
        message = wire.Message(channel.id, flow, payload)
        self.session.offer(channel.frame_kind, message, now_s() + channel.lifetime_s)

    def use(self, paths: wire.Paths) -> None:
        if paths.carrying and paths.carrying[:1] != self.session.paths.carrying[:1]:
            self._make_primary(paths.carrying[0])
        self.session.use(paths)

    def heard_on(self, path: int, time_s: float) -> None:
        """The kernel's own chunks take the primary path, so a quiet one must give way."""
        if self.addresses[path] != self._primary:
            leads = (path,) == self.session.paths.carrying[:1]
            if not leads and time_s - self._primary_heard_s < _PRIMARY_QUIET_S:
                return
            self._make_primary(path)
        self._primary_heard_s = time_s

    def _make_primary(self, path: int) -> None:
        if self.connection:
            self._primary, self._primary_heard_s = self.addresses[path], now_s()
            with suppress(OSError):  # Reading reports an association that has failed.
                self.connection.association.set_primary(self._primary)

    def detach(self) -> None:
        self.connection, self._primary = None, ""
        self.session.use(wire.Paths())

    def flush(self) -> None:
        now = now_s()
        for path, frame in self.session.poll(now):
            self._send(path, frame)
        # A timer that fires early does no harm, and is cheaper than one moved for each message.
        if self.session.due_s < self._timer_s:
            if self._timer:
                self._timer.cancel()
            self._timer_s = self.session.due_s
            self._timer = asyncio.get_running_loop().call_later(self._timer_s - now, self._wake)

    def _wake(self) -> None:
        self._timer, self._timer_s = None, NEVER
        if self.session.due_s < NEVER:
            self.flush()

    def _send(self, path: int, frame: wire.Frame) -> None:
        if self.connection is None or path not in self.addresses:
            return
        # A chunk that waits for its path's window holds up those behind it. Only the primary
        # path is worth that wait, and only a message of several packets needs it elsewhere.
        leads = self.addresses[path] == self._primary or len(frame.message.payload) > 1300
        try:
            self.connection.association.send(
                self.connection.guard.close(wire.encode(frame)),
                self.addresses[path],
                stream=frame.message.channel,
                ttl_ms=self._ttl_ms if leads else 1,
                bulk=frame.kind is wire.Kind.BULK,
            )
        except OSError:
            self.session.counts["send failed"] += 1
