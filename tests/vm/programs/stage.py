"""What a scene can do from the lab's train. It sees the daemons only as a user does."""

import ctypes
import json
import os
import select
import socket
import struct
import subprocess
import time
from contextlib import contextmanager

CONTROL, BULK = ("127.0.0.1", 7400), ("127.0.0.1", 7401)
SO_RCVBUFFORCE = 33
ROUTED = os.path.exists("/run/netns/zc")
"""Then a scene runs on the train's controller, behind its PC."""


@contextmanager
def at(host):
    """The scene's own namespace is None."""
    enter = ctypes.CDLL(None).setns
    with (
        open("/proc/thread-self/ns/net") as home,
        open(f"/run/netns/{host}" if host else home.name) as away,
    ):
        enter(away.fileno(), 0)
        try:
            yield
        finally:
            enter(home.fileno(), 0)


def sh(command, host=None):
    with at(host):
        return subprocess.check_output(command, shell=True, text=True)


def daemon(role):
    with at("wayside" if role == "wayside" else "train-1" if ROUTED else None):
        sock = socket.socket(socket.AF_UNIX)
    sock.connect(f"\0railhop-{role}")
    return sock


def status(role="onboard"):
    with daemon(role) as sock:
        return json.load(sock.makefile())


def pid_of(role):
    with daemon(role) as sock:
        return struct.unpack("3i", sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]


def wait_for_both_paths(timeout_s=4):
    end_s = time.monotonic() + timeout_s
    while any(radio["path"] == "down" for radio in status()["radios"]):
        if time.monotonic() > end_s:
            return False
        time.sleep(0.05)
    return True


def depart():
    print("ready", flush=True)


class Application:
    """Sends numbered requests, and times their echoes."""

    def __init__(self, port=CONTROL):
        self.port = port
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        self.sent_s, self.round_trips_ms, self.twice, self.phases = [], {}, 0, {}

    def send(self, phase, seconds, period_s=0.05, size=400, burst=1):
        start_s, numbers = time.monotonic(), self.phases.setdefault(phase, [])
        for beat in range(round(seconds / period_s)):
            for _ in range(burst):
                numbers.append(len(self.sent_s))
                self.sent_s.append(time.monotonic())
                self.socket.sendto(numbers[-1].to_bytes(4).ljust(size, b"."), self.port)
            self.listen(start_s + (beat + 1) * period_s)

    def listen(self, until_s):
        while select.select([self.socket], [], [], max(until_s - time.monotonic(), 0))[0]:
            number = int.from_bytes(self.socket.recv(9000)[:4])
            self.twice += number in self.round_trips_ms
            self.round_trips_ms.setdefault(number, 1000 * (time.monotonic() - self.sent_s[number]))

    def results(self):
        """By phase, each request's round trip in ms, or None."""
        self.listen(time.monotonic() + 1)
        assert not self.twice
        return {
            phase: [self.round_trips_ms.get(number) for number in numbers]
            for phase, numbers in self.phases.items()
        }
