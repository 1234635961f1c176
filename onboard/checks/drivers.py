"""Each radio's driver, and what it can and cannot do for Railhop. Nothing here moves a radio."""

import ctypes
import fcntl
import socket
import struct
from collections.abc import Iterator
from contextlib import closing, suppress

from msgspec import Struct

from onboard.config import OnboardConfig
from onboard.radios.abilities import OCB_TYPE, Abilities
from onboard.radios.device import Device
from onboard.radios.wifi_channels import listed
from trainlink.process import mends

_SLOW_READS = "waits for its firmware at each read, so readings may be stale"
_NO_MASK = "takes no bitrate mask, so a policy cannot choose the streams"
_READ_IN_SOURCE = {
    "ath10k": (_SLOW_READS,),
    "ath11k": (_SLOW_READS,),
    "brcmfmac": (_SLOW_READS, _NO_MASK, "gives a reading's age only in whole seconds"),
    "iwlwifi": (_SLOW_READS, _NO_MASK),
    "mt7915": (_SLOW_READS,),
    "mt7921": (_NO_MASK,),
}
"""By the start of the driver's name: what nl80211 does not tell. From Linux 6.12."""

_ETHTOOL, _GET_DRIVER_INFO = 0x8946, 3
_DRIVER_INFO = struct.Struct("I32s32s32s96x")
"""The command, the driver's name and version, and the firmware's version."""
_NO_COUNTRY = "00"


class DriverReport(Struct):
    interface: str
    driver: str
    firmware: str
    country: str
    channels: list[int]
    """Those of the config that it can use."""
    passive_channels: list[int]
    can: list[str]
    cannot: list[str]
    read_in_source: list[str]


def examine(config: OnboardConfig) -> tuple[list[DriverReport], list[str]]:
    """A report for each radio that is there, and the findings."""
    found: list[str] = []
    reports, wiphys = [], []
    for index, radio in enumerate(config.radios):
        name, its_own = radio.interface, config.for_radio(index)
        with closing(Device(name, None)) as device, suppress(OSError):
            device.open()
            able = device.interface.abilities()
            reports.append(_report(its_own, name, able, device.interface.country(able.wiphy)))
            found += _channel_findings(its_own, reports[-1], able)
            found += _mode_findings(config, reports[-1], able)
            wiphys.append(able.wiphy)
    if len(set(wiphys)) < len(wiphys):
        found.append("radios: both are one card, which has one channel at a time. Fit a second.")
    return reports, found


def _report(config: OnboardConfig, name: str, able: Abilities, country: str) -> DriverReport:
    driver, firmware = _identity(name)
    feats = {
        "hold its AP to max_mcs": able.hides_rates,
        "leave roaming to Railhop": not able.roams_by_itself,
        "take the host's country": not able.has_own_rules,
        "work in ocb mode": OCB_TYPE in able.modes,
        "use 10 MHz channels": able.has_10_mhz,
    }
    notes = (notes for start, notes in _READ_IN_SOURCE.items() if driver.startswith(start))
    return DriverReport(
        name,
        driver,
        firmware,
        country,
        channels=[channel for channel in config.wifi_channels if channel in able.usable],
        passive_channels=[channel for channel in config.wifi_channels if channel in able.passive],
        can=[feat for feat, has_it in feats.items() if has_it],
        cannot=[feat for feat, has_it in feats.items() if not has_it],
        read_in_source=list(next(notes, ())),
    )


def _channel_findings(config: OnboardConfig, about: DriverReport, able: Abilities) -> Iterator[str]:
    name, unusable = about.interface, [c for c in config.wifi_channels if c not in able.usable]
    if lacking := [channel for channel in unusable if channel not in able.forbidden]:
        yield f"{name}: the card has no {listed(lacking)}. Change wifi_channels, or the card."
    option = mends.file("/etc/modprobe.d/railhop.conf", ["options cfg80211 ieee80211_regdom=XX"])
    setting = f"Run `{option} && sudo iw reg set XX`, with your country's code for XX."
    if able.has_own_rules:
        setting = "Its firmware chooses the country, from the APs that it hears."
    has_a_country = about.country != _NO_COUNTRY
    rules = f"the rules of {about.country} are in force" if has_a_country else "no country is set"
    if forbidden := [channel for channel in unusable if channel in able.forbidden]:
        mend = "Change wifi_channels, unless the country is wrong. " * has_a_country + setting
        yield f"{name}: {rules}, so it may not use {listed(forbidden)}. {mend}"
    if about.passive_channels and not (has_a_country or able.has_own_rules or config.passive_scan):
        passive = listed(about.passive_channels)
        yield f"{name}: {rules}, so it may only listen on {passive}. {setting}"


def _mode_findings(config: OnboardConfig, about: DriverReport, able: Abilities) -> Iterator[str]:
    name = about.interface
    if config.network == "ocb" and OCB_TYPE not in able.modes:
        yield f"{name}: {about.driver} has no ocb mode. Fit a card that has, as with ath9k."
    elif config.network == "ocb" and config.ocb_width_mhz < 20 and not able.has_10_mhz:
        yield f"{name}: it has no channels narrower than 20 MHz. Set ocb_width_mhz to 20."
    if able.roams_by_itself and about.driver == "brcmfmac":
        option = mends.file("/etc/modprobe.d/railhop-brcmfmac.conf", ["options brcmfmac roamoff=1"])
        yield f"{name}: its firmware roams by itself. Run `{option}`, and reboot."


def _identity(name: str) -> tuple[str, str]:
    """The driver's name and the firmware's version."""
    info = ctypes.create_string_buffer(_DRIVER_INFO.pack(_GET_DRIVER_INFO, b"", b"", b""))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        fcntl.ioctl(sock, _ETHTOOL, struct.pack("16sP24x", name.encode(), ctypes.addressof(info)))
    _, driver, _, firmware = _DRIVER_INFO.unpack_from(info)
    return _text(driver) or "an unknown driver", _text(firmware)


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")
