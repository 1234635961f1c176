"""The lab's own application: plain UDP requests at a steady pace. The capture scores them."""

import os
import select
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

from trainlink.settings import BULK_PORT, CONTROL_PORT

_BULK_BYTES = 1200


def _download(zc: str) -> None:
    """The server sets the pace."""
    with suppress(OSError), socket.socket() as sock:
        sock.connect((zc, BULK_PORT))
        while sock.recv(65536, socket.MSG_WAITALL):
            pass


def run(period_s: float, size_bytes: int, bulk_mbps: float, zc: str | None = None) -> None:
    """With a ZC's address, the traffic is routed, and its bulk is a download by TCP."""
    control, bulk = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
    bulk_per_period = 0 if zc else bulk_mbps * 1e6 / 8 * period_s / _BULK_BYTES
    os.kill(os.getpid(), signal.SIGSTOP)  # The conductor lets it go on when the train has left.
    if zc and bulk_mbps:
        threading.Thread(target=_download, args=(zc,), daemon=True).start()
    start_s, sent, bulk_sent = time.monotonic(), 0, 0
    while True:
        if (wait_s := start_s + sent * period_s - time.monotonic()) > 0:
            for ready in select.select([control, bulk], [], [], wait_s)[0]:
                with suppress(OSError):
                    ready.recv(65536)
            continue
        sent += 1
        control.sendto(sent.to_bytes(8).ljust(size_bytes, b"."), (zc or "127.0.0.1", CONTROL_PORT))
        while bulk_sent < sent * bulk_per_period:
            bulk_sent += 1
            bulk.sendto(bulk_sent.to_bytes(8).ljust(_BULK_BYTES, b"."), ("127.0.0.1", BULK_PORT))


if __name__ == "__main__":
    run(float(sys.argv[1]) / 1000, int(sys.argv[2]), float(sys.argv[3]), *sys.argv[4:5])
