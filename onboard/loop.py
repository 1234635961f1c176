"""The daemon's loop: it gives the controller its epochs and events, and carries out its commands.

It is handed its parts. Without a link it only observes: commands are recorded, and none is obeyed.
"""

import asyncio
import logging
import time
from collections import deque
from dataclasses import dataclass

from onboard.core import events
from onboard.core.controller import Controller
from onboard.core.reporter import Reporter
from onboard.fleet.client import FleetClient
from onboard.link.other_cab import OtherCab
from onboard.link.train_link import TrainLink
from onboard.radios.radio import Radio
from onboard.records.log_lines import LogLines
from onboard.records.writer import RecordWriter
from policies.interface import EPOCH_S
from trainlink.process import systemd
from trainlink.process.troubles import TroubleLog
from trainlink.sockets import local
from trainlink.sockets.clock import now_s

log = logging.getLogger("railhop")

_TIMED_EPOCHS = 1200
"""A minute's worth, so that the 99th percentile rests on a dozen epochs."""
_EPOCHS_PER_HEARTBEAT = 10
"""Half a second: six heartbeats within the 3 s that the systemd unit allows."""
_READ_AHEAD_S = 0.002
"""The radios are asked this long before an epoch, which never waits for them. Chosen: both answer
within 1 ms in the lab. A slower driver's answer serves a later epoch, and is that much older."""


@dataclass(frozen=True)
class Parts:
    radios: list[Radio]
    link: TrainLink | None
    fleet: FleetClient | None
    writer: RecordWriter | None
    other_cab: OtherCab | None = None
    reporter: Reporter | None = None

    def troubles(self) -> list[str]:
        found = [trouble for radio in self.radios for trouble in radio.troubles()]
        found += local.troubles(self.radios[0].config.listening_addresses)
        for part in (self.link, self.fleet, self.writer, self.other_cab):
            found += part.troubles() if part else []
        return found


class Loop:
    def __init__(self, controller: Controller, parts: Parts) -> None:
        self.handoffs = 0
        self._controller, self._parts = controller, parts
        self._inbox: deque[events.Event] = deque()
        self._log_lines = LogLines(len(parts.radios), observing=parts.link is None)
        self._trouble_log = TroubleLog()
        self._epochs = 0
        self._epoch_times_s: deque[float] = deque(maxlen=_TIMED_EPOCHS)
        self._epoch_cpu_s: deque[float] = deque(maxlen=_TIMED_EPOCHS)
        self._asyncio = asyncio.get_running_loop()
        self._next_epoch = self._asyncio.call_at(self._asyncio.time(), self._begin)
        self._next_reading = self._next_epoch

    @property
    def epoch_p99_ms(self) -> float:
        return _p99_ms(self._epoch_times_s)

    @property
    def epoch_cpu_p99_ms(self) -> float:
        """Without the time that other programs took."""
        return _p99_ms(self._epoch_cpu_s)

    def close(self) -> None:
        self._next_epoch.cancel()
        self._next_reading.cancel()

    def handle(self, *news: events.Event) -> None:
        """An event that a command causes waits until that command's fellows have been given."""
        already_handling = bool(self._inbox)
        self._inbox += news
        if already_handling:
            return
        now = round(now_s(), 6)
        while self._inbox:
            commands = self._controller.handle(self._inbox[0], now)
            if self._parts.writer:
                self._parts.writer.add(now, self._inbox[0], *commands)
            if commands:
                self._obey(commands, now)
                self._log(commands, now)
            if self._parts.other_cab:
                self._parts.other_cab.see_step(self._inbox[0], commands)
            if self._parts.reporter:
                self._parts.reporter.see_step(self._inbox[0], commands, now)
            self._inbox.popleft()

    def _begin(self) -> None:
        if self._parts.link:
            self._parts.link.on_tick()
        for radio in self._parts.radios:
            radio.start()
        self._epoch()

    def _epoch(self) -> None:
        # Epochs that a stall has cost are skipped, not made up in a burst.
        next_s = max(self._next_epoch.when() + EPOCH_S, self._asyncio.time() + EPOCH_S / 2)
        self._next_epoch = self._asyncio.call_at(next_s, self._epoch)
        self._next_reading = self._asyncio.call_at(next_s - _READ_AHEAD_S, self._ask_radios)
        cpu_s, began_s = time.thread_time(), time.perf_counter()
        self._read_and_steer()
        self._epoch_times_s.append(time.perf_counter() - began_s)
        self._epoch_cpu_s.append(time.thread_time() - cpu_s)
        self._on_tick()

    def _ask_radios(self) -> None:
        for radio in self._parts.radios:
            radio.ask_signal()

    def _read_and_steer(self) -> None:
        link = self._parts.link
        readings = [
            radio.read(link.window(path) if link else 1)
            for path, radio in enumerate(self._parts.radios)
        ]
        self.handle(*filter(None, readings), link.tick() if link else events.Tick())

    def _on_tick(self) -> None:
        self._epochs += 1
        for radio in self._parts.radios:
            radio.on_tick()
        if self._parts.link:
            self._parts.link.on_tick()
        if self._parts.fleet:
            self._parts.fleet.follow(self._controller.navigation)
        if self._parts.reporter:
            self._parts.reporter.on_tick(now_s())
        if self._epochs % _EPOCHS_PER_HEARTBEAT == 0:
            systemd.notify("WATCHDOG=1")
            self._trouble_log.update(self._parts.troubles())

    def _obey(self, commands: list[events.Command], now: float) -> None:
        radios, link, fleet = self._parts.radios, self._parts.link, self._parts.fleet
        if link is None:
            return
        for command in commands:
            match command:
                case events.Sample() if fleet:
                    fleet.keep(command, now)
                case events.Probe() | events.UsePaths() | events.ProbeModem() | events.UseModems():
                    self._steer_the_link(link, command)
                # `OtherCab` passes on a scan or a join that is for one of the partner's radios.
                case events.Scan(radio, channels) if radio < len(radios):
                    radios[radio].scan(channels)
                case events.AbortScan(radio) if radio < len(radios):
                    radios[radio].abort_scan()
                case events.Join(radio, ap) if radio < len(radios):
                    link.leaving(radio)
                    radios[radio].join(ap)
                case events.UseGain(radio, gain):
                    radios[radio].use_gain(gain)
                case events.Report(ap, failed) if fleet:
                    fleet.report(ap, failed)

    def _steer_the_link(self, link: TrainLink, command: events.PathCommand) -> None:
        """The data goes the new way at once. Probes and telling the wayside can wait a moment."""
        match command:
            case events.Probe(radio):
                self._asyncio.call_soon(link.probe, radio)
            case events.ProbeModem(path):
                self._asyncio.call_soon(link.uplink.probe, path)
            case events.UsePaths(paths):
                link.use(paths)
                self._asyncio.call_soon(link.flush)
            case events.UseModems():
                link.use_modems(command)
                self._asyncio.call_soon(link.flush)

    def _log(self, commands: list[events.Command], now: float) -> None:
        position_m = self._controller.navigation.position_m(now)
        for command in commands:
            self.handoffs += isinstance(command, events.Join) and command.leaving is not None
            if line := self._log_lines.tell(command, position_m):
                # Writing a line takes a tenth of the epoch's budget, and can wait until after it.
                self._asyncio.call_soon(log.info, "%s", line)


def _p99_ms(times_s: deque[float]) -> float:
    ranked_s = sorted(times_s) or [0.0]
    return round(1000 * ranked_s[len(ranked_s) * 99 // 100], 3)
