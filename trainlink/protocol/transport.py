"""What the state machines need of the world. The daemons give them SCTP and asyncio's timers."""

from collections.abc import Callable
from typing import Protocol

from trainlink.protocol.rtt import NEVER

Datagram = tuple[bytes, str]
"""What has come by a transport, and the peer's address that it came from."""
Log = Callable[[str], None]

SMALLEST_MTU_BYTES = 1280
"""Every path must carry packets of this size."""
LONGEST_CHUNK_LIFE_MS = 1000
"""Beyond this, a transport may send a datagram again by itself."""


class Transport(Protocol):
    """One connection to the peer. A path is named by the peer's address on it.

    Nothing here blocks or raises. When a transport ends, its adapter tells the machine.
    """

    def send(
        self,
        data: bytes,
        address: str,
        life_ms: int,
        stream: int = 0,
        is_bulk: bool = False,
        may_be_long: bool = False,
    ) -> bool:
        """Send these bytes on that path, once. Returns whether the transport took them.

        With `may_be_long`, a packet may take Ethernet's MTU, which is a third faster.
        """

    def send_uncut(self, data: bytes, address: str, life_ms: int) -> None:
        """The same as one packet, however long, to try the path's MTU."""

    def open_path(self, address: str, is_in_doubt: bool = False) -> None:
        """Make sure that data for this path takes it, and that a stateful firewall knows it."""

    def prefer(self, address: str) -> None:
        """Send the transport's own acknowledgements by this path."""

    def has_room_for_bulk(self) -> bool:
        """Half of the transport's buffer is kept for control."""

    def control_chunks_received(self) -> int:
        """The acknowledgements and heartbeats that have come from the peer's kernel so far."""

    def readdress(self, old: str | None, new: str | None) -> str | None:
        """Change one of this host's own addresses. Returns why it could not, if so."""

    def close(self) -> None: ...


class Scheduler(Protocol):
    def set(self, timer: "Timer") -> None:
        """Call `timer.ring` at its `due_s`, unless that has changed by then."""


class Timer:
    """It rings once for each start. A machine owns it, and a scheduler keeps its time."""

    __slots__ = ("_action", "_scheduler", "due_s")

    def __init__(self, scheduler: Scheduler, action: Callable[[float], None]) -> None:
        """`action` takes the time."""
        self.due_s = NEVER
        self._scheduler, self._action = scheduler, action

    @property
    def is_running(self) -> bool:
        return self.due_s < NEVER

    def start(self, due_s: float) -> None:
        """This replaces an earlier start. NEVER stops the timer."""
        self.due_s = due_s
        if due_s < NEVER:
            self._scheduler.set(self)

    def stop(self) -> None:
        self.due_s = NEVER

    def ring(self, now_s: float) -> None:
        self.due_s = NEVER
        self._action(now_s)
