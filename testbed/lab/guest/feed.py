"""A train's position feed, sent from the conductor into the train's namespace."""

import ctypes
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from onboard.core.events import Position
from testbed.faulty_feed import FaultyFeed
from trainlink.settings import POSITION_PORT

_CLONE_NEWNET = 0x40000000


class Feed:
    def __init__(self, namespace: str) -> None:
        self.faults = FaultyFeed()
        with inside(namespace):
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def send(self, fix: Position, now_s: float) -> None:
        if said := self.faults.says(fix, now_s):
            self._socket.sendto(msgspec.json.encode(said), ("127.0.0.1", POSITION_PORT))


@contextmanager
def inside(namespace: str) -> Iterator[None]:
    """The sockets that this thread makes meanwhile belong to that network namespace."""
    with (
        Path("/proc/thread-self/ns/net").open() as home,
        Path("/run/netns", namespace).open() as away,
    ):
        _enter(away.fileno())
        try:
            yield
        finally:
            _enter(home.fileno())


def _enter(namespace: int) -> None:
    """`os.setns` comes only with Python 3.12."""
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
