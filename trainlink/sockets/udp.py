"""UDP sockets for applications' traffic, and the bounded table of who is talking on them."""

import asyncio
import socket
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from trainlink.sockets.link import BATCH
from trainlink.wire import MAX_PAYLOAD_BYTES
from userfiles.errors import InputError

Address = tuple[str, int]
K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

MAX_FLOWS = 64
_BUFFER_BYTES = 4 << 20


class UdpSocket:
    """Calls `on_datagrams` with what has arrived. Too long a datagram keeps one byte too many."""

    def __init__(
        self,
        on_datagrams: Callable[[list[tuple[bytes, Address]]], None],
        *,
        bind: Address | None = None,
        connect: Address | None = None,
    ) -> None:
        self._on_datagrams = on_datagrams
        self._reading = False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            if bind:
                self._socket.bind(bind)
            if connect:
                self._socket.connect(connect)
        except OSError:
            self._socket.close()
            raise
        self.set_reading(True)

    def set_reading(self, reading: bool) -> None:
        if reading and not self._reading:
            asyncio.get_running_loop().add_reader(self._socket, self._read)
        elif self._reading and not reading:
            asyncio.get_running_loop().remove_reader(self._socket)
        self._reading = reading

    def send(self, payload: bytes, to: Address) -> bool:
        try:
            self._socket.sendto(payload, to)
        except OSError:
            return False
        return True

    def close(self) -> None:
        self.set_reading(False)
        self._socket.close()

    def _read(self) -> None:
        datagrams = []
        for _ in range(BATCH):
            try:
                datagrams.append(self._socket.recvfrom(MAX_PAYLOAD_BYTES + 1))
            except OSError:  # Nothing more, or an ICMP error for an earlier datagram.
                break
        self._on_datagrams(datagrams)


def listen(
    address: Address, on_datagrams: Callable[[list[tuple[bytes, Address]]], None], key: str
) -> UdpSocket:
    """`key` is where the config gives the address."""
    try:
        return UdpSocket(on_datagrams, bind=address)
    except OSError as error:
        raise InputError(
            f"{key}: cannot listen on UDP {address[0]}:{address[1]}: {error.strerror}. "
            "Stop the program that holds it, or choose another."
        ) from None


class Flows(Generic[K, V]):
    """The `MAX_FLOWS` flows used last."""

    def __init__(self, open_flow: Callable[[K], V], close_flow: Callable[[V], object]) -> None:
        self._open, self._close = open_flow, close_flow
        self._flows: dict[K, V] = {}

    def get(self, key: K) -> V:
        flow = self._flows[key] = self._flows.pop(key) if key in self._flows else self._open(key)
        if len(self._flows) > MAX_FLOWS:
            self._close(self._flows.pop(next(iter(self._flows))))
        return flow

    def close(self) -> None:
        while self._flows:
            self._close(self._flows.popitem()[1])
