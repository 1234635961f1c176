"""Carries the control port over a rival's transport, with nothing of Railhop's in between.

Run as `relay RIVAL onboard` or `relay RIVAL wayside`, which echoes.
"""

import os
import select
import signal
import socket
import struct
import sys
import time
from contextlib import suppress

from testbed.addresses import wayside_address
from testbed.lab.guest import prp_relay
from trainlink.settings import CONTROL_PORT, DEFAULT_PORT

RTO_MIN_MS, RTO_MAX_MS, HEARTBEAT_MS, LIFETIME_MS = 20, 100, 100, 500

_IPPROTO_MPTCP = 262
_PROTOCOLS = {"plain-sctp": socket.IPPROTO_SCTP, "mptcp": _IPPROTO_MPTCP}


def _open(rival: str) -> socket.socket:
    if rival not in _PROTOCOLS:
        return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM, _PROTOCOLS[rival])
    if rival == "mptcp":
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return sock
    options = {
        0: struct.pack("=iIII", 0, RTO_MAX_MS, RTO_MAX_MS, RTO_MIN_MS),  # SCTP_RTOINFO
        3: struct.pack("=i", 1),  # SCTP_NODELAY
        10: struct.pack("=HHHxxIIIIIi", 0, 0, 1, 0, 0, LIFETIME_MS, 0, 0, 0),  # Unordered, TTL
        16: struct.pack("=iII", 0, 0, 1),  # No delayed SACK
    }
    for option, value in options.items():
        sock.setsockopt(socket.IPPROTO_SCTP, option, value)
    return sock


def _prefer_voice(sock: socket.socket) -> socket.socket:
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, prp_relay.VOICE_TOS)
    return sock


def wayside(rival: str) -> None:
    door = _prefer_voice(_open(rival))
    door.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    door.bind(("0.0.0.0", DEFAULT_PORT))
    if rival in _PROTOCOLS:
        door.listen()
    print("started", flush=True)
    trains: list[socket.socket] = []
    while True:
        for sock in select.select([door, *trains], [], [])[0]:
            if rival not in _PROTOCOLS:
                with suppress(OSError):
                    door.sendto(*door.recvfrom(65536))
            elif sock is door:
                trains.append(_prefer_voice(door.accept()[0]))
            elif not _echo(sock):
                trains.remove(sock)
                sock.close()


def _echo(sock: socket.socket) -> bool:
    try:
        data = sock.recv(65536)
        sock.sendall(data)
    except OSError:
        return False
    return bool(data)


def train(rival: str) -> None:
    local = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    local.bind(("127.0.0.1", CONTROL_PORT))
    print("started", flush=True)
    while True:
        with _prefer_voice(_open(rival)) as link, suppress(OSError):
            link.settimeout(0.5)
            link.connect((wayside_address(0), DEFAULT_PORT))
            link.sendall(bytes(2))
            link.recv(2)
            link.settimeout(None)
            print("link up", flush=True)
            _carry(local, link, rival in _PROTOCOLS)
        time.sleep(0.05)


def _carry(local: socket.socket, link: socket.socket, connected: bool) -> None:
    """Each message goes with its length, as a byte stream needs."""
    pending, sender = b"", None
    while True:
        for sock in select.select([local, link], [], [])[0]:
            if sock is local:
                payload, sender = local.recvfrom(65536)
                link.sendall(len(payload).to_bytes(2) + payload)
            elif data := link.recv(65536):
                pending += data
            elif connected:
                return
        while len(pending) >= (end := 2 + int.from_bytes(pending[:2])):
            if sender and end > 2:
                local.sendto(pending[2:end], sender)
            pending = pending[end:]


if __name__ == "__main__":
    os.kill(os.getpid(), signal.SIGSTOP)  # Until the conductor lets it go.
    {"onboard": train, "wayside": wayside}[sys.argv[2]](sys.argv[1])
