"""Generic netlink, as bytes.

pyroute2 takes about 1.1 ms to read one station on a train PC, which is the whole epoch's budget.
So nl80211 is spoken here directly, and pyroute2 serves where time does not matter.
"""

import os
import socket
import struct
import sys
from collections.abc import Iterator

from trainlink.sockets.descriptors import link_reserve

Attributes = dict[int, bytes]

_NETLINK_GENERIC, _SOL_NETLINK, _ADD_MEMBERSHIP = 16, 270, 1
REQUEST, ACK, DUMP = 1, 4, 0x300
ERROR, _DONE, _CONTROL_FAMILY = 2, 3, 16
_GET_FAMILY, _FAMILY_ID, _FAMILY_NAME, _GROUPS, _GROUP_NAME, _GROUP_ID = 3, 1, 2, 7, 1, 2

_HEADER = struct.Struct("=IHHIIBBxx")
_LENGTH_AND_TYPE = struct.Struct("=IH")
_ATTRIBUTE = struct.Struct("=HH")
_PAYLOAD_AT = 16


def attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(len(value) + 4, kind) + value + bytes(-len(value) % 4)


def u32(kind: int, value: int) -> bytes:
    return struct.pack("=HHI", 8, kind, value & 0xFFFFFFFF)


def number(value: bytes, signed: bool = False) -> int:
    return int.from_bytes(value, sys.byteorder, signed=signed)


def parse(data: bytes) -> Attributes:
    found, at, end = {}, 0, len(data) - 3
    while at < end:
        length, kind = _ATTRIBUTE.unpack_from(data, at)
        found[kind & 0x3FFF] = data[at + 4 : at + length]
        at += max(4, (length + 3) & ~3)
    return found


def first(data: bytes, kind: int) -> bytes | None:
    """One attribute, for less work than parsing them all."""
    start, end, unpack = 0, len(data) - 3, _ATTRIBUTE.unpack_from
    while start < end:
        length, found = unpack(data, start)
        if found & 0x3FFF == kind:
            return data[start + 4 : start + length]
        start += (length + 3) & ~3 or 4
    return None


class Family:
    """A socket to one family. It is used either for requests or for events, by one thread."""

    def __init__(self, name: str) -> None:
        """Raises FileNotFoundError if the kernel has no such family."""
        self.socket = link_reserve.open(
            lambda: socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_GENERIC)
        )
        self.socket.bind((0, 0))
        self._id = _CONTROL_FAMILY
        try:
            answer = self.ask(
                self.message(_GET_FAMILY, attribute(_FAMILY_NAME, f"{name}\0".encode()))
            )
        except OSError:
            self.socket.close()
            raise
        family = parse(answer)
        self._id = number(family[_FAMILY_ID])
        groups = map(parse, parse(family.get(_GROUPS, b"")).values())
        self._groups = {group[_GROUP_NAME][:-1].decode(): group[_GROUP_ID] for group in groups}

    def subscribe(self, group: str) -> None:
        self.socket.setsockopt(_SOL_NETLINK, _ADD_MEMBERSHIP, self._groups[group])

    def message(self, command: int, attributes: bytes, flags: int = 0) -> bytes:
        length = _HEADER.size + len(attributes)
        return _HEADER.pack(length, self._id, REQUEST | flags, 0, 0, command, 1) + attributes

    def dump_message(self, command: int, attributes: bytes) -> bytes:
        return self.message(command, attributes, DUMP)

    def ask(self, message: bytes) -> bytes:
        """The attributes of the single answer."""
        self.socket.send(message)
        kind, payload = next(self.receive())
        if kind == ERROR:
            _raise_for(payload)
        return payload[4:]

    def dump(self, message: bytes) -> list[bytes]:
        """The attributes of every answer."""
        return [payload[4:] for payload in exchange(self.socket, message)]

    def command(self, command: int, attributes: bytes = b"") -> None:
        """Wait for the kernel to take the command."""
        self.dump(self.message(command, attributes, ACK))

    def events(self) -> list[tuple[int, Attributes]]:
        """The commands in the next datagram. Errors for earlier messages are passed over."""
        return [(data[0], parse(data[4:])) for kind, data in self.receive() if kind == self._id]

    def close(self) -> None:
        self.socket.close()

    def receive(self) -> Iterator[tuple[int, bytes]]:
        """The type and payload of each message in the next datagram."""
        return _receive(self.socket)


def exchange(sock: socket.socket, request: bytes) -> list[bytes]:
    """The payload of every answer to a dump, or to a command that asks for an acknowledgement."""
    sock.send(request)
    answers: list[bytes] = []
    while True:
        for kind, payload in _receive(sock):
            if kind in (ERROR, _DONE):
                _raise_for(payload)
                return answers
            answers.append(payload)


def _receive(sock: socket.socket) -> Iterator[tuple[int, bytes]]:
    data, at = sock.recv(65536), 0
    while at < len(data):
        length, kind = _LENGTH_AND_TYPE.unpack_from(data, at)
        yield kind, data[at + _PAYLOAD_AT : at + length]
        at += (length + 3) & ~3


def _raise_for(payload: bytes) -> None:
    if (code := -number(payload[:4], signed=True)) > 0:
        raise OSError(code, os.strerror(code))
