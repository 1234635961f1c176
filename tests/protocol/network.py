"""The real client and server, joined by a network in memory that has a clock of its own."""

from ipaddress import IPv4Address

from onboard.core.client import Client
from onboard.core.train_host import PathEnds
from testbed.sim.clock import Clock
from trainlink.keys import Keys
from trainlink.protocol import fleet
from trainlink.protocol.counters import Counters
from trainlink.protocol.daemon_messages import RouteRequest
from trainlink.protocol.session import Session
from trainlink.protocol.wire import Paths, session_number
from trainlink.settings import Channel, Timers
from wayside.config import WaysideConfig, WaysideRouting
from wayside.core.routing import Routing
from wayside.core.server import Server

ADDRESSES = "10.1.0.1", "10.2.0.1"
DELAY_S = 0.002
KEYS = {f"t{n}": Keys(f"t{n}", [bytes([n]) * 32]) for n in range(1, 9)}
SUBNETS = {name: f"10.100.{name[1]}.0/24" for name in KEYS}
CONFIG = WaysideConfig(
    ADDRESSES, routing=WaysideRouting(subnets=("10.200.0.0/24",), trains=SUBNETS)
)
ECHO, ROUTED, ZC = Channel(1), CONFIG.routing.channel, "10.200.0.2"


def packet(source, destination, payload=b""):
    ends = IPv4Address(source).packed + IPv4Address(destination).packed
    return b"\x45".ljust(12, b"\0") + ends + payload


class Network:
    def __init__(self):
        self.clock, self.runs = Clock(1000.0), 0
        self.wayside = Wayside(self)
        """The one that has the shared addresses."""

    @property
    def now_s(self):
        return self.clock.now_s

    def run(self, for_s):
        self.clock.run_until(self.now_s + for_s)

    def later(self, action, *arguments):
        """After one crossing of the network. The action also gets the time."""
        self.clock.at(self.now_s + DELAY_S, lambda: action(*arguments, self.now_s))

    def set(self, timer):
        due_s = timer.due_s
        self.clock.at(
            max(due_s, self.now_s), lambda: timer.due_s == due_s and timer.ring(self.now_s)
        )


class End:
    """One end of a connection. Like SCTP, it answers with a reset once it is closed."""

    def __init__(self, network, machine, own_addresses):
        self.network, self.machine, self.own_addresses = network, machine, own_addresses
        self.other, self.is_closed, self.is_unplugged, self.resets_to_lose = None, False, False, 0

    def send(self, data, address, *_):
        source = self.own_addresses[self.other.own_addresses.index(address)]
        if not self.is_unplugged:
            self.network.later(self.other.take, data, source)
        return True

    def take(self, data, source, now_s):
        if self.is_closed:
            self.reset_the_other()
        elif not self.is_unplugged:
            self.machine.received(self, [(data, source)], now_s)

    def close(self):
        self.is_closed = True
        self.reset_the_other()

    def reset_the_other(self):
        if self.resets_to_lose:
            self.resets_to_lose -= 1
        elif self.other and not self.is_unplugged:
            self.network.later(self.other.take_reset)

    def take_reset(self, now_s):
        if not (self.is_closed or self.is_unplugged):
            self.machine.ended(self, "reset", now_s)

    def open_path(self, *_):
        pass

    prefer = open_path


class Wayside:
    def __init__(self, network):
        self.network, self.counters, self.routed, self.ends = network, Counters(), [], []
        self.peers_s = []
        """When the kernel was to have peers."""
        self.routing = Routing(CONFIG.routing, bytes(32), network, self.reconcile)
        self.server = Server(CONFIG, KEYS, self.routing, self.counters, network, self)
        self.sweep()

    def sweep(self):
        self.server.sweep(self.network.now_s)
        self.network.clock.at(self.network.now_s + 0.5, self.sweep)

    def reconcile(self):
        if wanted := self.routing.wanted_peers():
            self.peers_s.append(self.network.now_s)
            self.network.later(self.routing.take_applied, wanted)

    def send_to(self, train, payload):
        routed, now_s = packet(ZC, f"10.100.{train[1]}.2", payload), self.network.now_s
        self.server.trains.send_packets([routed], now_s, now_s)

    def gateway_for(self, *_):
        return self

    def route(self, routed):
        self.routed.append(routed[20:])

    def note_keys(self, keys):
        pass

    def hear_fleet(self, label, hello, link):
        link.say(fleet.Bulletin(hello.number, [], [], has_a_standby=True), self.network.now_s)
        return True

    def log(self, *_):
        pass

    configure = renumber = close = forget = see_a_reconnection = log


class Pc:
    """A train's PC with no controller. It carries on one path, and probes both now and then."""

    def __init__(self, network, name="t1", cab=0, is_active=True, keys=None):
        network.runs += 1
        self.network, self.name, self.is_active = network, name, is_active
        self.came, self.heard, self.ends, self.is_on = [], [], [], True
        self.public_key = bytes([network.runs]) * 32
        own = [f"10.{path}.0.{10 + network.runs}" for path in (1, 2)]
        paths = [PathEnds("wlan", *each) for each in zip(own, ADDRESSES, strict=True)]
        session = Session(name, session_number(1, network.runs))
        self.client = Client(session, paths, cab, keys or KEYS[name], Timers(), network, self)
        self.client.use(Paths((0,), (1,)), network.now_s)
        self.probe()

    def probe(self):
        if self.is_on:
            for path in (0, 1):
                self.client.probe(path, self.network.now_s)
            self.client.link.flush(self.network.now_s)
            self.network.clock.at(self.network.now_s + 0.2, self.probe)

    def send(self, payload, channel=ECHO):
        now_s = self.network.now_s
        self.client.session.accept(channel, 0, payload, now_s, now_s)
        self.client.link.flush(now_s)

    def take_role(self, is_active):
        self.is_active = is_active
        request = RouteRequest(SUBNETS[self.name], self.public_key, 1500, is_active)
        self.client.link.say(request, self.network.now_s)

    def lose_power(self):
        self.is_on, self.ends[-1].is_unplugged = False, True

    def connect(self, own, _):
        near, wayside = End(self.network, self.client, own), self.network.wayside
        far = End(self.network, wayside.server, ADDRESSES)

        def accept(now_s):
            if not near.is_closed and self.is_on:
                near.other, far.other = far, near
                self.ends.append(near)
                wayside.ends.append(far)
                wayside.server.accepted(far, now_s)
                self.client.radios.connected(near, now_s)

        self.network.clock.at(self.network.now_s + 3 * DELAY_S, self.network.later, accept)
        return near

    def on_up(self):
        self.take_role(self.is_active)
        self.client.link.say(fleet.Hello(1, {}, []), self.network.now_s)

    def deliver(self, messages):
        self.came += [each.payload[20:] if each.channel == 0 else each.payload for each in messages]

    def hear(self, said):
        self.heard.append(said)

    def emit(self, *_):
        pass

    log = emit
