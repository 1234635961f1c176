"""The train's daemon as a service: it builds the loop's parts, reloads them and closes them."""

import logging
import threading
from collections import Counter
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

from onboard.checks import host
from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.controller import Controller
from onboard.fleet.client import FleetClient
from onboard.fleet.outbox import Outbox
from onboard.link.other_cab import OtherCab
from onboard.link.train_link import TrainLink
from onboard.loading import Loaded, kept_map, load
from onboard.loop import Loop, Parts
from onboard.position_feed import open_feed
from onboard.radios.ap_names import ApNames
from onboard.radios.back_ends import BACK_ENDS
from onboard.radios.observed import ObservedRadio
from onboard.records import record_file
from onboard.records.writer import RecordWriter, make_folder
from onboard.reporting import identity_of, reporter_of
from onboard.status import status_of
from policies.interface import streams_of
from trainlink.keys import Keys
from trainlink.process import key_changes, sctp_module, service
from trainlink.process.status import OnboardStatus
from trainlink.protocol.fleet import Bulletin, Talk
from trainlink.routing import devices
from trainlink.routing.router import remove_leftovers
from trainlink.settings import label_of
from trainlink.sockets.clock import now_s
from userfiles.errors import InputError, blaming

log = logging.getLogger("railhop")

_HOST_CHECK_S = 2.0
"""The daemon starts after this long, whether or not the host has been checked."""
_FIXED_KEYS = (
    "train",
    "ssid",
    "radios",
    "modems",
    "network",
    "supplicant_dir",
    "max_mcs",
    "passive_scan",
    "ocb_width_mhz",
    "routing",
    "pair",
    "wayside_port",
    "timers",
    "dscp",
    "require_encryption",
    "position",
    "fleet",
    "record_dir",
    "record_max_mb",
    "metrics",
)


def run(path: Path, observing: bool) -> None:
    """A radio, an address or a supplicant that is missing stops nothing: it may come later."""
    with service.running():
        loaded = load(path, observing)
        with blaming(path):
            if observing:
                _require_a_place_to_record(loaded)
            else:
                sctp_module.require()
                host.require_privilege("onboard -c FILE")
                if not loaded.config.routing and devices.were_left_behind():
                    remove_leftovers()
                _warn_of_wrong_settings(loaded.config)
            start = partial(Onboard, loaded, observing)
            service.serve("onboard", start, partial(load, path, observing))


def _require_a_place_to_record(loaded: Loaded) -> None:
    """An observer has no link to keep up, so without its record a ride would be wasted."""
    if loaded.config.record_dir:
        folder = loaded.folder / loaded.config.record_dir
        try:
            make_folder(folder)
        except OSError as error:
            raise InputError(
                f"record_dir: cannot write in {folder}: {error.strerror}. Choose another."
            ) from None


def _warn_of_wrong_settings(config: OnboardConfig) -> None:
    """In a thread, since a driver that hangs can block these questions too."""

    def warn() -> None:
        with suppress(OSError):  # A radio has gone meanwhile.
            for finding in host.wrong_settings(config):
                log.warning("%s", finding)

    thread = threading.Thread(target=warn, name="host", daemon=True)
    thread.start()
    thread.join(_HOST_CHECK_S)


def _by_train(keys: Keys | None) -> dict[str, Keys]:
    return {keys.train: keys} if keys else {}


class Onboard:
    def __init__(self, loaded: Loaded, observing: bool) -> None:
        self._config, self._observing = loaded.config, observing
        self.metrics, self._keys = loaded.config.metrics, _by_train(loaded.keys)
        self._counts: Counter[str] = Counter()
        self._names = ApNames(loaded.config.access_points)
        self._controller = Controller(loaded.policy, loaded.config.settings(observing))
        with ExitStack() as opened:
            self._parts = self._open_parts(loaded, opened)
            self._loop = opened.enter_context(closing(Loop(self._controller, self._parts)))
            self._equip(loaded)
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()
        times_ms = self._loop.epoch_p99_ms, self._loop.epoch_cpu_p99_ms
        log.info("epochs took %.3f ms at p99, and %.3f ms of CPU", *times_ms)

    def reload(self, loaded: Loaded) -> None:
        service.require_unchanged(self._config, loaded.config, *_FIXED_KEYS)
        if self._parts.link:
            self._parts.link.reload(loaded.config, loaded.keys)
        if self._parts.fleet:
            self._parts.fleet.offer_map_again()
        if self._parts.reporter:
            self._parts.reporter.identify(identity_of(loaded.config))
        key_changes.log_changes(self._keys, _by_train(loaded.keys))
        self._config, self._keys = loaded.config, _by_train(loaded.keys)
        self._names.configure(loaded.config.access_points)
        self._controller.policy = loaded.policy
        self._emit(events.Reloaded(loaded.setup, loaded.config.settings(self._observing)))
        self._equip(loaded)

    def switch(self) -> None:
        if self._parts.link and self._parts.link.cab:
            self._parts.link.cab.switch()

    def status(self) -> OnboardStatus:
        return status_of(self._config, self._controller, self._loop, self._parts, self._counts)

    def _open_parts(self, loaded: Loaded, opened: ExitStack) -> Parts:
        config, settings = loaded.config, loaded.config.settings(self._observing)
        header = record_file.Header(
            label_of(str(config.train), config.cab),
            loaded.setup,
            settings,
            round(now_s(), 6),
            release=record_file.RELEASE,
        )
        writer = link = fleet = other_cab = reporter = None
        if config.record_dir:
            folder, max_bytes = loaded.folder / config.record_dir, config.record_max_mb * 1_000_000
            writer = opened.enter_context(closing(RecordWriter(folder, header, max_bytes)))
        opened.enter_context(closing(open_feed(config.position, self._emit, self._counts)))
        back_end = ObservedRadio if self._observing else BACK_ENDS[config.network]
        radios = [
            opened.enter_context(closing(back_end(index, config, self._names, self._emit)))
            for index in range(len(config.radios))
        ]
        if not self._observing:
            if loaded.keys is None:
                log.warning("insecure: messages are not authenticated")
            link = TrainLink(
                config, loaded.keys, self._emit, self._hear_wayside, self._has_a_ready_path
            )
            opened.callback(link.close)
            fleet = opened.enter_context(closing(self._open_fleet(loaded, header, link)))
            reporter = reporter_of(
                config, self._controller, link.uplink.client.link, link.is_active
            )
            if link.router and config.shares_radios:
                client = link.uplink.client
                other_cab = OtherCab(config.cab, self._controller, client, link.router, self._emit)
        return Parts(radios, link, fleet, writer, other_cab, reporter)

    def _open_fleet(
        self, loaded: Loaded, header: record_file.Header, link: TrainLink
    ) -> FleetClient:
        outbox = None
        if fleet := loaded.config.fleet:
            outbox = Outbox(loaded.folder / fleet.dir / "trips", header, fleet.trip_end_s)
        return FleetClient(
            link.uplink,
            self._emit,
            lambda: self._controller.watch.sound(now_s()),
            outbox,
            kept_map(loaded.config, loaded.folder),
        )

    def _equip(self, loaded: Loaded) -> None:
        for index, radio in enumerate(self._parts.radios):
            radio.config, radio.streams = loaded.config.for_radio(index), streams_of(loaded.policy)
        if loaded.handoff_map:
            self._emit(events.NewMap(loaded.handoff_map))

    def _emit(self, event: events.Event) -> None:
        self._loop.handle(event)

    def _has_a_ready_path(self) -> bool:
        return self._controller.has_a_ready_path

    def _hear_wayside(self, talk: Talk) -> None:
        if self._parts.fleet:
            self._parts.fleet.hear(talk)
        if self._parts.reporter and isinstance(talk, Bulletin):
            self._parts.reporter.hear(talk)
