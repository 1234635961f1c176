"""A user's program: control requests from two sockets, beside far more bulk than fits."""

import os
import select
import signal
import socket
import sys
import time

first, second, bulk = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(3))
signal.signal(signal.SIGTERM, lambda *_: sys.exit(f"echoes {echoes} of {sent}"))
os.nice(-10)  # As the daemons are, or it would not get its share of the one CPU.
print("ready")
sent = echoes = 0
due_s = time.monotonic()
while True:
    if time.monotonic() >= due_s:
        sent, due_s = sent + 1, due_s + 0.05
        # Every tenth is as long as a message may be.
        request = b"%d " % sent + bytes(8000 if sent % 10 == 0 else 100)
        (first, second)[sent % 2].sendto(request, ("127.0.0.1", 7400))
        for _ in range(200):
            bulk.sendto(bytes(1200), ("127.0.0.1", 7401))
    for sock in select.select([first, second], [], [], max(0, due_s - time.monotonic()))[0]:
        echoes += sock is (first, second)[int(sock.recv(9000).split()[0]) % 2]
