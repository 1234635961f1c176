"""An SCTP association as a `Transport`, read on asyncio's loop."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from trainlink.protocol.transport import Datagram, Transport
from trainlink.sockets.clock import now_s
from trainlink.sockets.udp import BATCH
from trainlink.transport.association import Association

_BATCH_BYTES = 12_000
"""Ends a socket's turn sooner, as long frames cost more. Chosen: two of the longest."""


class Receiver(Protocol):
    """The state machine that a transport belongs to."""

    def received(self, transport: Transport, datagrams: list[Datagram], now_s: float) -> None: ...

    def ended(self, transport: Transport, cause: str, now_s: float) -> None: ...


class SctpTransport:
    """An option that cannot be set is passed over: the association has failed, as reading shows."""

    def __init__(self, association: Association, receiver: Receiver) -> None:
        self.association, self._receiver = association, receiver
        self._loop = asyncio.get_running_loop()
        self._is_closed = False

    def when_connected(self, then: Callable[[OSError | None], None]) -> None:
        """For an association that is being opened. `then` takes the error, if there was one."""

        def answered() -> None:
            self._loop.remove_writer(self.association)
            try:
                self.association.check_connected()
            except OSError as error:
                then(error)
            else:
                self.start_reading()
                then(None)

        self._loop.add_writer(self.association, answered)

    def start_reading(self) -> None:
        self._loop.add_reader(self.association.fileno(), self._read)

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._loop.remove_reader(self.association)
            self._loop.remove_writer(self.association)
            self.association.close()

    def send(
        self,
        data: bytes,
        address: str,
        life_ms: int,
        stream: int = 0,
        is_bulk: bool = False,
        may_be_long: bool = False,
    ) -> bool:
        try:
            self.association.send(data, address, stream, life_ms, is_bulk, may_be_long)
        except OSError:
            # The kernel does not always wake the reader for an ABORT.
            if not self._is_closed and self.association.has_ended():
                self._loop.call_soon(self._end, "the peer has ended the association")
            return False
        return True

    def send_uncut(self, data: bytes, address: str, life_ms: int) -> None:
        with suppress(OSError):
            self.association.send_uncut(data, address, life_ms)

    def open_path(self, address: str, is_in_doubt: bool = False) -> None:
        with suppress(OSError):
            if is_in_doubt:
                self.association.heartbeat(address)
            else:
                self.association.confirm(address)

    def prefer(self, address: str) -> None:
        with suppress(OSError):
            self.association.set_primary(address)

    def has_room_for_bulk(self) -> bool:
        return not self.association.is_half_full()

    def control_chunks_received(self) -> int:
        with suppress(OSError):
            return self.association.control_chunks_received()
        return 0

    def readdress(self, old: str | None, new: str | None) -> str | None:
        try:
            self.association.readdress(old, new)
        except OSError as error:
            return error.strerror or str(error)
        return None

    def _read(self) -> None:
        datagrams, failure, room_bytes = [], None, _BATCH_BYTES
        for _ in range(BATCH):
            try:
                data, source, another_waits = self.association.receive()
            except BlockingIOError:
                break
            except OSError as error:
                failure = error.strerror or str(error)
                break
            datagrams.append((data, source))
            room_bytes -= len(data)
            if not another_waits or room_bytes <= 0:
                break
        if datagrams:
            self._receiver.received(self, datagrams, now_s())
        if failure:
            self._end(failure)

    def _end(self, cause: str) -> None:
        if not self._is_closed:
            self._receiver.ended(self, cause, now_s())
