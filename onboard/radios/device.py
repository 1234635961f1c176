"""A radio by its name. It may not be there yet, and may go and come back with another number."""

import errno
import fcntl
import socket
import struct
from enum import StrEnum

from onboard.radios.nl80211 import Attr, Interface
from trainlink.sockets.descriptors import is_shortage, link_reserve
from trainlink.sockets.netlink import number

_GET_FLAGS, _IFREQ, _UP = 0x8913, struct.Struct("16sH22x"), 1


class Lack(StrEnum):
    """What keeps an interface from being used."""

    MISSING = "is missing"
    NOT_WIFI = "is no Wi-Fi interface"
    WRONG_MODE = "is in the wrong mode"
    DOWN = "is down"


class Device:
    """For one thread, as everything here may wait for the kernel."""

    def __init__(self, name: str, mode: int | None) -> None:
        """`mode` is the interface type that it must have, if any."""
        self._name, self._mode = name, mode
        self._interface: Interface | None = None
        self._is_known_to_be_fit = False

    @property
    def interface(self) -> Interface:
        if self._interface is None:
            raise OSError(errno.ENODEV, f"{self._name} {Lack.MISSING}")
        return self._interface

    def close(self) -> None:
        if self._interface:
            self._interface.close()
        self._interface = None

    def is_as_before(self) -> bool:
        """Whether it is still the one that `open` found fit. This asks no driver."""
        try:
            is_same = socket.if_indextoname(self.interface.index) == self._name
            self._is_known_to_be_fit &= is_same and is_up(self._name)
        except OSError as error:
            self._is_known_to_be_fit &= is_shortage(error)  # A shortage says nothing of the radio.
        return self._is_known_to_be_fit

    def open(self) -> Lack | None:
        """Everything is looked up anew, as a driver that is loaded again changes every number."""
        self.close()
        lack = self._find()
        self._is_known_to_be_fit = lack is None
        return lack

    def _find(self) -> Lack | None:
        if (index := index_of(self._name)) is None:
            return Lack.MISSING
        try:
            self._interface = Interface(index)
            mode = number(self._interface.describe()[Attr.IFTYPE])
        except OSError:
            self.close()
            return Lack.NOT_WIFI
        if self._mode not in (None, mode):
            return Lack.WRONG_MODE
        return None if is_up(self._name) else Lack.DOWN


def index_of(name: str) -> int | None:
    """`if_nametoindex` would have the kernel run modprobe each time that the name is missing."""
    return next(
        (index for index, each in link_reserve.open(socket.if_nameindex) if each == name), None
    )


def is_up(name: str) -> bool:
    with link_reserve.open(lambda: socket.socket(socket.AF_INET, socket.SOCK_DGRAM)) as sock:
        answer = fcntl.ioctl(sock, _GET_FLAGS, _IFREQ.pack(name.encode(), 0))
    return bool(_IFREQ.unpack(answer)[1] & _UP)
