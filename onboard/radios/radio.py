"""One radio: carries out commands over nl80211, and reports back as controller events."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.radios import rates
from onboard.radios.abilities import OCB_TYPE, STATION_TYPE
from onboard.radios.ap_names import ApNames
from onboard.radios.hardware import Hardware
from onboard.radios.nl80211 import Bss, Cmd, Interface, Place
from onboard.radios.readings import Readings
from onboard.radios.wifi_channels import CHANNEL, FREQUENCY_MHZ, listed
from trainlink.process.worker import OnFailure
from trainlink.sockets.clock import now_s
from trainlink.sockets.netlink import Attributes

T = TypeVar("T")

log = logging.getLogger("railhop")

_JIFFY_S = 0.01
NO_MASK, NO_SCAN = "the driver refuses a bitrate mask", "cannot scan"


class Radio(ABC):
    """No method here waits. Each request goes to the hardware's own thread."""

    MODE: int | None = STATION_TYPE
    """The interface type that the back end needs."""

    def __init__(
        self,
        index: int,
        config: OnboardConfig,
        names: ApNames,
        emit: Callable[[events.Event], None],
    ) -> None:
        self.config = config.for_radio(index)
        self.streams = 1
        """The most that the policy will ask for."""
        self.refusals: dict[str, str] = {}
        """What the driver has refused, and with what words."""
        self.readings: Readings | None = None
        self._index, self._names, self._emit = index, names, emit
        self._name, self._ssid = config.radios[index].interface, self.config.ssid.encode()
        self.hardware = Hardware(index, self._name, self.MODE, self, emit)
        self._joined: Place | None = None
        self._joins = 0
        self._scan: tuple[tuple[int, ...], float] | None = None
        """The channels under way, and since when."""
        self._wants_an_abort = False
        self._gain: float | None = None
        self._masking = False

    def start(self) -> None:
        self.hardware.start()

    def close(self) -> None:
        """The association stays, for the next daemon to adopt."""
        self.hardware.close()

    def troubles(self) -> list[str]:
        return self.hardware.troubles(self.config.wifi_channels)

    def ask_signal(self) -> None:
        """For `read` to find. While the driver has not answered, it is not asked again."""
        if (readings := self.readings) and not readings.is_being_read:
            readings.is_being_read = True
            self.hardware.worker.ask(partial(self._read_signal, readings))

    def read(self, window: int) -> events.Reading | None:
        """None if the driver has not answered since the last call, which is no fault of the AP."""
        if not (self.readings and (signal := self.readings.take())):
            return None
        age_s = 0.0 if signal.rss_dbm is None else round(now_s() - signal.heard_s, 3)
        return events.Reading(self._index, signal.rss_dbm, age_s, self.readings.noise_dbm, window)

    def on_tick(self) -> None:
        """Once an epoch."""
        self.hardware.on_tick()
        if self.readings and self.hardware.is_fit and self.readings.take_noise_turn():
            self._ask(self.readings.read_noise)

    def scan(self, channels: tuple[int, ...]) -> None:
        self._scan, self._wants_an_abort = (channels, now_s()), False
        self._begin_scan([FREQUENCY_MHZ[channel] for channel in channels])

    def abort_scan(self) -> None:
        """A driver that cannot abort a scan lets it end by itself."""
        self._wants_an_abort = True
        self._ask(Interface.abort_scan)

    def join(self, ap: str) -> None:
        known = self._names.locate(ap)
        if known is None:
            self._join_failed("it has not been heard, and is not in access_points")
            return
        self._settle_at(None)
        self._begin_join(Place(known[0], FREQUENCY_MHZ[known[1]]))

    def use_gain(self, gain: float | None) -> None:
        self._gain, self._masking = gain, True
        if self.hardware.is_fit:
            self._mask_rates()

    # What the hardware calls. The first two run in its thread.

    def needs_taking_up(self) -> bool:
        """Asked twice a second. Raises OSError for what the back end lacks besides the radio."""
        return False

    def take_up(self, interface: Interface) -> Place | None:
        """Make the radio ready, and return the association that an earlier daemon has left."""
        return self._association(interface)

    def on_taken_up(self, place: Place | None) -> None:
        self._take_association(place, "it has no AP any more")

    def on_gone(self, cause: str) -> None:
        self._take_association(None, cause)

    def on_event(self, command: int, attributes: Attributes) -> None:
        if command == Cmd.NEW_SCAN_RESULTS and self._scan:
            self._ask(lambda at: at.scan_results(self._ssid), self._scan_done, self._scan_failed)
        elif command == Cmd.SCAN_ABORTED:
            self._scan_failed("aborted")
        elif command in (Cmd.ROAM, Cmd.CH_SWITCH_NOTIFY):
            self.follow()

    def follow(self) -> None:
        """Find out where the radio is, as when its firmware has roamed."""
        joins = self._joins

        def take(place: Place | None) -> None:
            if joins == self._joins:
                self._take_association(place, "something else has made it leave")

        self._ask(self._association, take)

    # For the back ends.

    @abstractmethod
    def _begin_join(self, place: Place) -> None:
        """Ends in `_on_joined` or `_join_failed`."""

    def _begin_scan(self, frequencies_mhz: list[int]) -> None:
        ssid = None if self.config.passive_scan else self._ssid
        self._ask(lambda at: at.scan(ssid, frequencies_mhz), None, self._scan_failed)

    def _association(self, interface: Interface) -> Place | None:
        place = interface.association(self._ssid)
        return place if place and place.frequency_mhz in CHANNEL else None

    def _take_association(self, place: Place | None, cause_if_none: str) -> None:
        if place and place != self._joined:
            self._on_joined(place)
        elif self._joined and not place:
            self._on_left(cause_if_none)

    def _on_joined(self, place: Place, rates_are_limited: bool = False) -> None:
        self._settle_at(place)
        self._tune_association(rates_are_limited)
        self.ask_signal()
        name = self._names.learn(place.bssid, CHANNEL[place.frequency_mhz])
        self._emit(events.Joined(self._index, name))

    def _tune_association(self, rates_are_limited: bool) -> None:
        """However it came about. Most drivers save power unless told, and some forget."""
        self._ask(Interface.stay_awake)
        if self._masking or self.streams > 1 or not rates_are_limited:
            self._mask_rates()

    def _join_failed(self, cause: str) -> None:
        self._emit(events.JoinFailed(self._index, cause))

    def _on_left(self, cause: str) -> None:
        self._settle_at(None)
        self._emit(events.Left(self._index, cause))

    def _settle_at(self, place: Place | None) -> None:
        self._joined, self._joins = place, self._joins + 1
        in_a_bss, wants_noise = self.MODE != OCB_TYPE, self.config.trust_driver_noise
        self.readings = Readings(place, in_a_bss, wants_noise) if place else None

    def _read_signal(self, readings: Readings) -> None:
        try:
            readings.read_signal(self.hardware.interface)
        finally:
            readings.is_being_read = False

    def _advertised_mcs(self) -> list[int]:
        return rates.advertised_mcs(self.streams, self.config.max_mcs)

    def _mask_rates(self) -> None:
        if place := self._joined:
            known, able = self._advertised_mcs(), self.hardware.abilities
            mcs = [m for m in rates.mcs_for(self._gain, self.config.max_mcs) if m in known] or known
            refused = partial(self._warn_once, NO_MASK)
            self._ask(lambda at: at.limit_rates(place.frequency_mhz, mcs, able), None, refused)

    def _warn_once(self, trouble: str, cause: str) -> None:
        if trouble not in self.refusals:
            self.refusals[trouble] = cause
            log.warning("%s: %s (%s)", self._name, trouble, cause)

    def _ask(
        self,
        request: Callable[[Interface], T],
        on_answer: Callable[[T], None] | None = None,
        on_failure: OnFailure | None = None,
    ) -> None:
        self.hardware.worker.ask(lambda: request(self.hardware.interface), on_answer, on_failure)

    def _scan_done(self, results: list[Bss]) -> None:
        if self._scan is None:
            return
        (channels, began_s), self._scan = self._scan, None
        self.refusals.pop(NO_SCAN, None)
        found = tuple(
            events.Found(self._names.learn(bss.bssid, channel), channel, bss.rss_dbm)
            for bss in results
            if bss.age_s <= now_s() - began_s + _JIFFY_S
            and (channel := CHANNEL.get(bss.frequency_mhz, 0)) in channels
        )
        self._emit(events.ScanDone(self._index, channels, found))

    def _scan_failed(self, cause: str) -> None:
        if self._scan is not None:
            if not self._wants_an_abort:
                self._warn_once(NO_SCAN, f"{listed(self._scan[0])}: {cause}")
            self._scan = None
            self._emit(events.ScanDone(self._index, ()))
