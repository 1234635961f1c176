"""The lab's own computer behind a wayside that routes: two ZCs that echo, and a file server."""

import select
import socket
import sys
import threading
from contextlib import suppress

from testbed.addresses import ZC_ADDRESSES
from trainlink.settings import BULK_PORT, CONTROL_PORT

_SO_MAX_PACING_RATE = 47


def _serve(mbps: float) -> None:
    """Each train gets an endless file, at that pace."""

    def send(train: socket.socket) -> None:
        with train, suppress(OSError):
            train.setsockopt(socket.SOL_SOCKET, _SO_MAX_PACING_RATE, round(mbps * 1e6 / 8))
            while True:
                train.sendall(bytes(65536))

    with socket.create_server(("0.0.0.0", BULK_PORT)) as door:
        while True:
            threading.Thread(target=send, args=door.accept()[:1], daemon=True).start()


def run(bulk_mbps: float) -> None:
    echoes = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in ZC_ADDRESSES]
    for echo, address in zip(echoes, ZC_ADDRESSES, strict=True):
        echo.bind((address, CONTROL_PORT))
    threading.Thread(target=_serve, args=(bulk_mbps,), daemon=True).start()
    print("listening", flush=True)
    while True:
        for echo in select.select(echoes, [], [])[0]:
            with suppress(OSError):
                echo.sendto(*echo.recvfrom(65536))


if __name__ == "__main__":
    run(float(sys.argv[1]))
