"""Wires the controller to the radios, the link and the record, and gives it its epochs."""

import asyncio
import logging
from collections import Counter, deque
from pathlib import Path

from onboard import events, record
from onboard.ap_names import ApNames
from onboard.config import OnboardConfig
from onboard.controller import Controller
from onboard.fleet import FleetClient
from onboard.narrator import Narrator
from onboard.outbox import Outbox
from onboard.ports import Ports
from onboard.position_feed import open_feed
from onboard.radio import Radio
from onboard.recorder import Recorder
from onboard.uplink import Uplink
from policies.interface import EPOCH_S, Policy, streams_of
from trainlink import fleet
from trainlink.link import now_s
from trainlink.wire import Message

log = logging.getLogger("railhop")


class Onboard:
    def __init__(self, config: OnboardConfig, policy: Policy, folder: Path) -> None:
        self._controller = Controller(policy, config.settings)
        self._narrator = Narrator()
        self._inbox: deque[events.Event] = deque()
        self._uplink = Uplink(config, self._handle, self._deliver)
        link = self._uplink.link
        self._ports = Ports(config.channels, link)
        self._feed = open_feed(config.position, self._handle, link.session.counts)
        header = record.Header(str(config.train), config.policy, config.settings)
        self._recorder = self._outbox = None
        if config.record_dir:
            max_bytes = config.record_max_mb * 1_000_000
            self._recorder = Recorder(folder / config.record_dir, header, max_bytes)
        if config.fleet:
            self._outbox = Outbox(
                folder / config.fleet.dir / "trips", header, config.fleet.trip_end_s
            )
        self._fleet = FleetClient(
            link,
            self._handle,
            lambda: self._controller.watch.sound(now_s()),
            self._outbox,
            config.kept_map(folder),
        )
        if handoff_map := config.load_map(folder):
            self._handle(events.NewMap(handoff_map))
        names = ApNames(config.access_points)
        self._radios = [
            Radio(index, config, streams_of(policy), names, self._handle)
            for index in range(len(config.radios))
        ]
        self._loop = asyncio.get_running_loop()
        self._epoch = self._loop.call_at(self._loop.time(), self._tick)

    def counts(self) -> Counter[str]:
        unrecorded = Counter({"record entries": self._recorder.dropped if self._recorder else 0})
        return self._uplink.link.session.counts + unrecorded

    def close(self) -> None:
        self._epoch.cancel()
        self._fleet.close()
        self._feed.close()
        self._uplink.close()
        self._ports.close()
        for radio in self._radios:
            radio.close()
        if self._outbox:
            self._outbox.close()
        if self._recorder:
            self._recorder.close()

    def _deliver(self, messages: list[Message]) -> None:
        for message in messages:
            if message.channel == fleet.CHANNEL_ID:
                self._fleet.hear(message.payload)
            else:
                self._ports.deliver(message)
        self._ports.regulate()

    def _tick(self) -> None:
        # Epochs that a stall has cost are skipped, not made up in a burst.
        next_s = max(self._epoch.when() + EPOCH_S, self._loop.time() + EPOCH_S / 2)
        self._epoch = self._loop.call_at(next_s, self._tick)
        readings = [radio.read(self._uplink.window(at)) for at, radio in enumerate(self._radios)]
        self._handle(*filter(None, readings), events.Tick(self._uplink.link.session.take_retried()))
        self._ports.regulate()
        if self._outbox:
            navigation, now = self._controller.navigation, now_s()
            self._outbox.follow(navigation.position_m(now), navigation.direction, now)

    def _handle(self, *news: events.Event) -> None:
        """An event that a command causes waits until that command's fellows have been given."""
        busy = bool(self._inbox)
        self._inbox += news
        if busy:
            return
        now, acted = round(now_s(), 6), False
        while self._inbox:
            commands = self._controller.handle(self._inbox[0], now)
            if self._recorder:
                for entry in (self._inbox[0], *commands):
                    self._recorder.add((now, entry))
            for command in commands:
                if line := self._narrator.tell(
                    command, self._controller.navigation.position_m(now)
                ):
                    log.info("%s", line)
                self._obey(command, now)
                acted = True
            self._inbox.popleft()
        if acted:
            self._uplink.link.flush()

    def _obey(self, command: events.Command, now: float) -> None:
        match command:
            case events.Probe(radio):
                self._uplink.probe(radio)
            case events.Scan(radio, channels):
                self._radios[radio].scan(channels)
            case events.Join(radio, ap):
                self._radios[radio].join(ap)
            case events.UsePaths(paths):
                self._uplink.use(paths)
            case events.UseGain(radio, gain):
                self._radios[radio].use_gain(gain)
            case events.Sample() if self._outbox:
                self._outbox.add(command, now)
            case events.Report(ap, failed):
                self._fleet.report(ap, failed)
