"""One radio: carries out scans and joins over nl80211, and reports back as controller events."""

import asyncio
import logging
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from onboard import events, rates
from onboard.ap_names import ApNames
from onboard.config import OnboardConfig
from onboard.netlink import Attributes, Family, number
from onboard.nl80211 import Attr, Bss, Cmd, Interface
from onboard.wifi_channels import CHANNEL, FREQUENCY_MHZ
from trainlink.link import now_s

T = TypeVar("T")

log = logging.getLogger("railhop")

_JIFFY_S = 0.01


class Radio:
    """Commands can block in the kernel for many milliseconds, so a thread of its own gives them."""

    def __init__(
        self,
        index: int,
        config: OnboardConfig,
        streams: int,
        names: ApNames,
        emit: Callable[[events.Event], None],
    ) -> None:
        interface = config.radios[index].interface
        self._index, self._name, self._names, self._emit = index, interface, names, emit
        self._ssid = config.ssid.encode()
        self._max_mcs, self._mcs = config.max_mcs, rates.advertised_mcs(streams, config.max_mcs)
        self._gain: float | None = None
        self._masking = streams > 1
        self._refused_mask = False
        self._ifindex = socket.if_nametoindex(interface)
        self._reader, self._commander = Interface(self._ifindex), Interface(self._ifindex)
        self._worker = ThreadPoolExecutor(1, interface)
        self._joined: tuple[bytes, int] | None = None
        """The AP's BSSID and frequency."""
        self._joining: tuple[bytes, int] | None = None
        self._scan: tuple[tuple[int, ...], float] | None = None
        """The channels under way, and since when."""
        self._last_failure = ""
        self._commander.disconnect()
        self._commander.stay_awake()
        self._events = Family("nl80211")
        self._events.subscribe("scan")
        self._events.subscribe("mlme")
        self._events.socket.setblocking(False)
        asyncio.get_running_loop().add_reader(self._events.socket, self._read_events)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._events.socket)
        self._worker.shutdown(cancel_futures=True)
        for handle in (self._events, self._reader, self._commander):
            handle.close()

    def read(self, window: int) -> events.Reading | None:
        if self._joined is None:
            return None
        bssid, frequency_mhz = self._joined
        try:
            rss_dbm, age_s = self._reader.signal(bssid)
        except OSError:
            return events.Reading(self._index, window=window)
        try:
            noise_dbm = self._reader.noise_dbm(frequency_mhz)
        except OSError:
            noise_dbm = None
        return events.Reading(self._index, rss_dbm, age_s, noise_dbm, window)

    def scan(self, channels: tuple[int, ...]) -> None:
        self._scan = channels, now_s()
        frequencies = [FREQUENCY_MHZ[channel] for channel in channels]
        self._ask(lambda: self._commander.scan(self._ssid, frequencies), None, self._scan_failed)

    def join(self, ap: str) -> None:
        def failed(cause: str) -> None:
            self._emit(events.JoinFailed(self._index, cause))

        self._joined = None
        if (place := self._names.locate(ap)) is None:
            self._ask(self._commander.disconnect, lambda _: failed("unknown AP"), failed)
            return
        target = self._joining = place[0], FREQUENCY_MHZ[place[1]]
        self._ask(lambda: self._commander.connect(self._ssid, *target, self._mcs), None, failed)

    def use_gain(self, gain: float | None) -> None:
        self._gain, self._masking = gain, True
        self._mask_rates()

    def _mask_rates(self) -> None:
        if self._masking and self._joined:
            mcs = [
                m for m in rates.mcs_for(self._gain, self._max_mcs) if m in self._mcs
            ] or self._mcs
            limit = partial(self._commander.limit_rates, self._joined[1], mcs)
            self._ask(limit, None, self._mask_refused)

    def _mask_refused(self, cause: str) -> None:
        if not self._refused_mask:
            self._refused_mask = True
            log.warning(
                "%s: the driver refuses a bitrate mask (%s), so it picks the rates",
                self._name,
                cause,
            )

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

    def _on_event(self, command: int, attributes: Attributes) -> None:
        if command == Cmd.NEW_SCAN_RESULTS and self._scan:
            results = partial(self._commander.scan_results, self._ssid)
            self._ask(results, self._scan_done, self._scan_failed)
        elif command == Cmd.SCAN_ABORTED:
            self._scan_failed("aborted")
        elif command == Cmd.CONNECT:
            self._connected(attributes)
        elif command == Cmd.DISCONNECT:
            self._joined = None
            reason = number(attributes.get(Attr.REASON_CODE, b""))
            self._emit(events.Left(self._index, f"disconnected, 802.11 reason {reason}"))

    def _connected(self, attributes: Attributes) -> None:
        if status := number(attributes.get(Attr.STATUS_CODE, b"")):
            self._emit(events.JoinFailed(self._index, f"802.11 status {status}"))
        elif self._joining and attributes.get(Attr.MAC) == self._joining[0]:
            self._joined = self._joining
            self._mask_rates()
            self._emit(events.Joined(self._index, self._names.name(self._joined[0])))

    def _scan_done(self, results: list[Bss]) -> None:
        if self._scan is None:
            return
        (channels, began_s), self._scan, self._last_failure = self._scan, None, ""
        found = tuple(
            events.Found(self._names.learn(bss.bssid, channel), channel, bss.rss_dbm)
            for bss in results
            if bss.age_s <= now_s() - began_s + _JIFFY_S
            and (channel := CHANNEL.get(bss.frequency_mhz, 0)) in channels
        )
        self._emit(events.ScanDone(self._index, channels, found))

    def _scan_failed(self, cause: str) -> None:
        if self._scan is None:
            return
        if cause != self._last_failure:
            log.warning("%s: cannot scan channels %s (%s)", self._name, self._scan[0], cause)
        self._scan, self._last_failure = None, cause
        self._emit(events.ScanDone(self._index, ()))
