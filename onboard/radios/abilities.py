"""What a radio says that it can do, under the regulatory rules in force."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from onboard.radios.wifi_channels import CHANNEL
from trainlink.sockets.netlink import Attributes, number, parse

STATION_TYPE, OCB_TYPE = 2, 11

_WIPHY, _BANDS, _MODES, _ROAMS, _HT_OVERRIDES, _10_MHZ = 1, 22, 32, 131, 148, 193
_OWN_RULES, _MULTI_LINK = 216, 315
_BAND_FREQUENCIES, _BAND_HT, _BAND_VHT, _BAND_HE = 1, 4, 8, 9
_FREQUENCY, _DISABLED, _NO_PROBES, _RADAR = 1, 2, 3, 5


@dataclass
class Abilities:
    wiphy: int = -1
    """The kernel's number for the hardware. Interfaces that share one share its channel."""
    usable: set[int] = field(default_factory=set)
    passive: set[int] = field(default_factory=set)
    """The usable channels on which it may send no probe, and must wait for a beacon."""
    forbidden: set[int] = field(default_factory=set)
    """The channels that it has, and that the rules disable."""
    ht_bands: set[int] = field(default_factory=set)
    vht_bands: set[int] = field(default_factory=set)
    he_bands: set[int] = field(default_factory=set)
    """The bands in which it has the rates of 802.11n, 802.11ac and 802.11ax."""
    modes: set[int] = field(default_factory=set)
    hides_rates: bool = False
    """It can claim fewer rates than it has, which holds the AP to them too."""
    roams_by_itself: bool = False
    has_10_mhz: bool = False
    has_multi_link: bool = False
    has_own_rules: bool = False
    """Its firmware chooses the country, whatever the host's setting."""


def from_dump(answers: Iterable[bytes]) -> Abilities:
    """The kernel splits its answer into many, with as little as one channel in each."""
    found, told = Abilities(), Attributes()
    for answer in map(parse, answers):
        told |= answer
        for band, about in parse(answer.get(_BANDS, b"")).items():
            _add_band(found, band, parse(about))
    found.wiphy = number(told.get(_WIPHY, b""))
    found.modes = set(parse(told.get(_MODES, b"")))
    found.hides_rates, found.roams_by_itself = _HT_OVERRIDES in told, _ROAMS in told
    found.has_10_mhz, found.has_multi_link = _10_MHZ in told, _MULTI_LINK in told
    found.has_own_rules = _OWN_RULES in told
    return found


def _add_band(found: Abilities, band: int, about: Attributes) -> None:
    rates = {_BAND_HT: found.ht_bands, _BAND_VHT: found.vht_bands, _BAND_HE: found.he_bands}
    for kind in rates.keys() & about.keys():
        rates[kind].add(band)
    for flags in map(parse, parse(about.get(_BAND_FREQUENCIES, b"")).values()):
        if channel := CHANNEL.get(number(flags[_FREQUENCY])):
            (found.forbidden if _DISABLED in flags else found.usable).add(channel)
            if _DISABLED not in flags and (_NO_PROBES in flags or _RADAR in flags):
                found.passive.add(channel)
