"""A user's ZC. It echoes, and prints each request's sender."""

import socket

sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
sock.bind(("127.0.0.1", 7400))
while True:
    request, sender = sock.recvfrom(9000)
    print(sender[1], int.from_bytes(request[:8]))
    sock.sendto(request, sender)
