"""The onboard daemon: a pilot whose commands are obeyed, and the link that it steers."""

import logging
import socket
from functools import partial
from pathlib import Path

from onboard import addresses, events
from onboard.fleet import FleetClient
from onboard.host import findings, require_host
from onboard.loading import Loaded, kept_map, load
from onboard.outbox import Outbox
from onboard.pilot import Pilot
from onboard.ports import Ports
from onboard.radios.back_ends import BACK_ENDS
from onboard.radios.observed import ObservedRadio
from onboard.uplink import Uplink
from trainlink import service
from trainlink.link import now_s
from trainlink.wire import OWN_CHANNEL, Message
from userfiles.errors import blaming

log = logging.getLogger("railhop")


def run(path: Path, observing: bool) -> None:
    service.begin()
    loaded = load(path, observing)
    with blaming(path):
        require_host(loaded.config, observing)
        for finding in [] if observing else findings(loaded.config):
            log.warning("%s", finding)
        start = partial(Pilot, loaded, ObservedRadio) if observing else partial(Onboard, loaded)
        service.serve("onboard", start, partial(load, path, observing))


class Onboard(Pilot):
    observing = False

    def __init__(self, loaded: Loaded) -> None:
        config = loaded.config
        if loaded.keys is None:
            log.warning("insecure: messages are not authenticated")
        self._uplink = Uplink(config, loaded.keys, self._handle, self._deliver)
        self._link = self._uplink.link
        self._ports = Ports(config.channels, self._link)
        super().__init__(loaded, BACK_ENDS[config.network])
        self._link.session.counts = self._counts
        self._asker = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._outbox = None
        if config.fleet:
            folder = loaded.folder / config.fleet.dir / "trips"
            self._outbox = Outbox(folder, self._header, config.fleet.trip_end_s)
        self._fleet = FleetClient(
            self._link,
            self._handle,
            lambda: self._controller.watch.sound(now_s()),
            self._outbox,
            kept_map(config, loaded.folder),
        )

    def close(self) -> None:
        self._fleet.close()
        self._uplink.close()
        self._ports.close()
        self._asker.close()
        if self._outbox:
            self._outbox.close()
        super().close()

    def _reconfigure(self, loaded: Loaded) -> None:
        self._ports.configure(loaded.config.channels)
        self._uplink.use_keys(loaded.keys)
        self._fleet.offer_map_again()

    def _begin(self, loaded: Loaded) -> None:
        self._follow_addresses()
        super()._begin(loaded)

    def _run_epoch(self) -> None:
        readings = [radio.read(self._uplink.window(at)) for at, radio in enumerate(self._radios)]
        self._handle(*filter(None, readings), events.Tick(*self._link.session.take_troubles()))

    def _keep_house(self) -> None:
        self._follow_addresses()
        self._ports.regulate()
        if self._outbox:
            navigation, now = self._controller.navigation, now_s()
            self._outbox.follow(navigation.position_m(now), navigation.direction, now)

    def _follow_addresses(self) -> None:
        """A fixed address can only come and go with its radio, so it is looked at less often."""
        for path, radio in enumerate(self._config.radios):
            if radio.address is None or self._epochs % 10 == 0:
                self._uplink.use_address(path, addresses.current(radio, self._asker))

    def _deliver(self, messages: list[Message]) -> None:
        for message in messages:
            if message.channel == OWN_CHANNEL:
                self._fleet.hear(message.payload)
            else:
                self._ports.deliver(message)
        self._ports.regulate()

    def _probe(self, radio: int) -> None:
        self._uplink.probe(radio)
        self._link.flush()

    def _obey(self, commands: list[events.Command], now: float) -> None:
        for command in commands:
            match command:
                case events.Sample():
                    if self._outbox:
                        self._outbox.add(command, now)
                case events.Probe(radio):
                    self._loop.call_soon(self._probe, radio)  # It steers nothing, so it can wait.
                case events.UsePaths(paths):
                    self._uplink.use(paths)
                    self._link.flush()
                case events.Scan(radio, channels):
                    self._radios[radio].scan(channels)
                case events.Join(radio, ap):
                    self._radios[radio].join(ap)
                case events.UseGain(radio, gain):
                    self._radios[radio].use_gain(gain)
                case events.Report(ap, failed):
                    self._fleet.report(ap, failed)
