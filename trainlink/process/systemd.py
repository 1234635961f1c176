"""Tells systemd that the daemon is ready, alive or stopping, if systemd is listening."""

import os
import socket
from contextlib import suppress
from functools import cache


def notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError):
            _socket().sendto(state.encode(), socket.MSG_DONTWAIT, address.replace("@", "\0", 1))


@cache
def _socket() -> socket.socket:
    """It stays open. Without a descriptor for its heartbeat, systemd would kill the daemon."""
    return socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
