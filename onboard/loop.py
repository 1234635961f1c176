"""Runs the controller against real radios: gives it its epochs, and logs and records it."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Callable

from onboard import events, record
from onboard.config import RADIO_NAMES
from onboard.controller import Controller
from onboard.loading import Loaded
from onboard.narrator import Narrator
from onboard.position_feed import open_feed
from onboard.radio_state import RadioState
from onboard.radios.ap_names import ApNames
from onboard.radios.radio import Radio
from onboard.recorder import Recorder
from policies.channel import Levels
from policies.interface import EPOCH_S, streams_of
from trainlink import service
from trainlink.link import now_s
from trainlink.status import OnboardStatus, RadioStatus

log = logging.getLogger("railhop")

_TIMED_EPOCHS = 1200
_EPOCHS_PER_HEARTBEAT = 10
_FIXED_KEYS = (
    "train",
    "ssid",
    "radios",
    "network",
    "supplicant_dir",
    "max_mcs",
    "wayside_port",
    "timers",
    "position",
    "fleet",
    "record_dir",
    "record_max_mb",
    "metrics",
)


class Pilot:
    """By itself it only observes. `Onboard` adds the link, and obeys the commands."""

    observing = True

    def __init__(self, loaded: Loaded, make_radio: Callable[..., Radio]) -> None:
        self._config = config = loaded.config
        self.metrics = config.metrics
        settings = config.settings(self.observing)
        self._controller = Controller(loaded.policy, settings)
        self._header = record.Header(str(config.train), loaded.setup, settings, round(now_s(), 6))
        self._counts: Counter[str] = Counter()
        self._inbox: deque[events.Event] = deque()
        self._narrator = Narrator(self.observing)
        self._recorder = None
        if config.record_dir:
            max_bytes = config.record_max_mb * 1_000_000
            self._recorder = Recorder(loaded.folder / config.record_dir, self._header, max_bytes)
        self._feed = open_feed(config.position, self._handle, self._counts)
        self._names = ApNames(config.access_points)
        self._radios = [
            make_radio(at, config, self._names, self._handle) for at in range(len(config.radios))
        ]
        self._handoffs = self._epochs = 0
        self._epoch_times_s: deque[float] = deque(maxlen=_TIMED_EPOCHS)
        self._loop = asyncio.get_running_loop()
        self._epoch = self._loop.call_at(self._loop.time(), self._begin, loaded)

    def close(self) -> None:
        self._epoch.cancel()
        self._feed.close()
        for radio in self._radios:
            radio.close()
        log.info("epochs took %.3f ms at p99", self.status().epoch_p99_ms)
        if self._recorder:
            self._recorder.close()

    def reload(self, loaded: Loaded) -> None:
        service.require_unchanged(self._config, loaded.config, *_FIXED_KEYS)
        self._reconfigure(loaded)
        self._config = loaded.config
        self._names.configure(loaded.config.access_points)
        self._controller.policy = loaded.policy
        self._handle(events.Reloaded(loaded.setup, loaded.config.settings(self.observing)))
        self._equip(loaded)

    def status(self) -> OnboardStatus:
        controller, now, times_s = self._controller, now_s(), sorted(self._epoch_times_s) or [0.0]
        unrecorded = Counter({"record entries": self._recorder.dropped if self._recorder else 0})
        return OnboardStatus(
            train=str(self._config.train),
            policy=self._config.policy,
            observing=self.observing,
            link_up=not self.observing and any(radio.ready for radio in controller.radios),
            position_m=controller.navigation.position_m(now),
            reason=controller.decision.reason,
            radios=[self._radio_status(radio, now) for radio in controller.radios],
            failed_aps=sorted(controller.watch.failed),
            handoffs=self._handoffs,
            epoch_p99_ms=round(1000 * times_s[len(times_s) * 99 // 100], 3),
            counts=self._counts + unrecorded,
        )

    def _reconfigure(self, loaded: Loaded) -> None:
        """A subclass's part of a reload."""

    def _run_epoch(self) -> None:
        self._handle(*filter(None, [radio.read(1) for radio in self._radios]), events.Tick())

    def _keep_house(self) -> None:
        """What a subclass does once an epoch, after the steering."""

    def _obey(self, commands: list[events.Command], now: float) -> None:
        """An observer obeys nothing."""

    def _begin(self, loaded: Loaded) -> None:
        self._equip(loaded)
        for radio in self._radios:
            radio.start()
        self._tick()

    def _equip(self, loaded: Loaded) -> None:
        for radio in self._radios:
            radio.streams = streams_of(loaded.policy)
        if loaded.handoff_map:
            self._handle(events.NewMap(loaded.handoff_map))

    def _tick(self) -> None:
        # Epochs that a stall has cost are skipped, not made up in a burst.
        next_s = max(self._epoch.when() + EPOCH_S, self._loop.time() + EPOCH_S / 2)
        self._epoch = self._loop.call_at(next_s, self._tick)
        began_s = time.perf_counter()
        self._run_epoch()
        self._epoch_times_s.append(time.perf_counter() - began_s)
        self._epochs += 1
        self._keep_house()
        if self._epochs % _EPOCHS_PER_HEARTBEAT == 0:
            service.notify("WATCHDOG=1")

    def _handle(self, *news: events.Event) -> None:
        """An event that a command causes waits until that command's fellows have been given."""
        busy = bool(self._inbox)
        self._inbox += news
        if busy:
            return
        now = round(now_s(), 6)
        while self._inbox:
            commands = self._controller.handle(self._inbox[0], now)
            if self._recorder:
                self._recorder.add(now, self._inbox[0], *commands)
            if commands:
                self._obey(commands, now)
                self._narrate(commands, now)
            self._inbox.popleft()

    def _narrate(self, commands: list[events.Command], now: float) -> None:
        position_m = self._controller.navigation.position_m(now)
        for command in commands:
            self._handoffs += isinstance(command, events.Join) and command.leaving is not None
            if line := self._narrator.tell(command, position_m):
                # Writing a line takes a tenth of the epoch's budget, and can wait until after it.
                self._loop.call_soon(log.info, "%s", line)

    def _radio_status(self, radio: RadioState, now: float) -> RadioStatus:
        view, paths = radio.view(now), self._controller.paths
        last = view.heard.get(view.ap or "")
        used = "carrying" if radio.index in paths.carrying else "spare"
        return RadioStatus(
            name=RADIO_NAMES[radio.index],
            interface=self._config.radios[radio.index].interface,
            ap=view.ap,
            rss_dbm=view.rss_dbm,
            level=None if view.snr_db is None else Levels().level_of(view.snr_db),
            sample_age_s=round(now - last.heard_s, 3) if last else None,
            state=f"{radio.phase}, scanning" if radio.scanning else str(radio.phase),
            path=used if radio.ready else "down",
        )
