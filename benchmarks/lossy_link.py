"""The link over two lossy paths, beside a kernel association for each radio, on the lab's clock.

1,000 echoes of 400 bytes, one each 20 ms, copied on two paths with a 20 ms round trip. Loss
applies in both directions. The rival has RTO 40-200 ms, no delayed SACK and a 150 ms lifetime.
"""

import asyncio
import logging
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import pairwise
from pathlib import Path

from benchmarks._guest import in_guest
from onboard.config import OnboardConfig, RadioConfig
from onboard.link.uplink import Uplink
from testbed.addresses import train_address, wayside_address
from testbed.lab.guest import network, processes
from testbed.lab.guest.feed import inside
from trainlink.protocol.wire import Message, Paths
from trainlink.settings import Channel
from trainlink.sockets.clock import now_s
from wayside.config import WaysideConfig
from wayside.daemon import Wayside
from wayside.loading import Loaded

MESSAGES, PERIOD_S = 1000, 0.02
LOSSES = {
    "path A cut": (100, 0),
    "A loses 40%": (40, 0),
    "both lose 10%": (10, 10),
    "both lose 30%": (30, 30),
}

Take = Callable[[bytes], object]


def run() -> Iterator[str]:
    yield from in_guest("benchmarks.lossy_link")


def _shape(losses: tuple[int, int]) -> None:
    for path, loss in enumerate(losses):
        for where in ((), ("-n", "far")):
            netem = "netem", "delay", "10ms", "loss", f"{loss}%"
            processes.run("tc", *where, "qdisc", "replace", "dev", f"p{path}", "root", *netem)


async def _railhop(stack: ExitStack, take: Take) -> Take:
    def deliver(messages: list[Message]) -> None:
        for message in messages:
            take(message.payload)

    def send(payload: bytes) -> None:
        uplink.offer(Channel(1), 1, payload)
        uplink.flush()

    radios = tuple(RadioConfig(f"p{n}", wayside_address(n), train_address(0, n)) for n in range(2))
    with inside("far"):
        config = WaysideConfig(tuple(radio.wayside for radio in radios))
        stack.enter_context(closing(Wayside(Loaded(config, Path(), None))))
    uplink = Uplink(OnboardConfig("t", "s", (1,), radios), None, lambda _: None, deliver)
    stack.callback(uplink.close)
    uplink.use(Paths((0, 1)))
    for path in (0, 1) * 8:
        uplink.probe(path)
        await asyncio.sleep(0.05)
    return send


async def _per_radio(stack: ExitStack, take: Take) -> Take:
    """As in Railhop, the far end answers a request's first copy on both."""
    loop, answered = asyncio.get_running_loop(), set()
    near: list[socket.socket] = []
    far: list[socket.socket] = []

    def endpoint(address: str) -> socket.socket:
        sock = stack.enter_context(
            socket.socket(type=socket.SOCK_STREAM, proto=socket.IPPROTO_SCTP)
        )
        sock.setsockopt(socket.IPPROTO_SCTP, 0, struct.pack("=iIII", 0, 200, 200, 40))
        sock.setsockopt(socket.IPPROTO_SCTP, 1, struct.pack("=iHHIII", 0, 65535, 0, 0, 0, 0))
        sock.setsockopt(socket.IPPROTO_SCTP, 3, 1)
        sock.setsockopt(
            socket.IPPROTO_SCTP, 10, struct.pack("=HHHxxIIIIIi", 0, 0, 1, 0, 0, 150, 0, 0, 0)
        )
        sock.setsockopt(socket.IPPROTO_SCTP, 16, struct.pack("=iII", 0, 0, 1))
        sock.bind((address, 0))
        return sock

    def send(socks: list[socket.socket], payload: bytes) -> None:
        for sock in socks:
            with suppress(OSError):
                sock.send(payload, socket.MSG_DONTWAIT)

    def read(sock: socket.socket) -> None:
        payload = sock.recv(1000)
        if sock in near:
            take(payload)
        elif payload not in answered:
            answered.add(payload)
            send(far, payload)

    for path in range(2):
        with inside("far"):
            door = endpoint(wayside_address(path))
        door.listen()
        near.append(endpoint(train_address(0, path)))
        near[-1].connect(door.getsockname())
        far.append(stack.enter_context(door.accept()[0]))
    for sock in near + far:
        loop.add_reader(sock, read, sock)
        stack.callback(loop.remove_reader, sock)
    return lambda payload: send(near, payload)


async def measure(name: str, losses: tuple[int, int], messages: int = MESSAGES) -> str:
    sent_s: list[float] = []
    answered_s: dict[int, float] = {}
    _shape((0, 0))
    with ExitStack() as stack:
        connect = _railhop if name == "Railhop" else _per_radio
        send = await connect(stack, lambda payload: answered_s.setdefault(int(payload), now_s()))
        _shape(losses)
        start_s = now_s()
        for number in range(messages):
            await asyncio.sleep(start_s + number * PERIOD_S - now_s())
            sent_s.append(now_s())
            send(b"%400d" % number)
        await asyncio.sleep(1)
    slow = [
        sum(at_s - sent_s[n] > limit_s for n, at_s in answered_s.items()) for limit_s in (0.03, 0.1)
    ]
    gap_ms = 1000 * max(b - a for a, b in pairwise(sorted(answered_s.values())))
    lost = messages - len(answered_s)
    return (
        f"{name}: lost {lost}, over 30 ms {slow[0]}, over 100 ms {slow[1]}, longest gap "
        f"{gap_ms:.0f} ms"
    )


def build_paths() -> None:
    processes.run("modprobe", "-a", "sctp", "veth", "sch_netem")
    network.ip(None, "netns add far")
    for n in range(2):
        pair = (
            f"link add p{n} address 02:00:00:00:00:01 up type veth peer name p{n} address "
            "02:00:00:00:00:02 netns far"
        )
        network.ip(
            None,
            pair,
            f"address add {train_address(0, n)}/24 dev p{n}",
            f"neighbour add {wayside_address(n)} lladdr 02:00:00:00:00:02 dev p{n}",
        )
        network.ip(
            "far",
            f"link set p{n} up",
            f"address add {wayside_address(n)}/24 dev p{n}",
            f"neighbour add {train_address(0, n)} lladdr 02:00:00:00:00:01 dev p{n}",
        )


if __name__ == "__main__":
    processes.keep_clock_steady()
    logging.disable()
    build_paths()
    for condition, shares in LOSSES.items():
        for entrant in ("Railhop", "an association per radio"):
            print(f"{condition}, {asyncio.run(measure(entrant, shares))}", flush=True)
