"""Beacons from raw 802.11 frames.

Adapters pass on corrupt frames without flagging them, and a corrupt BSSID would be a phantom AP.
So a beacon must be well formed and match its checksum. Only where no beacon in the file matches,
as after anonymising, is the checksum set aside.
"""

import logging
import struct
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scapy.layers.dot11 import RadioTap

from surveys.listening import Listening
from surveys.log import Labels, Options, Places, Remarks, SignalLog
from surveys.readers.formats import TSHARK_EXPORT
from userfiles.errors import InputError

_BARE, _PRISM, _RADIOTAP, _AVS, _PPI = 105, 119, 127, 163, 192
_BEACON = b"\x80"
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_PPI_COMMON, _PPI_HAS_FCS, _PPI_BAD_FCS = 2, 0x1, 0x4
_ELEMENTS_AT = 36

_NO_HEADER, _OLD_HEADER, _NOT_WIFI = "no radiotap header", "a Prism or AVS header", "not Wi-Fi"
_IF_NONE_IS_LEFT = {
    "another network": "holds no beacon of that SSID. Check --ssid.",
    "no signal": "its beacons have no signal in dBm. Capture with another adapter.",
    _NO_HEADER: "has no radiotap header, so no signal. Capture with tcpdump in monitor mode, "
    "or give airodump-ng's .log.csv.",
    _OLD_HEADER: f"has {_OLD_HEADER}, which is not read. Convert it with `{TSHARK_EXPORT}`.",
}


class Packet(NamedTuple):
    time_s: float
    link_type: int
    content: bytes
    is_whole: bool = True
    """All of it was captured."""
    fix: tuple[float, float] | None = None
    rss_dbm: int | None = None
    """For a packet without a radio header."""


class _Frame(NamedTuple):
    content: bytes
    rss_dbm: int | None
    has_checksum: bool = False
    is_flagged_bad: bool = False
    mhz: int = 0


class _Beacon(NamedTuple):
    number: int
    time_s: float
    fix: tuple[float, float] | None
    bssid: str
    rss_dbm: int
    checksum_holds: bool | None
    ssid: str | None
    mhz: int


def log_of(path: Path, packets: Iterable[Packet], options: Options, remarks: Remarks) -> SignalLog:
    logging.getLogger("scapy").setLevel(logging.ERROR)
    beacons, others_mhz = [], set()
    for number, packet in enumerate(packets, 1):
        beacon = _beacon(number, packet, options.ssids)
        if isinstance(beacon, str):
            remarks.skip(path, beacon, first=number)
        elif options.ssids and beacon.ssid is None:
            remarks.skip(path, "another network", first=number)
            others_mhz.add(beacon.mhz)
        else:
            beacons.append(beacon)
    if any(beacon.checksum_holds for beacon in beacons):
        for beacon in beacons:
            if beacon.checksum_holds is False:
                remarks.skip(path, "a corrupt frame", first=beacon.number)
        beacons = [beacon for beacon in beacons if beacon.checksum_holds is not False]
    elif any(beacon.checksum_holds is False for beacon in beacons):
        remarks.note(
            path, "no beacon matches its checksum, as after anonymising, so it is ignored."
        )
    if not beacons:
        reasons = {entry.reason for entry in remarks.skipped if entry.file == str(path)}
        why = (text for reason, text in _IF_NONE_IS_LEFT.items() if reason in reasons)
        raise InputError(next(why, "holds no beacon with a signal. Capture in monitor mode."))
    fixes = np.array([beacon.fix or (np.nan, np.nan) for beacon in beacons])
    return SignalLog(
        np.array([beacon.time_s for beacon in beacons]),
        Labels.of([beacon.bssid for beacon in beacons]),
        np.array([beacon.rss_dbm for beacon in beacons], float),
        places=None if np.isnan(fixes).all() else Places(fixes),
        networks={beacon.bssid: beacon.ssid for beacon in beacons if beacon.ssid},
        listening=Listening(
            options.ssids,
            {beacon.bssid: beacon.mhz for beacon in beacons if beacon.mhz},
            tuple(sorted(others_mhz - {0})),
        ),
    )


def _beacon(number: int, packet: Packet, ssids: tuple[str, ...]) -> _Beacon | str:
    """The beacon, or why the packet is skipped."""
    try:
        found = _frame(packet)
    except (struct.error, IndexError, ValueError):
        return "a corrupt frame"
    if isinstance(found, str):
        return found
    frame, holds = found.content, None
    if found.has_checksum and packet.is_whole:
        frame, checksum = frame[:-4], frame[-4:]
        holds = zlib.crc32(frame) == int.from_bytes(checksum, "little")
    if found.is_flagged_bad or not (holds or _well_formed(frame, packet.is_whole)):
        return "a corrupt frame"
    if found.rss_dbm is None or not -127 < found.rss_dbm < -1:
        return "no signal"
    if not any(frame[16:22]):
        return "a null address"
    ssid = next((each for each in ssids if _names(frame, each)), None)
    bssid = frame[16:22].hex(":")
    return _Beacon(number, packet.time_s, packet.fix, bssid, found.rss_dbm, holds, ssid, found.mhz)


def _frame(packet: Packet) -> _Frame | str:
    if packet.link_type not in (_BARE, _RADIOTAP, _PPI):
        return _OLD_HEADER if packet.link_type in (_PRISM, _AVS) else _NOT_WIFI
    if packet.link_type == _BARE and packet.rss_dbm is None:
        return _NO_HEADER
    length = 0 if packet.link_type == _BARE else int.from_bytes(packet.content[2:4], "little")
    header, frame = packet.content[:length], packet.content[length:]
    if frame[:1] != _BEACON:
        return "not a beacon"
    if packet.link_type == _PPI:
        return _under_ppi(header, frame)
    if packet.link_type == _BARE:
        return _Frame(frame, packet.rss_dbm)
    radiotap = RadioTap(header)
    flags, rss_dbm = int(radiotap.Flags or 0), radiotap.dBm_AntSignal or packet.rss_dbm
    mhz = radiotap.ChannelFrequency or 0
    return _Frame(frame, rss_dbm, bool(flags & _HAS_FCS), bool(flags & _BAD_FCS), mhz)


def _under_ppi(header: bytes, frame: bytes) -> _Frame:
    """Scapy knows this header, but not its 802.11 field."""
    at, is_padded = 8, header[1] & 1
    while at < len(header):
        kind, length = struct.unpack_from("<HH", header, at)
        if kind == _PPI_COMMON:
            flags, mhz, rss_dbm = struct.unpack_from("<8xH2xH4xb", header, at + 4)
            has_checksum, is_bad = bool(flags & _PPI_HAS_FCS), bool(flags & _PPI_BAD_FCS)
            return _Frame(frame, rss_dbm, has_checksum, is_bad, mhz)
        at += 4 + length + (-length % 4 if is_padded else 0)
    return _Frame(frame, None)


def _names(frame: bytes, ssid: str) -> bool:
    return frame.startswith(bytes([0, len(ssid.encode())]) + ssid.encode(), _ELEMENTS_AT)


def _well_formed(frame: bytes, whole: bool) -> bool:
    """It is to everyone, from its own BSSID, and its elements fill it exactly."""
    if len(frame) < _ELEMENTS_AT or frame[4:10] != b"\xff" * 6 or frame[10:16] != frame[16:22]:
        return False
    at = _ELEMENTS_AT
    while at + 2 <= len(frame):
        at += 2 + frame[at + 1]
    return at == len(frame) or not whole
