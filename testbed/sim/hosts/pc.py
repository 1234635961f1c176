"""A train's simulated PCs: the real controller, `Client` and pair, on hosts that can fail."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.cab import Cab
from onboard.core.client import Client
from onboard.core.controller import Controller
from onboard.core.route_requests import RouteRequests
from onboard.core.sharing import RadioSharing
from onboard.core.train_host import PathEnds
from onboard.fleet.ap_reports import HELLO_EVERY_S, ApReports
from onboard.reporting import reporter_of
from policies import registry
from policies.interface import EPOCH_S, Policy
from policies.setup import Setup
from testbed.fault import NETWORKS
from testbed.sim.hosts.cluster import CABS, Cluster
from testbed.sim.hosts.modem import SimModem
from testbed.sim.hosts.partner_link import SimPair
from testbed.sim.hosts.process import Action, Process
from testbed.sim.hosts.sctp import TrainSocket
from testbed.sim.hosts.wayside import Waysides
from testbed.sim.hosts.wireguard import SimWireGuard
from trainlink.keys import Keys
from trainlink.protocol import fleet
from trainlink.protocol.daemon_messages import DaemonMessage, RouteAnswer
from trainlink.protocol.packets import flow_of
from trainlink.protocol.resequencer import OUT_OF_ORDER
from trainlink.protocol.session import Session
from trainlink.protocol.transport import Transport
from trainlink.protocol.wire import MODEM_PATHS, Message, session_number
from trainlink.settings import Channel


class Radio(Protocol):
    emit: Callable[[events.RadioEvent], None]
    one_way_s: float
    """Between its AP and the wayside's daemon."""

    @property
    def ap_name(self) -> str | None: ...

    def read(self) -> events.Reading | None: ...

    def scan(self, channels: tuple[int, ...]) -> None: ...

    def abort_scan(self) -> None: ...

    def join(self, name: str) -> None: ...

    def use_gain(self, gain: float | None) -> None: ...

    def carry(
        self, size_bytes: int, downward: bool, then_s: float, action: Action, *arguments: Any
    ) -> None: ...


class Equipment(Protocol):
    """The train's applications."""

    def take(self, cab: int, message: Message) -> None: ...

    def count_entry(self, payload: bytes) -> None:
        """One of the train's daemons has read this message."""


class Observer(Protocol):
    def see_start(self, run: "SimPc") -> None: ...

    def see_step(self, run: "SimPc", event: events.Event, commands: list[events.Command]) -> None:
        """The controller has handled an event."""

    def see_datagram(self, run: "SimPc", path: int, is_downward: bool, data: bytes) -> None: ...

    def see_arrival(self, run: "SimPc", path: int, is_downward: bool, data: bytes) -> None: ...


class Cabs:
    def __init__(
        self,
        waysides: Waysides,
        configs: Sequence[OnboardConfig],
        radios: Sequence[Sequence[Radio]],
        keys: Keys | None,
        equipment: Equipment,
        phase: Callable[[], float],
        make_policy: Callable[[Setup], Policy] = registry.create,
    ) -> None:
        """`configs` and `radios` are by cab. `phase` gives random shares of a period."""
        self.waysides, self.configs, self.radios = waysides, configs, radios
        self.equipment, self.phase, self.make_policy = equipment, phase, make_policy
        self.key_files = [keys] * len(configs)
        self.observer: Observer | None = None
        self.modems: list[list[SimModem]] = [[] for _ in configs]
        """By cab. They are added before the daemons start."""
        self.runs: list[SimPc] = []
        self.cluster = Cluster(waysides.clock, CABS, len(configs), self._start)

    def send(self, cab: int | None, channel: Channel, flow: int, payload: bytes) -> None:
        """To a cab's UDP port or, with None, to the train's gateway address."""
        index = self.cluster.owner("ethernet") if cab is None else cab
        if index is not None and (daemon := self.cluster.hosts[index].daemon):
            daemon.process.run(daemon.offer, channel, flow, payload, self.waysides.clock.now_s)

    def send_packet(self, packet: bytes) -> None:
        """From the train's equipment, by the gateway address."""
        routing = self.configs[0].routing
        assert routing
        self.send(None, routing.channel_of(packet), flow_of(packet), packet)

    def _start(self, index: int) -> "SimPc":
        self.runs.append(run := SimPc(self, index))
        if self.observer:
            self.observer.see_start(run)
        return run


class SimPc:
    def __init__(self, cabs: Cabs, index: int) -> None:
        self._cabs, self.cab, self.started_s = cabs, index, cabs.waysides.clock.now_s
        self._config, self._radios = config, radios = cabs.configs[index], cabs.radios[index]
        self._host, self._waysides = cabs.cluster.hosts[index], cabs.waysides
        self.process = process = Process(cabs.waysides.clock)
        self.controller = Controller(
            cabs.make_policy(config.policy_setup(Path())), config.settings()
        )
        self._inbox: deque[events.Event] = deque()
        self._sockets: list[TrainSocket] = []
        self._ap_reports = ApReports()

        numbering = 1 + 2 * (2 * self._host.boots + index)  # Each boot has its own.
        session = Session(str(config.train), session_number(numbering, 1 + len(cabs.runs)))
        ends = [PathEnds(each.interface, each.address, each.wayside) for each in config.radios]
        keys = cabs.key_files[index]
        self.client = Client(session, ends, config.cab, keys, config.timers, process, self)
        modems = dict(zip(MODEM_PATHS, cabs.modems[index], strict=False))
        self.client.add_modems(config.settings().modems, lambda at, data: modems[at].send(data))
        for path, modem in modems.items():
            modem.deliver = partial(process.run, self.client.received_by_modem, path)
        self.reporter = None
        if cabs.waysides.config.monitor_feed:  # Otherwise it would do nothing, but take its time.
            self.reporter = reporter_of(config, self.controller, self.client.link, self._is_active)
        self.wireguard = SimWireGuard(self._host, process, lambda *_: None)
        self._requests = None
        if config.routing:
            subnet, key = config.routing.near, self.wireguard.public_key
            self._requests = RouteRequests(self.client, subnet, key, self._is_active)
        cab = Cab(self.client, self._link_is_up, self.on_up)
        self.pair = SimPair(cabs.cluster, index, process, cab) if config.pair else None
        self.sharing = None
        if self.pair and config.shares_radios:
            self.sharing = RadioSharing(
                config.cab, self.controller, self.client, self._is_active, self
            )
            self.pair.hear_others = self.sharing.hear

        for number, radio in enumerate(radios):
            radio.emit = lambda event: process.run(self.take_event, event)
            if radio.ap_name:
                process.after(0.0, self.take_event, events.Joined(number, radio.ap_name))
        process.every(EPOCH_S, self._epoch, cabs.phase() * EPOCH_S)
        process.every(HELLO_EVERY_S, self._greet, cabs.phase() * HELLO_EVERY_S)

    @property
    def control_lost(self) -> int:
        """With all that died with this run, once it has ended."""
        return self.client.session.control_lost

    @property
    def dropped_for_order(self) -> int:
        return self.client.session.counts[OUT_OF_ORDER]

    def end(self) -> None:
        for socket in self._sockets:
            socket.close()
        self._cabs.cluster.notice_unfitness(self.cab)
        self.client.link.close()

    def take_event(self, event: events.Event, now_s: float) -> None:
        self.emit(event)

    def reload(self, now_s: float) -> None:
        self.client.use_keys(self._cabs.key_files[self.cab], now_s)

    def offer(
        self, channel: Channel, flow: int, payload: bytes, arrived_s: float, now_s: float
    ) -> None:
        self._cabs.equipment.count_entry(payload)
        if self.pair and not self.pair.driver.host.is_active:
            self.pair.driver.look(now_s)
        self.client.session.accept(channel, flow, payload, arrived_s, now_s)
        self.client.link.flush(now_s, with_retries=False)

    # What the client needs.

    def connect(self, own: list[str], wayside: list[str]) -> Transport:
        by_path = list(self.client.link.addresses.values())
        socket = TrainSocket(self.process, self.client, self, own, by_path)
        self._sockets = [*(each for each in self._sockets if not each.is_closed), socket]
        socket.connect(wayside[0], self._waysides, self._take_outcome)
        return socket

    def emit(self, event: events.Event) -> None:
        """An event that a command causes waits until that command's fellows have been given."""
        self._inbox.append(event)
        if len(self._inbox) > 1:
            return
        now_s = self.process.clock.now_s
        while self._inbox:
            commands = self.controller.handle(self._inbox[0], round(now_s, 6))
            if self._cabs.observer:
                self._cabs.observer.see_step(self, self._inbox[0], commands)
            for command in commands:
                self._obey(command, now_s)
            if self.reporter:
                self.reporter.see_step(self._inbox[0], commands, now_s)
            if self.sharing:
                self.sharing.see_step(self._inbox[0], commands, now_s)
            self._inbox.popleft()

    def deliver(self, messages: list[Message]) -> None:
        for message in messages:
            self._cabs.equipment.take(self.cab, message)

    def hear(self, said: DaemonMessage) -> None:
        if self.reporter and isinstance(said, fleet.Bulletin):
            self.reporter.hear(said)
        match said:
            case fleet.Bulletin() if news := self._ap_reports.take(said):
                self.emit(news)
            case RouteAnswer() if self._requests and (peers := self._requests.hear(said)):
                self.wireguard.set_peers(peers)

    def on_up(self) -> None:
        if self._requests:
            self._requests.ask(self.process.clock.now_s)

    def log(self, text: str) -> None:
        pass

    def tell_the_partner(self, topic: int, content: bytes) -> None:
        assert self.pair
        self.pair.send(topic, content)

    # The paths, for the sockets.

    def note(self, path: int, is_downward: bool, data: bytes) -> None:
        if self._cabs.observer:
            self._cabs.observer.see_datagram(self, path, is_downward, data)

    def note_arrival(self, path: int, is_downward: bool, data: bytes) -> None:
        if self._cabs.observer:
            self._cabs.observer.see_arrival(self, path, is_downward, data)

    def up(self, path: int, size_bytes: int, action: Action, *arguments: Any) -> None:
        if not self._host.has("no power"):
            radio = self._radios[path]
            radio.carry(size_bytes, False, radio.one_way_s, self._land, path, action, arguments)

    def down(
        self, wayside: int, path: int, size_bytes: int, action: Action, *arguments: Any
    ) -> None:
        cluster, radio, clock = self._waysides.cluster, self._radios[path], self.process.clock
        if cluster.reaches_the_trains(wayside, NETWORKS[path]):
            at_the_ap_s = clock.now_s + radio.one_way_s
            clock.at(at_the_ap_s, radio.carry, size_bytes, True, 0.0, action, *arguments)

    def _land(self, path: int, action: Action, arguments: tuple[Any, ...]) -> None:
        if (wayside := self._waysides.cluster.owner(NETWORKS[path])) is not None:
            action(wayside, path, *arguments)

    def _take_outcome(self, socket: Transport, has_connected: bool, now_s: float) -> None:
        if has_connected:
            self.client.radios.connected(socket, now_s)
        else:
            self.client.radios.not_connected(socket, was_refused=True)

    def _is_active(self) -> bool:
        return self.pair is None or self.pair.driver.host.is_active

    def _link_is_up(self) -> bool:
        delivers_nothing = self.client.session.delivers_nothing(self.process.clock.now_s)
        return self.controller.has_a_ready_path and not delivers_nothing

    def _epoch(self, now_s: float) -> None:
        for radio in self._radios:
            if reading := radio.read():
                self.emit(reading)
        self.emit(self.client.end_epoch(now_s))
        if self._requests:
            self._requests.ask_if_due(now_s)
        if self.reporter:
            self.reporter.on_tick(now_s)

    def _obey(self, command: events.Command, now_s: float) -> None:
        match command:
            case events.Probe(radio):
                self.process.after(0.0, self._probe, self.client.numbers.path_of(radio))
            case events.ProbeModem(path):
                self.process.after(0.0, self._probe, path)
            case events.UseModems():
                self.client.use_modems(command, now_s)
                self.process.after(0.0, self.client.link.flush)
            case events.UsePaths(paths):
                self.client.use(paths, now_s)
                self.process.after(0.0, self.client.link.flush)
            case events.Scan(radio, channels) if radio < len(self._radios):
                self._radios[radio].scan(channels)
            case events.AbortScan(radio) if radio < len(self._radios):
                self._radios[radio].abort_scan()
            case events.Join(radio, ap) if radio < len(self._radios):
                self._radios[radio].join(ap)
            case events.UseGain(radio, gain):
                self._radios[radio].use_gain(gain)
            case events.Report(ap, failed):
                self._ap_reports.report(ap, failed)
                self._greet(now_s)

    def _probe(self, path: int, now_s: float) -> None:
        self.client.probe(path, now_s)
        self.client.link.flush(now_s)

    def _greet(self, now_s: float) -> None:
        if self.client.session.paths.carrying:
            self._ap_reports.greet(self.client.link, self.controller.watch.sound(now_s), now_s)
