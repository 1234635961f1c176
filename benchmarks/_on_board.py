"""Programs that ride in the lab for `daemon_costs` and `endurance`: `python -m ... ROLE`."""

import select
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from policies import Decision, Observation
from trainlink.process import status

_BARE_UDP, _BARE_SCTP = 7500, 7501
_BULK_S, _BULK_BYTES = 1.5, 1200


class Parked:
    """Never scans, as bare traffic has no second radio to go by meanwhile."""

    def decide(self, seen: Observation) -> Decision:
        aps = tuple("ap1" if "ap1" in radio.heard else None for radio in seen.radios)
        return Decision(paths=seen.paths[:1], aps=aps, reason="parked")


class Restless:
    """Keeps the rear radio hopping between two APs."""

    def decide(self, seen: Observation) -> Decision:
        rear = seen.radios[1]
        hop = "ap3" if rear.ap == "ap2" else "ap2"
        due = rear.ap is None or (rear.ready and seen.time_s % 0.2 < 0.05)
        return Decision(paths=(0,), aps=("ap1", hop if due else None), reason="restless")


def _udp(port: int = 0) -> socket.socket:
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0xC0)
    sock.bind(("0.0.0.0", port))
    return sock


def _sctp() -> socket.socket:
    sock = socket.socket(type=socket.SOCK_STREAM, proto=socket.IPPROTO_SCTP)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0xC0)
    return sock


def zone_controller() -> None:
    """Echoes control, and tells on request how much bulk has come since it was last asked."""
    echoes, bulk, door = [_udp(7400), _udp(_BARE_UDP)], _udp(7401), _sctp()
    door.bind(("0.0.0.0", _BARE_SCTP))
    door.listen()
    sinks, received = [bulk], 0
    while True:
        for sock in select.select([*echoes, door, *sinks], [], [])[0]:
            if sock is door:
                sinks.append(door.accept()[0])
            elif sock in sinks:
                received += len(sock.recv(65536))
            elif (asked := sock.recvfrom(65536))[0] == b"bulk?":
                sock.sendto(b"%d" % received, asked[1])
                received = 0
            else:
                sock.sendto(*asked)


def _carrying_wayside() -> str:
    found = status.fetch("onboard")
    assert isinstance(found, status.OnboardStatus)
    return f"10.{[radio.path for radio in found.radios].index('carrying') + 1}.0.1"


def round_trips() -> None:
    """Through both daemons and bare by the same radio, in turn. Then bulk, each way of sending."""
    sock, ways = _udp(), {"railhop": ("127.0.0.1", 7400), "bare": (_carrying_wayside(), _BARE_UDP)}
    print("ready")
    times_ms: dict[str, list[float]] = {name: [] for name in ways}
    for number in range(3000):
        name = list(ways)[number % 2]
        time.sleep(0.0137)
        start_s = time.perf_counter()
        sock.sendto(b"%400d" % number, ways[name])
        sock.recv(1000)
        times_ms[name].append(1000 * (time.perf_counter() - start_s))
    for share in (50, 99):
        ours, bare = (sorted(each)[len(each) * share // 100] for each in times_ms.values())
        print(
            f"round trip at p{share}: {ours:.2f} ms, bare UDP {bare:.2f} ms, added "
            f"{ours - bare:.2f} ms"
        )

    def mbps(sender: socket.socket) -> float:
        sock.sendto(b"bulk?", ways["bare"])
        sock.recv(100)
        start_s = time.monotonic()
        while time.monotonic() < start_s + _BULK_S:
            for _ in range(10):
                with suppress(BlockingIOError):
                    sender.send(bytes(_BULK_BYTES), socket.MSG_DONTWAIT)
            time.sleep(0.005)
        sock.sendto(b"bulk?", ways["bare"])
        return int(sock.recv(100)) * 8e-6 / (time.monotonic() - start_s)

    stream, channel = _sctp(), _udp()
    stream.connect((ways["bare"][0], _BARE_SCTP))
    channel.connect(("127.0.0.1", 7401))
    bare_mbps = mbps(stream)
    time.sleep(0.5)
    print(f"bulk: {mbps(channel):.1f} Mbit/s, bare SCTP {bare_mbps:.1f} Mbit/s")
    time.sleep(1000)


def footprint() -> None:
    """Sends control messages, and notes the daemon's memory and descriptors at some handoffs."""
    daemon = next(
        p for p in Path("/proc").glob("[0-9]*") if b"\0onboard\0" in (p / "cmdline").read_bytes()
    )
    sock, marks = _udp(), [10, 60, 110]
    print("ready")
    while marks:
        for _ in range(10):
            sock.sendto(b"%400f" % time.time(), ("127.0.0.1", 7400))
            time.sleep(0.05)
        found = status.fetch("onboard")
        if isinstance(found, status.OnboardStatus) and found.handoffs >= marks[0]:
            del marks[0]
            memory_kb = int((daemon / "status").read_text().partition("VmRSS:")[2].split()[0])
            print(
                f"after {found.handoffs} handoffs: {memory_kb / 1024:.1f} MB, "
                f"{len(list(daemon.glob('fd/*')))} descriptors"
            )


if __name__ == "__main__":
    {"zc": zone_controller, "round-trips": round_trips, "footprint": footprint}[sys.argv[1]]()
