"""Follows the radios' own addresses, which DHCP or a replug can change at any time."""

import fcntl
import socket
import struct

from onboard.config import RadioConfig
from trainlink.sockets.association import is_local

_GET_ADDRESS = 0x8915


def current(radio: RadioConfig, probe: socket.socket) -> str | None:
    """The configured address while the host has it, or without one the interface's own."""
    if radio.address:
        return radio.address if is_local(radio.address) else None
    try:
        answer = fcntl.ioctl(probe, _GET_ADDRESS, struct.pack("40s", radio.interface.encode()))
    except OSError:
        return None
    return socket.inet_ntoa(answer[20:24])
