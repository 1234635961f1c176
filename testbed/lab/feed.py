"""A train's position feed, sent from the conductor into the train's namespace."""

import ctypes
import os
import socket
from pathlib import Path

from trainlink.settings import POSITION_PORT

_CLONE_NEWNET = 0x40000000


class Feed:
    def __init__(self, namespace: str) -> None:
        self.silent_until_s = 0.0
        with (
            Path("/proc/self/ns/net").open() as home,
            Path("/run/netns", namespace).open() as train,
        ):
            _enter(train.fileno())
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            _enter(home.fileno())

    def send(self, fix: bytes, now_s: float) -> None:
        if now_s >= self.silent_until_s:
            self._socket.sendto(fix, ("127.0.0.1", POSITION_PORT))


def _enter(namespace: int) -> None:
    """`os.setns` comes only with Python 3.12."""
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
