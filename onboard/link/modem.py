"""A modem's UDP socket. The interface, its address and the wayside's may each come and go."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from onboard.config import ModemConfig
from trainlink.process.worker import Worker
from trainlink.protocol.rtt import NEVER
from trainlink.sockets import udp
from trainlink.sockets.clock import now_s
from trainlink.sockets.descriptors import link_reserve

_HEADERS_BYTES = {socket.AF_INET: 28, socket.AF_INET6: 48}
"""IP's and UDP's."""
_NEXT_ADDRESS_S = 3.0
"""After this long without an answer, the wayside's name is looked up again and its next address is
tried. Chosen: a cellular link that has failed is back by then."""
_REPLY_S = 0.1
"""What is sent this soon after an answer may only acknowledge it, and so expects none."""
_TROUBLE_S = 60.0
"""A modem that has had no answer for this long is reported. Chosen: longer than most tunnels."""


class Target(NamedTuple):
    family: socket.AddressFamily
    address: tuple[Any, ...]


def targets_of(config: ModemConfig, flags: int = 0) -> list[Target]:
    """This asks the name server, unless `flags` forbids it."""
    found = socket.getaddrinfo(*config.endpoint, type=socket.SOCK_DGRAM, flags=flags)
    return [Target(family, address) for family, _, _, _, address in found]


def open_socket(config: ModemConfig, family: socket.AddressFamily) -> socket.socket:
    """It is not connected, so each datagram leaves from the address that the interface has then."""
    sock = link_reserve.open(lambda: socket.socket(family, socket.SOCK_DGRAM))
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, config.interface.encode())
    except OSError:
        sock.close()
        raise
    return sock


class Modem:
    def __init__(self, config: ModemConfig, on_datagram: Callable[[bytes], None]) -> None:
        self.config, self._on_datagram = config, on_datagram
        self.bytes_sent = self.bytes_received = 0
        self._socket: socket.socket | None = None
        self._targets: list[Target] = []
        """The wayside's addresses. The first is in use."""
        self._names: Worker | None = None
        try:
            self._targets = targets_of(config, socket.AI_NUMERICHOST)
        except OSError:
            self._names = Worker("names")
        self._failure = ""
        """Why the last datagram could not be sent."""
        self._unanswered_since_s = NEVER
        self._answered_s = self._turned_s = -NEVER

    @property
    def waysides_ipv4_address(self) -> str | None:
        is_ipv4 = self._targets and self._targets[0].family == socket.AF_INET
        return str(self._targets[0].address[0]) if is_ipv4 else None

    def close(self) -> None:
        self._close_the_socket()
        if self._names:
            self._names.close()

    def troubles(self) -> list[str]:
        if now_s() - self._unanswered_since_s < _TROUBLE_S:
            return []
        why = self._failure or "no answer comes"
        return [
            f"the modem {self.config.interface} does not reach the wayside. "
            f"Run `railhop check --link` ({why})"
        ]

    def see_an_answer(self) -> None:
        """A true frame has come. Anyone can send the socket other datagrams."""
        self._unanswered_since_s, self._answered_s = NEVER, now_s()

    def send(self, datagram: bytes) -> bool:
        now = now_s()
        if now - self._answered_s > _REPLY_S:
            self._unanswered_since_s = min(self._unanswered_since_s, now)
        is_in_vain = now - self._unanswered_since_s > _NEXT_ADDRESS_S or not self._targets
        if is_in_vain and now - self._turned_s > _NEXT_ADDRESS_S:
            self._turned_s = now
            self._turn_to_the_next_address()
        if not self._targets:
            return False
        family, address = self._targets[0]
        try:
            self._socket_of(family).sendto(datagram, address)
        except OSError as error:
            self._failure = error.strerror or ""
            if not isinstance(error, BlockingIOError):  # The interface may return as a new one.
                self._close_the_socket()
            return False
        self._failure = ""
        self.bytes_sent += _HEADERS_BYTES[family] + len(datagram)
        return True

    def _turn_to_the_next_address(self) -> None:
        self._targets = self._targets[1:] + self._targets[:1]
        if self._names and not (self._names.backlog or self._names.busy_s):
            self._names.ask(lambda: targets_of(self.config), self._use_targets, self._fail)

    def _use_targets(self, found: list[Target]) -> None:
        """Those that are known keep their turns."""
        kept = [each for each in self._targets if each in found]
        self._targets = list(dict.fromkeys(kept + found))

    def _fail(self, why: str) -> None:
        self._failure = f"{self.config.endpoint[0]}: {why}"

    def _socket_of(self, family: socket.AddressFamily) -> socket.socket:
        if self._socket is None or self._socket.family != family:
            self._close_the_socket()
            self._socket = open_socket(self.config, family)
            asyncio.get_running_loop().add_reader(self._socket, self._read, self._socket)
        return self._socket

    def _close_the_socket(self) -> None:
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = None

    def _read(self, sock: socket.socket) -> None:
        datagrams: list[bytes] = []
        headers_bytes = _HEADERS_BYTES[sock.family]
        with suppress(OSError):
            while len(datagrams) < udp.BATCH:
                datagrams.append(sock.recv(udp.LONGEST_BYTES))
        for datagram in datagrams:
            self.bytes_received += headers_bytes + len(datagram)
            self._on_datagram(datagram)
