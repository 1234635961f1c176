"""The nl80211 requests that Railhop makes of a station interface. Each may raise OSError."""

import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from onboard.radios import abilities
from onboard.radios.abilities import Abilities
from onboard.radios.wifi_channels import band_of
from trainlink.sockets.netlink import Family, attribute, first, number, parse, u32


class Cmd(IntEnum):
    GET_WIPHY = 1
    GET_INTERFACE = 5
    GET_STATION = 17
    GET_REG = 31
    GET_SCAN = 32
    TRIGGER_SCAN = 33
    NEW_SCAN_RESULTS = 34
    SCAN_ABORTED = 35
    REG_CHANGE = 36
    AUTHENTICATE = 37
    ASSOCIATE = 38
    REG_BEACON_HINT = 42
    CONNECT = 46
    ROAM = 47
    DISCONNECT = 48
    GET_SURVEY = 50
    SET_TX_BITRATE_MASK = 57
    SET_POWER_SAVE = 61
    CH_SWITCH_NOTIFY = 88
    JOIN_OCB = 108
    LEAVE_OCB = 109
    WIPHY_REG_CHANGE = 113
    ABORT_SCAN = 114


class Attr(IntEnum):
    WIPHY = 1
    IFINDEX = 3
    IFTYPE = 5
    MAC = 6
    STA_INFO = 21
    HT_CAPABILITY = 31
    REG_ALPHA2 = 33
    WIPHY_FREQ = 38
    SCAN_FREQUENCIES = 44
    SCAN_SSIDS = 45
    BSS = 47
    SSID = 52
    AUTH_TYPE = 53
    REASON_CODE = 54
    TIMED_OUT = 65
    STATUS_CODE = 72
    SURVEY_INFO = 84
    TX_RATES = 90
    PS_STATE = 93
    HT_CAPABILITY_MASK = 148
    CHANNEL_WIDTH = 159
    CENTER_FREQ1 = 160
    SPLIT_WIPHY_DUMP = 174
    DISABLE_VHT = 175
    DISABLE_HE = 301


_WIDTHS = {5: 6, 10: 7, 20: 0}
"""By MHz. The last is without 802.11n, which OCB does not have."""
_BSS_BSSID, _BSS_FREQUENCY, _BSS_ELEMENTS, _BSS_SIGNAL_MBM, _BSS_SEEN_MS_AGO = 1, 2, 6, 7, 10
_BSS_STATUS, _ASSOCIATED = 9, 1
_TXRATE_HT, _TXRATE_VHT, _TXRATE_HE = 2, 3, 5
_STA_INACTIVE_MS, _STA_SIGNAL, _STA_BEACONS = 1, 7, 29
_STA_TID_STATS, _TID_RECEIVED = 31, 1
_SURVEY_FREQUENCY, _SURVEY_NOISE = 1, 2


class Place(NamedTuple):
    bssid: bytes
    frequency_mhz: int


@dataclass(frozen=True)
class Bss:
    bssid: bytes
    frequency_mhz: int
    rss_dbm: float
    age_s: float


class Station:
    """What the driver knows of an AP."""

    def __init__(self, answer: bytes) -> None:
        self._info = first(answer, Attr.STA_INFO) or b""
        self.rss_dbm = _dbm(first(self._info, _STA_SIGNAL))
        self.inactive_s = number(first(self._info, _STA_INACTIVE_MS) or b"") / 1000
        """Since the last frame for this radio alone. A beacon renews the signal, but not this."""

    def beacons(self) -> int:
        """Heard so far. It stays 0 with a driver that keeps them to itself."""
        return number(first(self._info, _STA_BEACONS) or b"")

    def received_by_priority(self) -> dict[int, int]:
        """Packets from the AP so far, by 802.11 user priority. Empty if the driver keeps none."""
        by_tid = parse(first(self._info, _STA_TID_STATS) or b"")
        # The kernel numbers the entries from 1.
        return {at - 1: number(first(entry, _TID_RECEIVED) or b"") for at, entry in by_tid.items()}


class Interface:
    """Has a socket of its own, for one thread. Any request may wait for the driver."""

    def __init__(self, index: int) -> None:
        self._family = Family("nl80211")
        self.index, self._which = index, u32(Attr.IFINDEX, index)
        self._get_survey = self._family.dump_message(Cmd.GET_SURVEY, self._which)

    def close(self) -> None:
        self._family.close()

    def describe(self) -> dict[int, bytes]:
        return parse(self._family.ask(self._family.message(Cmd.GET_INTERFACE, self._which)))

    def abilities(self) -> Abilities:
        request = self._which + attribute(Attr.SPLIT_WIPHY_DUMP, b"")
        answers = self._family.dump(self._family.dump_message(Cmd.GET_WIPHY, request))
        return abilities.from_dump(answers)

    def country(self, wiphy: int) -> str:
        """Whose rules the radio keeps. `00` stands for none."""
        answer = self._family.ask(self._family.message(Cmd.GET_REG, u32(Attr.WIPHY, wiphy)))
        return parse(answer)[Attr.REG_ALPHA2][:2].decode(errors="replace")

    def association(self, ssid: bytes) -> Place | None:
        """The AP that it is on, if that is of this network.

        The table of APs is asked, since a Wi-Fi 7 interface has no single frequency, and its
        station is not known by the BSSID.
        """
        if self.describe().get(Attr.SSID) == ssid:
            for answer in self._family.dump(self._family.dump_message(Cmd.GET_SCAN, self._which)):
                entry = parse(first(answer, Attr.BSS) or b"")
                if number(entry.get(_BSS_STATUS, b"")) == _ASSOCIATED:
                    return Place(entry[_BSS_BSSID], number(entry[_BSS_FREQUENCY]))
        return None

    def station(self, bssid: bytes) -> Station:
        request = self._family.message(Cmd.GET_STATION, self._which + attribute(Attr.MAC, bssid))
        return Station(self._family.ask(request))

    def stations(self) -> list[Bss]:
        """Its AP or, outside a BSS, everyone that it has heard. Their frequency is left at 0."""
        answers = self._family.dump(self._family.dump_message(Cmd.GET_STATION, self._which))
        found = ((parse(answer)[Attr.MAC], Station(answer)) for answer in answers)
        return [Bss(mac, 0, station.rss_dbm or 0, station.inactive_s) for mac, station in found]

    def noise_dbm(self, frequency_mhz: int) -> int | None:
        wanted = u32(_SURVEY_FREQUENCY, frequency_mhz)
        for answer in self._family.dump(self._get_survey):
            if wanted in answer:  # Cheaper than parsing every channel's entry.
                return _dbm(first(first(answer, Attr.SURVEY_INFO) or b"", _SURVEY_NOISE))
        return None

    def scan(self, ssid: bytes | None, frequencies_mhz: Iterable[int]) -> None:
        """Begin a scan, which without an SSID only listens. An event tells of its end."""
        frequencies = b"".join(u32(at, mhz) for at, mhz in enumerate(frequencies_mhz, 1))
        ssids = attribute(Attr.SCAN_SSIDS, attribute(1, ssid)) if ssid else b""
        request = self._which + ssids + attribute(Attr.SCAN_FREQUENCIES, frequencies)
        self._family.command(Cmd.TRIGGER_SCAN, request)

    def abort_scan(self) -> None:
        with suppress(OSError):  # The scan may have just ended, and some drivers cannot abort one.
            self._family.command(Cmd.ABORT_SCAN, self._which)

    def scan_results(self, ssid: bytes) -> list[Bss]:
        """What the kernel remembers of the network, which goes back 30 s."""
        answers = self._family.dump(self._family.dump_message(Cmd.GET_SCAN, self._which))
        element = bytes([0, len(ssid)]) + ssid
        entries = (parse(parse(answer).get(Attr.BSS, b"")) for answer in answers if ssid in answer)
        return [
            Bss(
                entry[_BSS_BSSID],
                number(entry[_BSS_FREQUENCY]),
                number(entry.get(_BSS_SIGNAL_MBM, b""), signed=True) / 100,
                number(entry.get(_BSS_SEEN_MS_AGO, b"")) / 1000,
            )
            for entry in entries
            if entry.get(_BSS_ELEMENTS, b"").startswith(element)
        ]

    def connect(self, ssid: bytes, bssid: bytes, frequency_mhz: int, mcs: Iterable[int]) -> None:
        """Begin to join an open network's AP. An event tells how it went.

        The radio claims to know only the rates in `mcs`, which holds both ends to them.
        """
        self.disconnect()
        target = attribute(Attr.SSID, ssid) + attribute(Attr.MAC, bssid)
        how = u32(Attr.WIPHY_FREQ, frequency_mhz) + u32(Attr.AUTH_TYPE, 0)
        known = _ht_capability(sum(1 << index for index in mcs))
        rates = attribute(Attr.HT_CAPABILITY, known)
        rates += attribute(Attr.HT_CAPABILITY_MASK, _ht_capability(0xFFFFFFFF))
        rates += attribute(Attr.DISABLE_VHT, b"") + attribute(Attr.DISABLE_HE, b"")
        self._family.command(Cmd.CONNECT, self._which + target + how + rates)

    def limit_rates(self, frequency_mhz: int, mcs: Sequence[int], able: Abilities) -> None:
        """Send data only at these 802.11n rates, and at their likes in 802.11ac and 802.11ax.

        The legacy rates stay, as the kernel insists. It refuses a kind that the band lacks.
        """
        by_streams = [0] * 8
        for streams, step in (divmod(index, 8) for index in mcs):
            by_streams[streams] |= 1 << step
        kinds = (
            (able.ht_bands, attribute(_TXRATE_HT, bytes(mcs))),
            (able.vht_bands, attribute(_TXRATE_VHT, struct.pack("8H", *by_streams))),
            (able.he_bands, attribute(_TXRATE_HE, struct.pack("8H", *by_streams))),
        )
        band = band_of(frequency_mhz)
        masks = attribute(band, b"".join(mask for bands, mask in kinds if band in bands))
        self._family.command(Cmd.SET_TX_BITRATE_MASK, self._which + attribute(Attr.TX_RATES, masks))

    def join_ocb(self, frequency_mhz: int, width_mhz: int) -> None:
        centre = u32(Attr.WIPHY_FREQ, frequency_mhz) + u32(Attr.CENTER_FREQ1, frequency_mhz)
        width = u32(Attr.CHANNEL_WIDTH, _WIDTHS[width_mhz])
        self._family.command(Cmd.JOIN_OCB, self._which + centre + width)

    def leave_ocb(self) -> None:
        self._family.command(Cmd.LEAVE_OCB, self._which)

    def disconnect(self) -> None:
        with suppress(OSError):  # Some drivers object when there is nothing to leave.
            self._family.command(Cmd.DISCONNECT, self._which)

    def stay_awake(self) -> None:
        """A dozing radio gets its frames only after the next beacon."""
        with suppress(OSError):  # A driver without power saving refuses.
            self._family.command(Cmd.SET_POWER_SAVE, self._which + u32(Attr.PS_STATE, 0))


def _ht_capability(mcs_bits: int) -> bytes:
    return bytes(3) + mcs_bits.to_bytes(4, "little") + bytes(19)


def _dbm(value: bytes | None) -> int | None:
    return None if value is None else number(value, signed=True)
