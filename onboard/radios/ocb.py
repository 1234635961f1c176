"""802.11p: there is no association, and a roadside unit is known only by the frames that it sends.

To join a unit is to tune to its channel and make it the next hop toward the wayside.
"""

import errno
import socket
import time
from contextlib import suppress
from functools import partial

from pyroute2 import IPRoute, NetlinkError

from onboard.radios.nl80211 import Bss
from onboard.radios.radio import Place, Radio

_LISTEN_S = 0.22
"""Two of a unit's announcements, 100 ms apart: the kernel keeps no signal from the first."""
_PERMANENT = 0x80


class OcbRadio(Radio):
    _tuned_mhz: int | None = None
    """Only the radio's thread touches this."""

    def start(self) -> None:
        with suppress(OSError):
            self._commander.leave_ocb()

    def _begin_join(self, place: Place) -> None:
        self._ask(
            partial(self._turn_to, place), lambda _: self._on_joined(place), self._join_failed
        )

    def _begin_scan(self, frequencies_mhz: list[int]) -> None:
        home_mhz = self._joined and self._joined.frequency_mhz
        self._ask(
            partial(self._listen, frequencies_mhz, home_mhz), self._scan_done, self._scan_failed
        )

    def _mask_rates(self) -> None:
        """802.11p has one stream, and no 802.11n rates."""

    def _tune(self, frequency_mhz: int) -> None:
        if frequency_mhz != self._tuned_mhz:
            self._tuned_mhz = None
            with suppress(OSError):
                self._commander.leave_ocb()
            self._commander.join_ocb(frequency_mhz)
            self._tuned_mhz = frequency_mhz

    def _listen(self, frequencies_mhz: list[int], home_mhz: int | None) -> list[Bss]:
        heard = []
        for frequency_mhz in frequencies_mhz:
            self._tune(frequency_mhz)
            time.sleep(_LISTEN_S)
            heard += [
                Bss(station.bssid, frequency_mhz, station.rss_dbm, station.age_s)
                for station in self._commander.stations()
                # Other trains send frames too.
                if self._names.is_configured(station.bssid) and station.age_s <= _LISTEN_S
            ]
        if home_mhz:
            self._tune(home_mhz)
            self._route_by(self._next_hop)
        return heard

    def _turn_to(self, place: Place) -> None:
        self._tune(place.frequency_mhz)
        self._next_hop = place.bssid
        self._route_by(place.bssid)

    def _route_by(self, unit: bytes) -> None:
        """Retuning drops the carrier, and with it the neighbours."""
        wayside = self._config.radios[self._index].wayside
        try:
            with IPRoute() as routes:
                entry = {"dst": wayside, "lladdr": unit.hex(":"), "state": _PERMANENT}
                routes.neigh("replace", ifindex=self._ifindex, family=socket.AF_INET, **entry)
        except NetlinkError as error:
            raise OSError(error.code, errno.errorcode.get(error.code, "refused")) from None
