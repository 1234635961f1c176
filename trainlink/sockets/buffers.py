"""Socket buffers of the size that is asked for. The kernel silently cuts a plain request."""

import socket
from collections.abc import Iterator

from trainlink.process import mends

UDP_RECEIVE_BYTES = 4 << 20
"""Holds a full queue of bulk messages that wait their turn."""
SCTP_BYTES = 1 << 20
"""Holds a window's worth of small frames on each path, at the kernel's 1.3 kB for each."""

_FORCED = {socket.SO_SNDBUF: 32, socket.SO_RCVBUF: 33}
"""The same options for CAP_NET_ADMIN, which the host's limits do not bind."""


def enlarge(sock: socket.socket, option: int, size_bytes: int) -> None:
    try:
        sock.setsockopt(socket.SOL_SOCKET, _FORCED[option], size_bytes)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, option, size_bytes)


def findings() -> Iterator[str]:
    """For a daemon without that capability. The kernel reports twice what it has granted."""
    for option, wanted, limit in (
        (socket.SO_RCVBUF, UDP_RECEIVE_BYTES, "rmem_max"),
        (socket.SO_SNDBUF, SCTP_BYTES, "wmem_max"),
    ):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.setsockopt(socket.SOL_SOCKET, option, wanted)
            granted = sock.getsockopt(socket.SOL_SOCKET, option) // 2
        if granted < wanted:
            yield (
                f"{limit} cuts socket buffers to {granted // 1024} kB, so a burst can overflow "
                f"them. Run `{mends.sysctl(f'net.core.{limit}', wanted)}`."
            )
