"""A simulated train whose daemons run on hosts that can fail, as do the waysides that it calls."""

from ipaddress import IPv4Address
from pathlib import Path

from msgspec.structs import replace

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.records import record_file
from policies import registry
from policies.interface import streams_of
from testbed import configs
from testbed.addresses import ZC_ADDRESSES, on_train_ethernet, pc_name, train_address, train_name
from testbed.fault import Fault
from testbed.faulty_feed import FaultyFeed
from testbed.outcome import Ride
from testbed.sim.hosts.faults import strike_a_host
from testbed.sim.hosts.pc import Cabs, SimPc
from testbed.sim.hosts.wayside import Reply, Waysides
from testbed.sim.line import Line
from testbed.sim.link import BULK, BULK_BYTES, CONTROL, SACK_BYTES
from testbed.sim.rider import Rider
from testbed.trip import FIX_EVERY_S
from trainlink.keys import Keys, new_secret
from trainlink.protocol import handshake, wire
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.settings import Channel, label_of

_ROUTED = Channel(PACKET_CHANNEL)
_IP_HEADER_BYTES = 20
_ZC = IPv4Address(ZC_ADDRESSES[0]).packed


def _packet(source: bytes, destination: bytes, payload: bytes) -> bytes:
    return b"\x45".ljust(12, b"\0") + source + destination + payload


class EchoingZc:
    def __init__(self, line: Line) -> None:
        scenario, self._clock = line.trip.scenario, line.clock
        names = map(train_name, range(scenario.train.count))
        self.keys = {name: Keys(name, [new_secret()]) for name in names}
        self.waysides = Waysides(line.clock, configs.wayside(scenario, False), self.keys, self)

    def take_datagram(self, payload: bytes, reply: Reply) -> None:
        reply(payload)

    def take_packet(self, packet: bytes) -> None:
        echo = _packet(_ZC, packet[12:16], packet[_IP_HEADER_BYTES:])
        self._clock.at(self._clock.now_s, self.waysides.send_packet, echo)

    def count_entry(self, payload: bytes) -> None:
        pass


class HostedTrain(Rider):
    def __init__(
        self, index: int, line: Line, choice: configs.Choice, zc: EchoingZc, recording: bool
    ) -> None:
        scenario = line.trip.scenario
        its_configs = [_config(line, index, cab, choice) for cab in range(scenario.train.cabs)]
        super().__init__(
            index, line, streams_of(registry.create(its_configs[0].policy_setup(Path())))
        )
        self._entries: dict[SimPc, list[record_file.Entry]] | None = {} if recording else None
        self._handoff_map = choice.handoff_map(scenario)
        self._position_feeds = [FaultyFeed() for _ in its_configs]
        self._address = IPv4Address(on_train_ethernet(index, 2)).packed
        self._control_sent: list[tuple[float, int, int]] = []
        self._bulk_bytes = self._bulk_sent = 0
        keys = zc.keys[train_name(index)]
        self._cabs = Cabs(zc.waysides, its_configs, self.radios_by_cab, keys, self, self._phase)
        self._cabs.observer = self
        line.clock.at(line.clock.now_s + self._phase() * FIX_EVERY_S, self._feed)

    def ride(self) -> Ride:
        return replace(super().ride(), bulk_bytes=self._bulk_bytes)

    def records(self) -> dict[Path, bytes]:
        files = {}
        for number, (run, entries) in enumerate((self._entries or {}).items(), start=1):
            config = self._cabs.configs[run.cab]
            setup, settings = config.policy_setup(Path()), config.settings()
            label = label_of(str(config.train), config.cab)
            header = record_file.Header(
                label, setup, settings, run.started_s, release=record_file.RELEASE
            )
            file = Path(pc_name(self._index, run.cab), "record", f"{number:06}-simulated.jsonl")
            files[file] = record_file.encode([header]) + record_file.encode(entries)
        return files

    def strike(self, fault: Fault) -> None:
        cluster, now_s = self._cabs.cluster, self._clock.now_s
        cab = cluster.active_host()
        if fault.kind.startswith("position-"):
            self._position_feeds[cab].strike(fault, now_s)
        elif fault.kind.startswith(("cab-", "onboard-")):
            strike_a_host(cluster, fault)
            for radio in self.radios_by_cab[cab] if fault.kind in ("cab-down", "cab-deaf") else ():
                radio.go_deaf(fault.lasts_s)
                if fault.kind == "cab-down":
                    radio.go_down(fault.lasts_s)
        else:
            daemon = cluster.hosts[cab].daemon
            carrying = daemon.controller.paths.carrying if daemon else ()
            self._strike_the_air(fault, self.radios_by_cab[cab], carrying)

    # The train's equipment.

    def take(self, cab: int, message: wire.Message) -> None:
        if message.channel == BULK.id:
            self._bulk_bytes += len(message.payload) * (self._clock.now_s <= self.end_s)
        else:
            at = _IP_HEADER_BYTES * (message.channel == PACKET_CHANNEL)
            self._answered(int.from_bytes(message.payload[at : at + 8]))

    def count_entry(self, payload: bytes) -> None:
        pass

    # What the cabs tell their observer.

    def see_start(self, run: SimPc) -> None:
        if self._handoff_map:
            run.emit(events.NewMap(self._handoff_map))

    def see_step(self, run: SimPc, event: events.Event, commands: list[events.Command]) -> None:
        now_s = self._clock.now_s
        if self._entries is not None:
            entries = self._entries.setdefault(run, [])
            entries += [(round(now_s, 6), entry) for entry in (event, *commands)]
        for command in commands if run.cab == 0 else ():
            if isinstance(command, events.UsePaths):
                self._paths.append((now_s - self.start_s, command.paths.carrying))

    def see_datagram(self, run: SimPc, path: int, is_downward: bool, data: bytes) -> None:
        if not data.startswith(handshake.SEALED):
            return
        frame = wire.decode(data[handshake.PREFIX_BYTES :])
        if frame.kind is wire.Kind.ACK:
            self.radios_by_cab[run.cab][path].carry(SACK_BYTES, not is_downward)
        elif frame.kind is wire.Kind.CONTROL and frame.message.channel != wire.OWN_CHANNEL:
            self._control_sent.append((self._clock.now_s, frame.session, frame.sequence))

    def _feed(self) -> None:
        now_s = self._clock.now_s
        self._clock.at(now_s + FIX_EVERY_S, self._feed)
        true_fix = self._trip.fix(self._index, now_s - self.start_s)
        for feed, host in zip(self._position_feeds, self._cabs.cluster.hosts, strict=True):
            if host.daemon and (fix := feed.says(true_fix, now_s)):
                host.daemon.process.run(host.daemon.take_event, fix)

    def _transmissions(self) -> list[tuple[float, int, int]]:
        return self._control_sent

    def _send(self, number: int) -> None:
        scenario, ridden_s = self._trip.scenario, self._clock.now_s - self.start_s
        payload = number.to_bytes(8).ljust(scenario.traffic.bytes)
        if scenario.line.routed:
            self._cabs.send(None, _ROUTED, 0, _packet(self._address, _ZC, payload))
        else:
            self._cabs.send(0, CONTROL, 0, payload)
        while self._bulk_sent * BULK_BYTES < scenario.traffic.bulk_mbps * 1e6 / 8 * ridden_s:
            self._bulk_sent += 1
            self._cabs.send(None, BULK, 0, bytes(BULK_BYTES))


def _config(line: Line, train: int, cab: int, choice: configs.Choice) -> OnboardConfig:
    """The simulator has no zones, so each radio keeps one address."""
    config = configs.onboard(line.trip.scenario, train, choice, cab)
    pc = train * line.trip.scenario.train.cabs + cab
    radios = (
        replace(radio, address=train_address(pc, at)) for at, radio in enumerate(config.radios)
    )
    return replace(config, radios=tuple(radios))
