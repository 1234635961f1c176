"""The rival `prp` on real sockets. Each radio has its own, so that none can hold the other up.

Run as `prp_relay wayside`, or `prp_relay onboard BACKBONE_MS DEADLINE_MS RADIOS CAB...`. Each CAB
is a network namespace with so many radios. One process uses them all, so the train's Ethernet
costs this rival nothing.
"""

import os
import select
import signal
import socket
import sys
import time
from collections import defaultdict
from contextlib import suppress

from onboard.config import RADIO_NAMES
from testbed import prp
from testbed.addresses import pc_of, wayside_address
from testbed.lab.guest.feed import inside
from trainlink.settings import CONTROL_PORT, DEFAULT_PORT

VOICE_TOS = 0xC0
"""The traffic class that Railhop uses."""

_GREET_EVERY_S = 0.2

Address = tuple[str, int]


def _open(address: Address, device: str = "") -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, VOICE_TOS)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device.encode())
    sock.bind(address)
    return sock


def wayside() -> None:
    """A train uses one port on all its radios, by which it is known."""
    socks = [_open((wayside_address(radio), DEFAULT_PORT)) for radio in range(2)]
    answerers: dict[int, prp.Answerer] = defaultdict(prp.Answerer)
    addresses: dict[int, dict[tuple[socket.socket, int], Address]] = defaultdict(dict)
    """By train, and then by the path's socket and the cab's PC."""
    print("started", flush=True)
    while True:
        for sock in select.select(socks, [], [])[0]:
            data, (host, port) = sock.recvfrom(65536)
            addresses[port][sock, pc_of(host)] = host, port
            if answerers[port].is_new(prp.Try.decode(data)):
                for (path, _), address in addresses[port].items():
                    with suppress(OSError):
                        path.sendto(data, address)


def _open_radios(radios_per_cab: int, cabs: list[str]) -> dict[socket.socket, Address]:
    """Each radio's socket, and the wayside's address on its path."""
    radios, own = {}, ("", 0)
    for cab in cabs:
        with inside(cab):
            for index, name in enumerate(RADIO_NAMES[:radios_per_cab]):
                sock = _open(own, name)
                radios[sock], own = (wayside_address(index), DEFAULT_PORT), sock.getsockname()
    return radios


def train(asker: prp.Asker, radios: dict[socket.socket, Address]) -> None:
    local = _open(("127.0.0.1", CONTROL_PORT))
    sender, is_up = None, False
    print("started", flush=True)
    while True:
        wait_s = min(max(asker.due_s - time.monotonic(), 0), _GREET_EVERY_S)
        ready, tries = select.select([*radios, local], [], [], wait_s)[0], []
        for sock in ready:
            data, source = sock.recvfrom(65536)
            if sock is local:
                sender = source
                tries.append(asker.ask(data, time.monotonic()))
            elif asker.is_first_answer(answer := prp.Try.decode(data)):
                if answer.payload and sender:
                    local.sendto(answer.payload, sender)
                elif not is_up:
                    is_up = True
                    print("link up", flush=True)
        if not is_up and not ready and wait_s == _GREET_EVERY_S:
            tries.append(asker.ask(b"", time.monotonic()))
        for each in tries + asker.take_due(time.monotonic()):
            for sock, address in radios.items():
                with suppress(OSError):  # It has no AP, or is down.
                    sock.sendto(each.encode(), address)


if __name__ == "__main__":
    os.kill(os.getpid(), signal.SIGSTOP)  # Until the conductor lets it go.
    if sys.argv[1] == "wayside":
        wayside()
    else:
        asker = prp.Asker(float(sys.argv[2]), float(sys.argv[3]))
        train(asker, _open_radios(int(sys.argv[4]), sys.argv[5:]))
