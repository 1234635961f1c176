"""UDP sockets for applications' traffic. Each datagram comes with the time that it arrived."""

import asyncio
import socket
import struct
from collections.abc import Callable

from trainlink.protocol.wire import MAX_PAYLOAD_BYTES
from trainlink.sockets import buffers, local
from trainlink.sockets.clock import arrivals
from userfiles.errors import InputError

BATCH = 16
"""Datagrams read from one socket before the others get their turn."""
LONGEST_BYTES = 65535

Address = tuple[str, int]
Datagram = tuple[bytes, Address, float]
"""The payload, its sender, and when the kernel received it."""

_SO_TIMESTAMPNS, _SO_RXQ_OVFL = 35, 40
_TIMESPEC, _DROPS = struct.Struct("@ll"), struct.Struct("@I")
_ANCILLARY_BYTES = socket.CMSG_SPACE(_TIMESPEC.size) + socket.CMSG_SPACE(_DROPS.size)


class UdpSocket:
    """Calls `on_datagrams` with what has arrived. Too long a datagram keeps one byte too many."""

    def __init__(
        self,
        on_datagrams: Callable[[list[Datagram]], None],
        *,
        bind: Address | None = None,
        connect: Address | None = None,
    ) -> None:
        self.overflowed = self.bounced = 0
        """For the owner to take: the datagrams that the buffer had no room for, and those sent
        that came back as ICMP errors."""
        self._on_datagrams = on_datagrams
        self._reading, self._drops = False, 0
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            buffers.enlarge(self._socket, socket.SO_RCVBUF, buffers.UDP_RECEIVE_BYTES)
            for option in (_SO_TIMESTAMPNS, _SO_RXQ_OVFL):
                self._socket.setsockopt(socket.SOL_SOCKET, option, 1)
            if bind:
                local.allow_any_address(self._socket)
                self._socket.bind(bind)
            if connect:
                self._socket.connect(connect)
        except OSError:
            self._socket.close()
            raise
        self.port: int = self._socket.getsockname()[1]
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
        except ConnectionRefusedError:  # That was an earlier datagram's fate, not this one's.
            self.bounced += 1
            return self.send(payload, to)
        except OSError:
            return False
        return True

    def close(self) -> None:
        self.set_reading(False)
        self._socket.close()

    def _read(self) -> None:
        received = []
        for _ in range(BATCH):
            try:
                received.append(self._socket.recvmsg(MAX_PAYLOAD_BYTES + 1, _ANCILLARY_BYTES))
            except BlockingIOError:
                break
            except OSError:
                self.bounced += 1
        arrivals.look()
        self._on_datagrams(
            [(payload, sender, self._arrival_s(notes)) for payload, notes, _, sender in received]
        )

    def _arrival_s(self, notes: list[tuple[int, int, bytes]]) -> float:
        """The kernel's first note is the time. A second gives the socket's drops so far, if any."""
        if len(notes) > 1:
            [drops] = _DROPS.unpack(notes[1][2])
            self.overflowed += (drops - self._drops) % 2**32
            self._drops = drops
        seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
        return arrivals.of(seconds + nanoseconds / 1e9)


def listen(address: Address, on_datagrams: Callable[[list[Datagram]], None], key: str) -> UdpSocket:
    """`key` is where the config gives the address."""
    try:
        return UdpSocket(on_datagrams, bind=address)
    except OSError as error:
        raise InputError(
            f"{key}: cannot listen on UDP {address[0]}:{address[1]}: {error.strerror}. "
            "Stop the program that holds it, or choose another."
        ) from None
