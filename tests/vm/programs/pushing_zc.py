"""A ZC that sends, every 50 ms, to the port from which each application last spoke."""

import select
import socket
import time

sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
sock.bind(("127.0.0.1", 7400))
ports = {}
while True:
    next_s = time.monotonic() + 0.05
    while select.select([sock], [], [], max(next_s - time.monotonic(), 0))[0]:
        name, ports[name] = sock.recvfrom(99)
    for name, port in ports.items():
        sock.sendto(name, port)
