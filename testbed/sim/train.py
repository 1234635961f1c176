"""A simulated train that runs Railhop: its PCs, their position feeds, and its equipment."""

from functools import lru_cache, partial
from ipaddress import IPv4Address
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.controller import Controller
from onboard.records import record_file
from policies.interface import Policy, streams_of
from policies.setup import Setup
from testbed import configs, eavesdropping
from testbed.addresses import on_train_ethernet, pc_name, train_address, train_name
from testbed.fault import Fault
from testbed.faulty_feed import FaultyFeed
from testbed.outcome import Ride
from testbed.sim.hosts.faults import strike_a_host
from testbed.sim.hosts.modem import SimModem
from testbed.sim.hosts.pc import Cabs, SimPc
from testbed.sim.hosts.sctp import SACK_BYTES
from testbed.sim.line import Line
from testbed.sim.radio import SimRadio
from testbed.sim.rider import Rider
from testbed.sim.zc import HEADERS_BYTES, ZC_ADDRESS, SimZc, packet
from testbed.trip import FIX_EVERY_S
from trainlink.protocol import udp, wire
from trainlink.protocol.bundling import unbundle
from trainlink.protocol.connection import Connection
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.settings import Channel, label_of

CONTROL, BULK = Channel(1), Channel(2, "bulk")
_BULK_BYTES = 1200
_FRAMES_UNDER_WAY = 64
"""A frame is read when it leaves, and is remembered among so many until it arrives."""


class SimTrain(Rider):
    def __init__(
        self, index: int, line: Line, choice: configs.Choice, zc: SimZc, recording: bool
    ) -> None:
        scenario = line.trip.scenario
        its_configs = [_config(line, index, cab, choice) for cab in range(scenario.train.cabs)]
        self._choice = choice
        self._unused_policies = [choice.create(its_configs[0].policy_setup(Path()))]
        super().__init__(index, line, streams_of(self._unused_policies[0]))
        self.entries: dict[SimPc, list[record_file.Entry]] = {}
        """The record of each run of a daemon."""
        self._is_recording = recording
        self._handoff_map = choice.handoff_map(scenario)
        self._position_feeds = [FaultyFeed() for _ in its_configs]
        self._address = IPv4Address(on_train_ethernet(index, 2)).packed
        self._control_sent: list[tuple[float, int, int]] = []
        self._bulk_bytes = self._bulk_sent = self._cellular_bytes = 0
        keys = zc.keys[train_name(index)]
        self.cabs = Cabs(
            zc.waysides, its_configs, self.radios_by_cab, keys, self, self._phase, self._policy_for
        )
        self.cabs.observer = self
        self._add_modems(zc)
        line.clock.at(line.clock.now_s + self._phase() * FIX_EVERY_S, self._feed)

    @property
    def controller(self) -> Controller:
        """Of the daemon that was started last."""
        return self.cabs.runs[-1].controller

    def fix(self, time_s: float) -> events.Position:
        return self._trip.fix(self._index, time_s)

    def ride(self) -> Ride:
        cellular_bytes = self._cellular_bytes
        return replace(super().ride(), bulk_bytes=self._bulk_bytes, cellular_bytes=cellular_bytes)

    def records(self) -> dict[Path, bytes]:
        files = {}
        for number, (run, entries) in enumerate(self.entries.items(), start=1):
            config = self.cabs.configs[run.cab]
            setup, settings = config.policy_setup(Path()), config.settings()
            label = label_of(str(config.train), config.cab)
            header = record_file.Header(
                label, setup, settings, run.started_s, release=record_file.RELEASE
            )
            file = Path(pc_name(self._index, run.cab), "record", f"{number:06}-simulated.jsonl")
            files[file] = record_file.encode([header]) + record_file.encode(entries)
        return files

    def strike(self, fault: Fault) -> None:
        cluster, now_s = self.cabs.cluster, self._clock.now_s
        cab = cluster.active_host()
        if fault.kind.startswith("position-"):
            self._position_feeds[cab].strike(fault, now_s)
        elif fault.is_cellular:
            for modem in chain(*self.cabs.modems):
                modem.strike(fault)
        elif fault.kind.startswith(("cab-", "onboard-")):
            strike_a_host(cluster, fault)
            for radio in self.radios_by_cab[cab] if fault.kind in ("cab-down", "cab-deaf") else ():
                radio.go_deaf(fault.lasts_s)
                if fault.kind == "cab-down":
                    radio.go_down(fault.lasts_s)
        else:
            daemon = cluster.hosts[cab].daemon
            carrying = daemon.controller.paths.carrying if daemon else ()
            self._strike_the_air(fault, self._as_numbered_by(cab), carrying)

    def _policy_for(self, setup: Setup) -> Policy:
        """The first daemon gets the policy that was made to learn how many streams it needs."""
        return self._unused_policies.pop() if self._unused_policies else self._choice.create(setup)

    def _add_modems(self, zc: SimZc) -> None:
        network = self._trip.scenario.cellular_network
        for plan in self._line.modems:
            if network and plan.train == self._index:
                name = f"{pc_name(plan.train, plan.cab)} {plan.index}"
                modem = SimModem(name, network, plan.link(network), zc.waysides)
                modem.see = partial(self._see_cellular, plan.cab, wire.MODEM_PATHS[plan.index])
                self.cabs.modems[plan.cab].append(modem)

    def _depart(self) -> None:
        super()._depart()
        for modem in chain(*self.cabs.modems):
            modem.counted_bytes = 0

    def _arrive(self) -> None:
        super()._arrive()
        self._cellular_bytes = sum(modem.counted_bytes for modem in chain(*self.cabs.modems))

    def _as_numbered_by(self, cab: int) -> list[SimRadio]:
        """A cab's controller numbers its own radios first."""
        return list(chain(*self.radios_by_cab[cab:], *self.radios_by_cab[:cab]))

    # The train's equipment.

    def take(self, cab: int, message: wire.Message) -> None:
        if message.channel == BULK.id:
            self._bulk_bytes += len(message.payload) * (self._clock.now_s <= self.end_s)
        else:
            at = HEADERS_BYTES * (message.channel == PACKET_CHANNEL)
            self._take_answer(message.payload[at:])

    def count_entry(self, payload: bytes) -> None:
        pass

    # What the cabs tell their observer.

    def see_start(self, run: SimPc) -> None:
        if self._handoff_map:
            run.emit(events.NewMap(self._handoff_map))

    def see_step(self, run: SimPc, event: events.Event, commands: list[events.Command]) -> None:
        now_s = self._clock.now_s
        if self._is_recording:
            entries = self.entries.setdefault(run, [])
            entries += [(round(now_s, 6), entry) for entry in (event, *commands)]
        for command in commands:
            if isinstance(command, events.UsePaths) and run.cab == self.cabs.cluster.active_host():
                radios = self._as_numbered_by(run.cab)
                carrying = tuple(self.radios.index(radios[at]) for at in command.paths.carrying)
                self._paths.append((now_s - self.start_s, carrying))

    def see_datagram(self, run: SimPc, path: int, is_downward: bool, data: bytes) -> None:
        self._count_control(_frame_in(run.client.link.connection, is_downward, data))

    def _see_cellular(self, cab: int, path: int, is_downward: bool, datagram: bytes) -> None:
        if run := self.cabs.cluster.hosts[cab].daemon:
            connection = run.client.link.modems.get(path)
            self._count_control(_frame_in(connection, is_downward, datagram[udp.ID_BYTES :]))

    def _count_control(self, frame: wire.Frame | None) -> None:
        if frame and frame.kind is wire.Kind.CONTROL:
            self._control_sent += [
                (self._clock.now_s, each.session, each.sequence)
                for each in unbundle(frame)
                if each.message.channel != wire.OWN_CHANNEL
            ]

    def see_arrival(self, run: SimPc, path: int, is_downward: bool, data: bytes) -> None:
        """Nothing answers a frame that only answers, so its SACK is a packet by itself."""
        frame = _frame_in(run.client.link.connection, is_downward, data)
        if frame and frame.kind is wire.Kind.ACK:
            self.radios_by_cab[run.cab][path].carry(SACK_BYTES, not is_downward)

    def _request(self, number: int) -> bytes:
        return number.to_bytes(8).ljust(self._trip.scenario.traffic.bytes)

    def _take_answer(self, payload: bytes) -> None:
        self._answered(int.from_bytes(payload[:8]))

    def _feed(self) -> None:
        now_s = self._clock.now_s
        self._clock.at(now_s + FIX_EVERY_S, self._feed)
        true_fix = self.fix(now_s - self.start_s)
        for feed, host in zip(self._position_feeds, self.cabs.cluster.hosts, strict=True):
            if host.daemon and (fix := feed.says(true_fix, now_s)):
                host.daemon.process.run(host.daemon.take_event, fix)

    def _transmissions(self) -> list[tuple[float, int, int]]:
        return self._control_sent

    def _send(self, number: int) -> None:
        scenario, ridden_s = self._trip.scenario, self._clock.now_s - self.start_s
        payload = self._request(number)
        if scenario.is_routed:
            self.cabs.send_packet(packet(self._address, ZC_ADDRESS, payload))
        else:
            self.cabs.send(0, CONTROL, 0, payload)
        while self._bulk_sent * _BULK_BYTES < scenario.traffic.bulk_mbps * 1e6 / 8 * ridden_s:
            self._bulk_sent += 1
            self.cabs.send(None, BULK, 0, bytes(_BULK_BYTES))


def _frame_in(connection: Connection | None, is_downward: bool, data: bytes) -> wire.Frame | None:
    """None for a step of the handshake, and for a frame of a connection that has been closed."""
    seal = connection.handshake.seal if connection else None
    return _read(data, seal.session_keys[is_downward]) if seal else None


@lru_cache(_FRAMES_UNDER_WAY)
def _read(data: bytes, key: bytes) -> wire.Frame | None:
    try:
        return eavesdropping.frame_in(data, key)
    except wire.GarbageError:
        return None


def _config(line: Line, train: int, cab: int, choice: configs.Choice) -> OnboardConfig:
    """The simulator has no zones, so each radio keeps one address."""
    config = configs.onboard(line.trip.scenario, train, choice, cab)
    pc = train * line.trip.scenario.train.cabs + cab
    radios = (
        replace(radio, address=train_address(pc, at)) for at, radio in enumerate(config.radios)
    )
    return replace(config, radios=tuple(radios))
