"""One simulated train: the controller, its radios and link, and the application on board."""

import math
import random
from dataclasses import dataclass
from pathlib import Path

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.controller import Controller
from onboard.fleet.ap_reports import HELLO_EVERY_S, ApReports
from onboard.records import record_file
from policies import registry
from policies.interface import EPOCH_S, streams_of
from testbed.air import Air
from testbed.outcome import Request, Ride
from testbed.scenario import Fault
from testbed.sim.clock import DEPARTURE_S, Clock
from testbed.sim.link import BULK, CONTROL, SimLink
from testbed.sim.radio import SimRadio
from testbed.trip import FIX_EVERY_S, Trip
from trainlink import fleet
from trainlink.wire import OWN_CHANNEL, Message
from wayside.fleet.outages import Outages

_BULK_BYTES = 1200


@dataclass(frozen=True)
class Line:
    """What the trains share."""

    trip: Trip
    air: Air
    clock: Clock
    outages: Outages


class SimTrain:
    def __init__(self, index: int, line: Line, config: OnboardConfig, recording: bool) -> None:
        trip, clock, count = line.trip, line.clock, len(config.radios)
        setup = config.policy_setup(Path())
        policy = registry.create(setup)
        self.header = record_file.Header(str(config.train), setup, config.settings(), clock.now_s)
        self.entries: list[record_file.Entry] | None = [] if recording else None
        self.controller = Controller(policy, config.settings())
        self.start_s = DEPARTURE_S + index * trip.signals.headway_s
        self.end_s = self.start_s + trip.duration_s
        self.radios = [
            SimRadio(
                index * count + radio,
                trip.scenario,
                config,
                streams_of(policy),
                line.air,
                clock,
                self.handle,
            )
            for radio in range(count)
        ]
        delays_ms = trip.scenario.line.delays_ms
        self.link = SimLink(self.header.train, self.radios, delays_ms, clock, self)
        self._index, self._line, self._trip, self._clock = index, line, trip, clock
        self._requests: list[Request] = []
        self._paths: list[tuple[float, tuple[int, ...]]] = []
        self._bulk_bytes = self._bulk_sent = 0
        self._no_position_until_s = 0.0
        self._ap_reports = ApReports()
        # The daemon's, the feed's and the application's beats have no common phase.
        phase = random.Random(f"{trip.seed} {index}").random
        clock.at(clock.now_s + phase() * EPOCH_S, self._tick)
        clock.at(clock.now_s + phase() * FIX_EVERY_S, self._feed)
        clock.at(clock.now_s + phase() * HELLO_EVERY_S, self._greet)
        clock.at(self.start_s + phase() * trip.scenario.traffic.period_ms / 1000, self._ask)

    def ride(self) -> Ride:
        sent = [
            each[1:] for each in self.link.control_sent if self.start_s <= each[0] <= self.end_s
        ]
        joins = [(t - self.start_s, r.index, ap) for r in self.radios for t, ap in r.associations]
        return Ride(
            requests=self._requests,
            associations=sorted(joins, key=lambda join: join[0]),
            paths=self._paths,
            messages_on_wire=len(set(sent)),
            transmissions=len(sent),
            bulk_bytes=self._bulk_bytes,
        )

    def strike(self, fault: Fault) -> None:
        now_s, for_s = self._clock.now_s, math.inf if fault.for_s is None else fault.for_s
        carrying = [self.radios[path] for path in self.controller.paths.carrying] or self.radios
        serving = max(carrying, key=lambda r: -math.inf if r.ap is None else r.rss_dbm(r.ap, now_s))
        if fault.ap:
            last_ap = next((ap for _, ap in reversed(serving.associations) if ap is not None), 0)
            self._line.air.strike(fault, last_ap, now_s - DEPARTURE_S)
        elif fault.radio:
            (serving if fault.radio == "serving" else self.radios[fault.radio == "rear"]).go_down(
                for_s
            )
        else:
            self._no_position_until_s = now_s + for_s

    def handle(self, event: events.Event) -> None:
        now_s = round(self._clock.now_s, 6)
        commands = self.controller.handle(event, now_s)
        if self.entries is not None:
            self.entries += [(now_s, entry) for entry in (event, *commands)]
        if commands and sum(map(self._obey, commands)):
            self.link.train.flush()

    def at_train(self, message: Message) -> None:
        if message.channel == CONTROL.id:
            request = self._requests[int.from_bytes(message.payload[:8])]
            request.answers_s.append(self._clock.now_s - self.start_s)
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
        self.handle(events.Tick(*self.link.train.session.take_troubles()))

    def _feed(self) -> None:
        now_s = self._clock.now_s
        self._clock.at(now_s + FIX_EVERY_S, self._feed)
        if now_s >= self._no_position_until_s:
            self.handle(self.fix(now_s - self.start_s))

    def fix(self, time_s: float) -> events.Position:
        return self._trip.fix(self._index, time_s)

    def _greet(self) -> None:
        self._clock.at(self._clock.now_s + HELLO_EVERY_S, self._greet)
        if self.controller.paths.carrying:
            self._hello()

    def _hello(self) -> None:
        sound = self.controller.watch.sound(self._clock.now_s)
        self.link.offer(fleet.PROMPT, self._ap_reports.hello(sound))
        self.link.train.flush()

    def _ask(self) -> None:
        now_s, traffic = self._clock.now_s, self._trip.scenario.traffic
        if now_s > self.end_s:
            return
        self._clock.at(now_s + traffic.period_ms / 1000, self._ask)
        self.link.offer(CONTROL, len(self._requests).to_bytes(8).ljust(traffic.bytes))
        self._requests.append(Request(now_s - self.start_s))
        while self._bulk_sent * _BULK_BYTES < traffic.bulk_mbps * 1e6 / 8 * (now_s - self.start_s):
            self._bulk_sent += 1
            self.link.offer(BULK, bytes(_BULK_BYTES))
        self.link.train.flush()
