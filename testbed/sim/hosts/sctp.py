"""A simulated association. Railhop sets SCTP up to pass each datagram once, on the path that it
names, so little of it is left: opening in two round trips, the ABORT that ends it, and the SACKs
of a wayside whose daemon hangs. At other times SACKs ride with the daemon's answers."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from testbed.sim.hosts.process import Action, Process
from trainlink.protocol import seal, wire
from trainlink.protocol.transport import Datagram, Transport

_HEADERS_BYTES = 102
"""SCTP's with its acknowledgement, IP's and 802.11's."""
_OPENING_BYTES = 300
SACK_BYTES = 82


def _size_bytes(data: bytes | None) -> int:
    """On the air. A frame counts with its seal, whether or not the simulated daemons have keys."""
    if data is None:
        return _HEADERS_BYTES
    return _HEADERS_BYTES + len(data) + seal.OVERHEAD_BYTES * (data[0] == wire.VERSION)


class Receiver(Protocol):
    def received(self, transport: Transport, datagrams: list[Datagram], now_s: float) -> None: ...

    def ended(self, transport: Transport, cause: str, now_s: float) -> None: ...


class Paths(Protocol):
    """The paths between one of a train's PCs and the waysides' shared addresses."""

    def note(self, path: int, is_downward: bool, data: bytes) -> None:
        """A datagram is being sent."""

    def note_arrival(self, path: int, is_downward: bool, data: bytes) -> None: ...

    def up(self, path: int, size_bytes: int, action: Action, *arguments: Any) -> None:
        """If the packet arrives, the action is given the index of the wayside, and the path."""

    def down(
        self, wayside: int, path: int, size_bytes: int, action: Action, *arguments: Any
    ) -> None: ...


class _Socket(Transport):
    def __init__(self, process: Process, receiver: Receiver, peer_addresses: Sequence[str]) -> None:
        self.process, self.peer_addresses = process, peer_addresses
        self.is_closed = False
        self.sacks = 0
        """Those that have come alone."""
        self._receiver, self._primary = receiver, 0

    def send(
        self,
        data: bytes,
        address: str,
        life_ms: int,
        stream: int = 0,
        is_bulk: bool = False,
        may_be_long: bool = False,
    ) -> bool:
        if not self.is_closed:
            self._transmit(self.peer_addresses.index(address), data)
        return not self.is_closed

    def send_uncut(self, data: bytes, address: str, life_ms: int) -> None:
        self.send(data, address, life_ms)

    def open_path(self, address: str, is_in_doubt: bool = False) -> None:
        """No simulated path has a firewall."""

    def prefer(self, address: str) -> None:
        self._primary = self.peer_addresses.index(address)

    def has_room_for_bulk(self) -> bool:
        return True

    def control_chunks_received(self) -> int:
        return self.sacks

    def readdress(self, old: str | None, new: str | None) -> str | None:
        return "a simulated radio keeps its address"

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self._transmit(self._primary, None)

    def take(self, path: int, data: bytes | None) -> None:
        """A packet has reached this socket's kernel. None stands for an ABORT."""
        if not self.is_closed:
            self.process.run(self._read, path, data)
        elif data is not None:
            self._transmit(path, None)

    def _read(self, path: int, data: bytes | None, now_s: float) -> None:
        if self.is_closed:
            return
        if data is None:
            self.is_closed = True
            self._receiver.ended(self, "the peer has ended the association", now_s)
        else:
            self._receiver.received(self, [(data, self.peer_addresses[path])], now_s)

    @abstractmethod
    def _transmit(self, path: int, data: bytes | None) -> None: ...


class WaysideSocket(_Socket):
    def __init__(
        self, wayside: int, process: Process, server: Receiver, far: "TrainSocket"
    ) -> None:
        super().__init__(process, server, far.own_addresses)
        self.wayside, self._far, self._primary = wayside, far, far.opened_by

    def take(self, path: int, data: bytes | None) -> None:
        if data:
            self._far.paths.note_arrival(path, False, data)
        if data and self.process.is_hung and not self.is_closed:
            self._far.paths.down(self.wayside, path, SACK_BYTES, self._far.count_a_sack)
        super().take(path, data)

    def _transmit(self, path: int, data: bytes | None) -> None:
        if data:
            self._far.paths.note(path, True, data)
        size_bytes = _size_bytes(data)
        self._far.paths.down(self.wayside, path, size_bytes, self._far.take, path, data)


class Listener(Protocol):
    def is_listening(self, wayside: int) -> bool: ...

    def accept(self, wayside: int, far: "TrainSocket") -> WaysideSocket: ...


class TrainSocket(_Socket):
    def __init__(
        self,
        process: Process,
        client: Receiver,
        paths: Paths,
        own_addresses: Sequence[str],
        wayside_addresses: Sequence[str],
    ) -> None:
        super().__init__(process, client, wayside_addresses)
        self.paths, self.own_addresses = paths, own_addresses
        self.opened_by = 0
        self._is_open = False
        self._far: WaysideSocket | None = None

    def connect(
        self, address: str, listener: Listener, then: Callable[[Transport, bool, float], None]
    ) -> None:
        """`then` takes this socket, whether it has connected, and the time."""
        path = self.opened_by = self._primary = self.peer_addresses.index(address)

        def take_init(wayside: int, _: int) -> None:
            answer = send_cookie if listener.is_listening(wayside) else refuse
            self.paths.down(wayside, path, _OPENING_BYTES, answer, wayside)

        def send_cookie(issuer: int) -> None:
            if not self.is_closed:
                self.paths.up(path, _OPENING_BYTES, take_cookie, issuer)

        def take_cookie(wayside: int, _: int, issuer: int) -> None:
            if wayside == issuer and listener.is_listening(wayside):
                self.paths.down(wayside, path, _HEADERS_BYTES, self.process.run, finish, True)
                self._far = listener.accept(wayside, self)

        def refuse(_: int) -> None:
            self.process.run(finish, False)

        def finish(has_connected: bool, now_s: float) -> None:
            if not self.is_closed:
                self._is_open = has_connected
                then(self, has_connected, now_s)

        self.paths.up(path, _HEADERS_BYTES, take_init)

    def take(self, path: int, data: bytes | None) -> None:
        if data:
            self.paths.note_arrival(path, True, data)
        super().take(path, data)

    def count_a_sack(self) -> None:
        self.sacks += 1

    def _read(self, path: int, data: bytes | None, now_s: float) -> None:
        if self._is_open:
            super()._read(path, data, now_s)

    def _transmit(self, path: int, data: bytes | None) -> None:
        if data:
            self.paths.note(path, False, data)
        self.paths.up(path, _size_bytes(data), self._reach_a_wayside, data)

    def _reach_a_wayside(self, wayside: int, path: int, data: bytes | None) -> None:
        if self._far and self._far.wayside == wayside:
            self._far.take(path, data)
        elif data is not None:  # This host's kernel does not know the association.
            self.paths.down(wayside, path, _HEADERS_BYTES, self.take, path, None)
