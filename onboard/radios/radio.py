"""One radio: carries out commands over nl80211, and reports back as controller events."""

import asyncio
import logging
import math
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.radios import rates
from onboard.radios.ap_names import ApNames
from onboard.radios.netlink import Attributes, Family, number
from onboard.radios.nl80211 import Attr, Bss, Cmd, Interface
from onboard.radios.signal_age import SignalAge
from onboard.radios.wifi_channels import CHANNEL, FREQUENCY_MHZ
from trainlink.sockets.clock import now_s

T = TypeVar("T")

log = logging.getLogger("railhop")

_JIFFY_S = 0.01
_NOISE_EVERY_S = 2.0
"""Chosen: a floor is the receiver's own noise, which drifts only with its temperature."""


class Place(NamedTuple):
    bssid: bytes
    frequency_mhz: int


class Radio(ABC):
    """Commands can block in the kernel for many milliseconds, so a thread of its own gives them."""

    def __init__(
        self,
        index: int,
        config: OnboardConfig,
        names: ApNames,
        emit: Callable[[events.Event], None],
    ) -> None:
        self.streams = 1
        """The most that the policy will ask for."""
        self._index, self._config, self._names, self._emit = index, config, names, emit
        self._name, self._ssid = config.radios[index].interface, config.ssid.encode()
        self._ifindex = socket.if_nametoindex(self._name)
        self._reader, self._commander = Interface(self._ifindex), Interface(self._ifindex)
        self._worker = ThreadPoolExecutor(1, self._name)
        self._joined: Place | None = None
        self._scan: tuple[tuple[int, ...], float] | None = None
        """The channels under way, and since when."""
        self._gain: float | None = None
        self._masking = False
        self._noise_dbm: int | None = None
        self._noise_s = -math.inf
        self._signal_age = SignalAge()
        self._warned: set[str] = set()
        self._events = Family("nl80211")
        self._events.subscribe("scan")
        self._events.subscribe("mlme")
        self._events.socket.setblocking(False)
        asyncio.get_running_loop().add_reader(self._events.socket, self._read_events)

    def start(self) -> None:
        """Adopt the association that an earlier daemon has left, if it is to the line's network."""
        if place := self._association():
            self._on_joined(place)

    def close(self) -> None:
        """The association stays, for the next daemon to adopt."""
        asyncio.get_running_loop().remove_reader(self._events.socket)
        self._worker.shutdown(cancel_futures=True)
        for handle in (self._events, self._reader, self._commander):
            handle.close()

    def read(self, window: int) -> events.Reading | None:
        if self._joined is None:
            return None
        try:
            station = self._reader.station(self._joined.bssid)
        except OSError:
            self._follow_replug()
            return events.Reading(self._index, window=window)
        age_s = self._signal_age.of(station, now_s())
        return events.Reading(self._index, station.rss_dbm, age_s, self._noise_dbm, window)

    def keep_house(self) -> None:
        """The noise floor takes a dump of every channel, so it is not read within an epoch."""
        if self._joined and now_s() - self._noise_s >= _NOISE_EVERY_S:
            self._noise_s = now_s()
            read = partial(self._commander.noise_dbm, self._joined.frequency_mhz)
            self._ask(read, self._take_noise, lambda _: self._take_noise(None))

    def _take_noise(self, noise_dbm: int | None) -> None:
        self._noise_dbm = noise_dbm

    def scan(self, channels: tuple[int, ...]) -> None:
        self._follow_replug()
        self._scan = channels, now_s()
        self._begin_scan([FREQUENCY_MHZ[channel] for channel in channels])

    def join(self, ap: str) -> None:
        known = self._names.locate(ap)
        if known is None:
            self._join_failed("it has not been heard, and is not in access_points")
            return
        self._joined = None
        self._begin_join(Place(known[0], FREQUENCY_MHZ[known[1]]))

    def use_gain(self, gain: float | None) -> None:
        self._gain, self._masking = gain, True
        self._mask_rates()

    @abstractmethod
    def _begin_join(self, place: Place) -> None:
        """Ends in `_on_joined` or `_join_failed`."""

    def _on_event(self, command: int, attributes: Attributes) -> None:
        if command == Cmd.NEW_SCAN_RESULTS and self._scan:
            self._ask(
                partial(self._commander.scan_results, self._ssid),
                self._scan_done,
                self._scan_failed,
            )
        elif command == Cmd.SCAN_ABORTED:
            self._scan_failed("aborted")

    def _begin_scan(self, frequencies_mhz: list[int]) -> None:
        ssid = None if self._config.passive_scan else self._ssid
        self._ask(partial(self._commander.scan, ssid, frequencies_mhz), None, self._scan_failed)

    def _association(self) -> Place | None:
        with suppress(OSError, KeyError, IndexError):
            about = self._reader.describe()
            place = Place(self._reader.stations()[0].bssid, number(about[Attr.WIPHY_FREQ]))
            return (
                place if about[Attr.SSID] == self._ssid and place.frequency_mhz in CHANNEL else None
            )
        return None

    def _on_joined(self, place: Place) -> None:
        self._joined, self._signal_age = place, SignalAge()
        self._noise_s = -math.inf
        self._mask_rates()
        self._emit(
            events.Joined(self._index, self._names.learn(place.bssid, CHANNEL[place.frequency_mhz]))
        )

    def _join_failed(self, cause: str) -> None:
        self._emit(events.JoinFailed(self._index, cause))

    def _on_left(self, cause: str) -> None:
        self._joined = None
        self._emit(events.Left(self._index, cause))

    def _follow_replug(self) -> None:
        """A radio that is plugged in again has its old name and a new number."""
        try:
            ifindex = socket.if_nametoindex(self._name)
        except OSError:
            ifindex = self._ifindex
        if ifindex != self._ifindex:
            self._ifindex = ifindex
            self._reader.follow(ifindex)
            self._commander.follow(ifindex)
            self._on_left("it was plugged in again")

    def _advertised_mcs(self) -> list[int]:
        return rates.advertised_mcs(self.streams, self._config.max_mcs)

    def _mask_rates(self) -> None:
        if (self._masking or self.streams > 1) and self._joined:
            known = self._advertised_mcs()
            mcs = [
                m for m in rates.mcs_for(self._gain, self._config.max_mcs) if m in known
            ] or known
            limit = partial(self._commander.limit_rates, self._joined.frequency_mhz, mcs)
            self._ask(limit, None, partial(self._warn_once, "the driver refuses a bitrate mask"))

    def _warn_once(self, trouble: str, cause: str) -> None:
        if trouble not in self._warned:
            self._warned.add(trouble)
            log.warning("%s: %s (%s)", self._name, trouble, cause)

    def _ask(
        self,
        request: Callable[[], T],
        on_answer: Callable[[T], None] | None,
        on_failure: Callable[[str], None],
    ) -> None:
        def done(future: asyncio.Future[T]) -> None:
            if future.cancelled():
                return
            if isinstance(error := future.exception(), OSError):
                on_failure(error.strerror or str(error))
                return
            answer = future.result()
            if on_answer:
                on_answer(answer)

        asyncio.get_running_loop().run_in_executor(self._worker, request).add_done_callback(done)

    def _read_events(self) -> None:
        try:
            received = self._events.events()
        except OSError:  # The queue overflowed. The controller's timeouts make up for what is lost.
            return
        for command, attributes in received:
            if number(attributes.get(Attr.IFINDEX, b"")) == self._ifindex:
                self._on_event(command, attributes)

    def _scan_done(self, results: list[Bss]) -> None:
        if self._scan is None:
            return
        (channels, began_s), self._scan = self._scan, None
        self._warned.discard("cannot scan")
        found = tuple(
            events.Found(self._names.learn(bss.bssid, channel), channel, bss.rss_dbm)
            for bss in results
            if bss.age_s <= now_s() - began_s + _JIFFY_S
            and (channel := CHANNEL.get(bss.frequency_mhz, 0)) in channels
        )
        self._emit(events.ScanDone(self._index, channels, found))

    def _scan_failed(self, cause: str) -> None:
        if self._scan is not None:
            self._warn_once("cannot scan", f"channels {self._scan[0]}: {cause}")
            self._scan = None
            self._emit(events.ScanDone(self._index, ()))
