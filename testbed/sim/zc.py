"""A simulated ZC, which answers every message at once, and the waysides that lead to it."""

from collections.abc import Callable
from ipaddress import IPv4Address

from testbed import configs
from testbed.addresses import ZC_ADDRESSES, train_name
from testbed.sim.hosts.wayside import Reply, Waysides
from testbed.sim.line import Line
from trainlink.keys import Keys, new_secret
from trainlink.protocol.packets import PROTOCOLS
from trainlink.settings import CONTROL_PORT

HEADERS_BYTES = 28
"""IP's and UDP's."""
ZC_ADDRESS = IPv4Address(ZC_ADDRESSES[0]).packed

_IP_START = b"\x45".ljust(9, b"\0") + bytes([PROTOCOLS["udp"], 0, 0])
_UDP_HEADER = (CONTROL_PORT.to_bytes(2) * 2).ljust(8, b"\0")


def packet(source: bytes, destination: bytes, payload: bytes) -> bytes:
    """UDP between the control ports. It has only the fields that the daemons read."""
    return _IP_START + source + destination + _UDP_HEADER + payload


class SimZc:
    def __init__(self, line: Line, answer_to: Callable[[bytes], bytes] | None = None) -> None:
        """Without `answer_to` it echoes. What is not routed, the wayside then echoes by itself."""
        scenario, self._clock = line.trip.scenario, line.clock
        self._answer_to = answer_to or (lambda payload: payload)
        names = map(train_name, range(scenario.train.count))
        self.keys = {name: Keys(name, [new_secret()]) for name in names}
        config = configs.wayside(scenario, own_zc=answer_to is not None)
        self.waysides = Waysides(line.clock, config, self.keys, self)

    def take_datagram(self, payload: bytes, reply: Reply) -> None:
        reply(self._answer_to(payload))

    def take_packet(self, request: bytes) -> None:
        answer = packet(ZC_ADDRESS, request[12:16], self._answer_to(request[HEADERS_BYTES:]))
        self._clock.at(self._clock.now_s, self.waysides.send_packet, answer)

    def count_entry(self, payload: bytes) -> None:
        pass
