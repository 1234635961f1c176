"""Runs a daemon whose radios answer slowly, or hang: `slow_driver DELAY_MS MODULE ...`.

hwsim answers at once. So the daemon's nl80211 sockets are wrapped, and hold each request before the
real kernel gets it. Like a driver, they block the thread that asks.
"""

import os
import runpy
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

_NETLINK_GENERIC, _CONTROL_FAMILY = 16, 16
_FAMILY, _FIRST_VALUE = slice(4, 6), slice(24, 28)
"""Of a request. In Railhop's, the first attribute is the interface."""
_POLL_S = 0.005


def hang_file(runtime_dir: str, radio: str) -> Path:
    """The radio's requests hang for as long as this exists."""
    return Path(runtime_dir, f"hang-{radio}")


def install(delay_s: float) -> None:
    class SlowSocket(socket.socket):
        def send(self, data, flags=0):  # type: ignore[no-untyped-def]
            is_generic_netlink = self.proto == _NETLINK_GENERIC
            if is_generic_netlink and _number(data[_FAMILY]) != _CONTROL_FAMILY:
                time.sleep(delay_s)
                with suppress(OSError):  # The radio is gone.
                    radio = socket.if_indextoname(_number(data[_FIRST_VALUE]))
                    file = hang_file(os.environ["RUNTIME_DIRECTORY"], radio)
                    while file.exists():
                        time.sleep(_POLL_S)
            return super().send(data, flags)

    socket.socket = SlowSocket  # type: ignore[misc]


def _number(field: bytes) -> int:
    return int.from_bytes(field, sys.byteorder)


if __name__ == "__main__":
    install(float(sys.argv[1]) / 1000)
    sys.argv = sys.argv[2:]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
