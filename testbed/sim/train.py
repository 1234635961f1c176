"""A simulated train that runs Railhop: the controller, wired to its radios and its link."""

from pathlib import Path

from msgspec.structs import replace

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.controller import Controller
from onboard.fleet.ap_reports import HELLO_EVERY_S, ApReports
from onboard.records import record_file
from policies import registry
from policies.interface import EPOCH_S, streams_of
from testbed.fault import Fault
from testbed.faulty_feed import FaultyFeed
from testbed.outcome import Ride
from testbed.sim.line import Line
from testbed.sim.link import BULK, BULK_BYTES, CONTROL, SimLink
from testbed.sim.rider import Rider
from testbed.trip import FIX_EVERY_S
from trainlink.protocol import daemon_messages, fleet
from trainlink.protocol.wire import OWN_CHANNEL, Message


class SimTrain(Rider):
    def __init__(self, index: int, line: Line, config: OnboardConfig, recording: bool) -> None:
        clock, setup = line.clock, config.policy_setup(Path())
        policy = registry.create(setup)
        super().__init__(index, line, streams_of(policy))
        self.header = record_file.Header(
            str(config.train), setup, config.settings(), clock.now_s, release=record_file.RELEASE
        )
        self.entries: list[record_file.Entry] | None = [] if recording else None
        self.controller = Controller(policy, config.settings())
        for radio in self.radios:
            radio.emit = self.handle
        self.link = SimLink(self.header.train, self.radios, clock, self)
        self._bulk_bytes = self._bulk_sent = 0
        self._ap_reports, self._position_feed = ApReports(), FaultyFeed()
        clock.at(clock.now_s + self._phase() * EPOCH_S, self._tick)
        clock.at(clock.now_s + self._phase() * FIX_EVERY_S, self._feed)
        clock.at(clock.now_s + self._phase() * HELLO_EVERY_S, self._greet)

    def ride(self) -> Ride:
        return replace(super().ride(), bulk_bytes=self._bulk_bytes)

    def records(self) -> dict[Path, bytes]:
        lines = record_file.encode([self.header]) + record_file.encode(self.entries or [])
        return {Path(self.header.train, "record", "simulated.jsonl"): lines}

    def strike(self, fault: Fault) -> None:
        if fault.kind.startswith("position-"):
            self._position_feed.strike(fault, self._clock.now_s)
        else:
            super().strike(fault)

    def restart_wayside(self, after_s: float) -> None:
        self.link.restart_wayside(after_s)

    def handle(self, event: events.Event) -> None:
        now_s = round(self._clock.now_s, 6)
        commands = self.controller.handle(event, now_s)
        if self.entries is not None:
            self.entries += [(now_s, entry) for entry in (event, *commands)]
        if commands and sum(map(self._obey, commands)):
            self.link.train.flush()

    def at_train(self, message: Message) -> None:
        if message.channel == CONTROL.id:
            self._answered(int.from_bytes(message.payload[:8]))
        elif message.channel == BULK.id:
            self._bulk_bytes += len(message.payload) * (self._clock.now_s <= self.end_s)
        else:
            bulletin = fleet.decode(message.payload)
            assert isinstance(bulletin, fleet.Bulletin)
            if news := self._ap_reports.take(bulletin):
                self.handle(news)

    def at_wayside(self, message: Message) -> bytes | None:
        if message.channel != OWN_CHANNEL:
            return message.payload
        hello, outages = fleet.decode(message.payload), self._line.outages
        assert isinstance(hello, fleet.Hello)
        overruled = outages.hear(self.header.train, hello.reports, hello.sound, self._clock.now_s)
        return fleet.encode(fleet.Bulletin(hello.number, sorted(outages.failed), overruled))

    def _obey(self, command: events.Command) -> bool:
        """True if the link now has something to send."""
        match command:
            case events.Probe(radio):
                self.link.train.session.probe(radio)
                return True
            case events.UsePaths(paths):
                self._paths.append((self._clock.now_s - self.start_s, paths.carrying))
                self.link.use(paths)
                return True
            case events.Scan(radio, channels):
                self.radios[radio].scan(channels)
            case events.Join(radio, ap):
                self.radios[radio].join(ap)
            case events.UseGain(radio, gain):
                self.radios[radio].use_gain(gain)
            case events.Report(ap, failed):
                self._ap_reports.report(ap, failed)
                self._hello()
        return False

    def _tick(self) -> None:
        self._clock.at(self._clock.now_s + EPOCH_S, self._tick)
        for radio in self.radios:
            if reading := radio.read():
                self.handle(reading)
        self.handle(events.Tick(*self.link.train.session.take_troubles(self._clock.now_s)))

    def _feed(self) -> None:
        now_s = self._clock.now_s
        self._clock.at(now_s + FIX_EVERY_S, self._feed)
        if fix := self._position_feed.says(self.fix(now_s - self.start_s), now_s):
            self.handle(fix)

    def fix(self, time_s: float) -> events.Position:
        return self._trip.fix(self._index, time_s)

    def _greet(self) -> None:
        self._clock.at(self._clock.now_s + HELLO_EVERY_S, self._greet)
        if self.controller.paths.carrying:
            self._hello()

    def _hello(self) -> None:
        sound = self.controller.watch.sound(self._clock.now_s)
        channel, _, payload = daemon_messages.encode(self._ap_reports.hello(sound))
        self.link.offer(channel, payload)
        self.link.train.flush()

    def _transmissions(self) -> list[tuple[float, int, int]]:
        return self.link.control_sent

    def _send(self, number: int) -> None:
        now_s, traffic = self._clock.now_s, self._trip.scenario.traffic
        self.link.offer(CONTROL, number.to_bytes(8).ljust(traffic.bytes))
        while self._bulk_sent * BULK_BYTES < traffic.bulk_mbps * 1e6 / 8 * (now_s - self.start_s):
            self._bulk_sent += 1
            self.link.offer(BULK, bytes(BULK_BYTES))
        self.link.train.flush()
