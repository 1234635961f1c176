"""The applications at both ends, which keep a ledger of every message."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address

from testbed.addresses import ZC_ADDRESSES, on_train_ethernet
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.settings import Channel

PORT = Channel(1)
ROUTED_EVERY_S, PORT_EVERY_S = 0.1, 0.3
ORDERED_EVERY_S = 0.04
"""Well within the hold of 0.1 s, so that packets of one flow are under way together."""
ZC = "zc"


@dataclass
class Entry:
    sent_s: float
    train: int
    is_upward: bool
    addressee: object
    """The ZC, a train's equipment, or one application in one boot of one cab."""
    has_entered: bool = False
    receivers: list = field(default_factory=list)
    delivered_s: float | None = None


class Ledger:
    def __init__(self, clock):
        self.clock, self.entries = clock, []
        self.packets = []
        """The entries of the routed packets, in the order of their delivery."""

    def write(self, train, is_upward, addressee):
        """Returns the message's payload."""
        self.entries.append(Entry(self.clock.now_s, train, is_upward, addressee))
        return (len(self.entries) - 1).to_bytes(4)

    def count_entry(self, payload):
        self.entry_of(payload).has_entered = True

    def deliver(self, payload, receiver):
        entry = self.entry_of(payload)
        entry.receivers.append(receiver)
        entry.delivered_s = self.clock.now_s

    def deliver_packet(self, routed, receiver):
        self.deliver(routed, receiver)
        self.packets.append(self.entry_of(routed))

    def entry_of(self, payload):
        return self.entries[int.from_bytes(payload[-4:])]


def packet(source, destination, payload):
    return (
        b"\x45".ljust(12, b"\0")
        + IPv4Address(source).packed
        + IPv4Address(destination).packed
        + payload
    )


class Zc:
    """It answers each datagram a little later, so that answers can outlive what they answer."""

    def __init__(self, ledger, chance):
        self.count_entry = ledger.count_entry
        self.is_sending = True
        self._ledger, self._chance = ledger, chance

    def take_datagram(self, payload, reply):
        self._ledger.deliver(payload, ZC)
        clock, wait_s = self._ledger.clock, 0.001 * 500 ** self._chance.random()
        clock.at(clock.now_s + wait_s, self._answer, payload, reply)

    def take_packet(self, routed):
        self._ledger.deliver_packet(routed, ZC)

    def _answer(self, asked, reply):
        if self.is_sending:
            train, application = self._ledger.entry_of(asked).train, tuple(asked[:3])
            reply(self._ledger.write(train, False, (train, *application)))


class Equipment:
    """A train's controller, which is routed, and two applications on each of its PCs."""

    def __init__(self, train, ledger):
        self.count_entry = ledger.count_entry
        self._train, self._ledger, self._turn = train, ledger, 0
        self._ends = on_train_ethernet(train, 2), ZC_ADDRESSES[0]
        self.cabs = None

    def send_up(self):
        self.cabs.send_packet(packet(*self._ends, self._ledger.write(self._train, True, ZC)))

    def send_down(self):
        payload = self._ledger.write(self._train, False, self._train)
        self.cabs.waysides.send_packet(packet(*reversed(self._ends), payload))

    def send_by_the_ports(self):
        self._turn = flow = 1 - self._turn
        for cab in range(len(self.cabs.configs)):
            payload = bytes(self._application(cab, flow)) + self._ledger.write(
                self._train, True, ZC
            )
            self.cabs.send(cab, PORT, flow, payload)

    def take(self, cab, message):
        if message.channel == PACKET_CHANNEL:
            self._ledger.deliver_packet(message.payload, self._train)
        else:
            self._ledger.deliver(
                message.payload, (self._train, *self._application(cab, message.flow))
            )

    def _application(self, cab, flow):
        return cab, self.cabs.cluster.hosts[cab].boots, flow
