"""The program that rides in the lab for `routed`, on the train's controller."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.addresses import ZC_ADDRESSES, ZC_HOST, controller_name, train_name
from testbed.lab.guest.feed import inside
from trainlink.process import status

_CONTROLLER, _TRAIN = controller_name(0), train_name(0)
_WARM_UP_S, _MEASURE_S = 0.7, 4.0
_EVERY_S = 0.0137
"""Out of step with the epochs and the beacons."""


def _socket(host: str, kind: socket.SocketKind) -> socket.socket:
    with inside(host):
        return socket.socket(socket.AF_INET, kind)


def _in_background(work: Callable[[], object]) -> None:
    def for_ever() -> None:
        with suppress(OSError):
            while work():
                pass

    threading.Thread(target=for_ever, daemon=True).start()


class _Echo:
    """Both ends are marked as Railhop marks control, so that a bare one has the same air."""

    def __init__(self, near: str, far: str, address: str, port: int) -> None:
        self._near, server = (_socket(host, socket.SOCK_DGRAM) for host in (near, far))
        for sock in (self._near, server):
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0xC0)
        server.bind((address, port))
        self._near.connect((address, port))
        self._near.settimeout(1)
        _in_background(lambda: server.sendto(*server.recvfrom(1000)))

    def time_ms(self) -> float:
        time.sleep(_EVERY_S)
        start_s = time.perf_counter()
        self._near.send(bytes(400))
        with suppress(TimeoutError):
            self._near.recv(1000)
        return 1000 * (time.perf_counter() - start_s)


@contextmanager
def _saturated(near: str, far: str, address: str, way: str) -> Iterator[list[int]]:
    """By one TCP connection. The list holds the bytes received so far."""
    with _socket(far, socket.SOCK_STREAM) as door, _socket(near, socket.SOCK_STREAM) as client:
        door.bind((address, 0))
        door.listen()
        client.connect(door.getsockname())
        with door.accept()[0] as server:
            sender, receiver = (server, client) if way == "down" else (client, server)
            received, block = [0], bytes(16384)

            def receive() -> int:
                received[0] += (count := len(receiver.recv(len(block), socket.MSG_WAITALL)))
                return count

            _in_background(lambda: sender.send(block))
            _in_background(receive)
            time.sleep(_WARM_UP_S)
            yield received
            for sock in (sender, receiver):
                sock.shutdown(socket.SHUT_RDWR)
    time.sleep(0.3)


def _daemons_cpu_s() -> float:
    daemon = next(
        p for p in Path("/proc").glob("[0-9]*") if b"\0onboard\0" in (p / "cmdline").read_bytes()
    )
    return sum(int(each.read_text().split()[0]) for each in daemon.glob("task/*/schedstat")) / 1e9


def _p99(times_ms: list[float]) -> float:
    return sorted(times_ms)[len(times_ms) * 99 // 100]


def _load(ends: tuple[str, str, str], way: str, control: _Echo) -> tuple[float, list[float], float]:
    """TCP's Mbit/s, control's round trips at 20 a second, and the daemon's share of the CPU."""
    with _saturated(*ends, way) as received:
        cpu_s, before, start_s, times_ms = _daemons_cpu_s(), received[0], time.monotonic(), []
        while time.monotonic() < start_s + _MEASURE_S:
            times_ms.append(control.time_ms())
            time.sleep(max(start_s + 0.05 * len(times_ms) - _EVERY_S - time.monotonic(), 0))
        took_s = time.monotonic() - start_s
        return (received[0] - before) * 8e-6 / took_s, times_ms, (_daemons_cpu_s() - cpu_s) / took_s


def main() -> None:
    with inside(_TRAIN):
        found = status.fetch("onboard")
    assert isinstance(found, status.OnboardStatus)
    wayside = f"10.{[radio.path for radio in found.radios].index('carrying') + 1}.0.1"
    routed, bare = (_CONTROLLER, ZC_HOST, ZC_ADDRESSES[0]), (_TRAIN, "wayside", wayside)
    control, bare_echo = _Echo(*routed, 7400), _Echo(*bare, 7500)
    print("ready")
    ours_ms, bare_ms = zip(
        *((control.time_ms(), bare_echo.time_ms()) for _ in range(300)), strict=True
    )
    idle_ms = _p99(list(ours_ms))
    print(f"control at p99: {idle_ms:.2f} ms, bare UDP {_p99(list(bare_ms)):.2f} ms")
    for way in ("down", "up"):
        bare_mbps = _load(bare, way, control)[0]
        mbps, times_ms, cpu_share = _load(routed, way, control)
        print(
            f"TCP {way}: {mbps:.1f} Mbit/s, bare {bare_mbps:.1f} ({mbps / bare_mbps:.0%}). "
            f"The slowest of {len(times_ms)} control round trips took {max(times_ms):.1f} ms, and "
            f"the daemon {cpu_share:.1%} of the CPU"
        )


if __name__ == "__main__":
    main()
