"""Wires the controller to the radios, the link and the record, and gives it its epochs."""

import asyncio
import logging
from collections import Counter, deque
from pathlib import Path

from onboard import events, record
from onboard.ap_names import ApNames
from onboard.config import RADIO_NAMES, OnboardConfig
from onboard.controller import Controller
from onboard.ports import Ports
from onboard.radio import Radio
from onboard.recorder import Recorder
from onboard.uplink import Uplink
from policies.interface import EPOCH_S, Policy
from trainlink.link import now_s

log = logging.getLogger("railhop")


class Onboard:
    def __init__(self, config: OnboardConfig, policy: Policy, folder: Path) -> None:
        self._controller = Controller(policy, config.settings)
        self._inbox: deque[events.Event] = deque()
        self._uplink = Uplink(config, self._handle, lambda messages: self._ports.deliver(messages))
        self._ports: Ports = Ports(config.channels, self._uplink.link)
        self._recorder: Recorder | None = None
        if config.record_dir:
            header = record.Header(str(config.train), config.policy, config.settings)
            self._recorder = Recorder(folder / config.record_dir, header)
        names = ApNames(config.access_points)
        self._radios = [
            Radio(index, config, names, self._handle) for index in range(len(config.radios))
        ]
        self._loop = asyncio.get_running_loop()
        self._epoch = self._loop.call_at(self._loop.time(), self._tick)

    def counts(self) -> Counter[str]:
        unrecorded = Counter({"record entries": self._recorder.dropped if self._recorder else 0})
        return self._uplink.link.session.counts + unrecorded

    def close(self) -> None:
        self._epoch.cancel()
        self._uplink.close()
        self._ports.close()
        for radio in self._radios:
            radio.close()
        if self._recorder:
            self._recorder.close()

    def _tick(self) -> None:
        # Epochs that a stall has cost are skipped, not made up in a burst.
        next_s = max(self._epoch.when() + EPOCH_S, self._loop.time() + EPOCH_S / 2)
        self._epoch = self._loop.call_at(next_s, self._tick)
        readings = [radio.read(self._uplink.window(at)) for at, radio in enumerate(self._radios)]
        self._handle(*filter(None, readings), events.Tick())
        self._ports.regulate()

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
                self._obey(command)
                acted = True
            self._inbox.popleft()
        if acted:
            self._uplink.link.flush()

    def _obey(self, command: events.Command) -> None:
        match command:
            case events.Probe(radio):
                self._uplink.probe(radio)
            case events.Scan(radio, channels):
                self._radios[radio].scan(channels)
            case events.Join(radio, ap, reason, leaving):
                log.info("%s: %s -> %s (%s)", RADIO_NAMES[radio], leaving or "no AP", ap, reason)
                self._radios[radio].join(ap)
            case events.UsePaths(paths, reason):
                if paths.carrying != self._uplink.paths.carrying:
                    old, new = _named(self._uplink.paths.carrying), _named(paths.carrying)
                    log.info("data: %s -> %s (%s)", old, new, reason)
                self._uplink.use(paths)
            case events.Transition(radio, old, new, cause):
                log.info("%s: %s -> %s (%s)", RADIO_NAMES[radio], old, new, cause)


def _named(paths: tuple[int, ...]) -> str:
    return " and ".join(RADIO_NAMES[path] for path in paths) or "none"
