"""802.11p: there is no association, and a roadside unit is known only by the frames that it sends.

To join a unit is to tune to its channel and make it the next hop toward the wayside.
"""

import errno
import socket
import time
from contextlib import suppress
from functools import partial

from pyroute2 import IPRoute, NetlinkError

from onboard.radios.abilities import OCB_TYPE
from onboard.radios.nl80211 import Bss, Interface, Place
from onboard.radios.radio import Radio

_LISTEN_S = 0.22
"""Two of a unit's announcements, 100 ms apart: the kernel keeps no signal from the first."""
_ANNOUNCED_WITHIN_S = 0.12
"""A unit that can be heard announces itself within this time."""
_POLL_S = 0.01
"""Chosen: a fifth of an epoch, so the wait for a unit seldom costs one."""
_PERMANENT = 0x80


class OcbRadio(Radio):
    MODE = OCB_TYPE
    _tuned_mhz: int | None = None
    """Only the radio's thread touches this."""

    def take_up(self, interface: Interface) -> None:
        self._tuned_mhz = None
        with suppress(OSError):
            interface.leave_ocb()

    def follow(self) -> None:
        """Nothing else moves the radio."""

    def _begin_join(self, place: Place) -> None:
        self._ask(
            partial(self._turn_to, place), lambda _: self._on_joined(place), self._join_failed
        )

    def _begin_scan(self, frequencies_mhz: list[int]) -> None:
        """Each step is a request of its own, or the radio would seem to hang."""
        heard: list[Bss] = []
        for frequency_mhz in frequencies_mhz:
            self._ask(partial(self._tune, frequency_mhz), None, self._scan_failed)
            self._ask(partial(self._listen, frequency_mhz), heard.extend, self._scan_failed)
        back_home = partial(self._return_to, self._joined) if self._joined else lambda _: None
        self._ask(back_home, lambda _: self._scan_done(heard), self._scan_failed)

    def _tune_association(self, rates_are_limited: bool) -> None:
        """802.11p saves no power."""

    def _mask_rates(self) -> None:
        """802.11p has one stream, and no 802.11n rates."""

    def _tune(self, frequency_mhz: int, interface: Interface) -> None:
        if frequency_mhz != self._tuned_mhz:
            self._tuned_mhz = None
            with suppress(OSError):
                interface.leave_ocb()
            interface.join_ocb(frequency_mhz, self.config.ocb_width_mhz)
            self._tuned_mhz = frequency_mhz

    def _listen(self, frequency_mhz: int, interface: Interface) -> list[Bss]:
        if frequency_mhz != self._tuned_mhz:
            return []
        time.sleep(_LISTEN_S)
        return [
            Bss(station.bssid, frequency_mhz, station.rss_dbm, station.age_s)
            for station in interface.stations()
            # Other trains send frames too.
            if self._names.is_configured(station.bssid) and station.age_s <= _LISTEN_S
        ]

    def _turn_to(self, place: Place, interface: Interface) -> None:
        self._tune(place.frequency_mhz, interface)
        self._route_by(place.bssid, interface.index)

    def _return_to(self, place: Place, interface: Interface) -> None:
        has_been_away = place.frequency_mhz != self._tuned_mhz
        self._turn_to(place, interface)
        if has_been_away:
            self._await_the_unit(place.bssid, interface)

    def _await_the_unit(self, unit: bytes, interface: Interface) -> None:
        """Retuning deletes the unit's station entry, and the kernel drops the frame that makes a
        new one. If that frame were a probe's answer, its loss would be held against the unit.
        """
        for _ in range(round(_ANNOUNCED_WITHIN_S / _POLL_S)):
            time.sleep(_POLL_S)
            with suppress(FileNotFoundError):
                interface.station(unit)
                return

    def _route_by(self, unit: bytes, ifindex: int) -> None:
        """Retuning drops the carrier, and with it the neighbours."""
        wayside = self.config.radios[self._index].wayside
        try:
            with IPRoute() as routes:
                entry = {"dst": wayside, "lladdr": unit.hex(":"), "state": _PERMANENT}
                routes.neigh("replace", ifindex=ifindex, family=socket.AF_INET, **entry)
        except NetlinkError as error:
            raise OSError(error.code, errno.errorcode.get(error.code, "refused")) from None
