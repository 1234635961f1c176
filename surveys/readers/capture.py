"""Beacons from radiotap captures, in pcap or pcapng.

Adapters pass on corrupt frames without flagging them, and a corrupt BSSID would be a phantom AP.
So a beacon must be well formed and match its checksum. Only where no beacon in the file matches,
as after anonymising, is the checksum set aside.
"""

import logging
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scapy.error import Scapy_Exception
from scapy.layers.dot11 import RadioTap
from scapy.utils import RawPcapNgReader, RawPcapReader

from surveys.log import Labels, Options, Remarks, SignalLog
from userfiles.errors import InputError

_RADIOTAP = 127
_BEACON = b"\x80"
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_ELEMENTS_AT = 36


class _Beacon(NamedTuple):
    number: int
    time_s: float
    bssid: str
    rss_dbm: int
    checksum_holds: bool | None
    ssid: str | None


def read(path: Path, options: Options, remarks: Remarks) -> SignalLog:
    logging.getLogger("scapy").setLevel(logging.ERROR)
    beacons = []
    for number, (time_s, packet, whole) in enumerate(_packets(path, remarks), 1):
        beacon = _beacon(number, time_s, packet, whole, options.ssids)
        if isinstance(beacon, str):
            remarks.skip(path, beacon, first=number)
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
        raise InputError(f"{path}: holds no beacon with a signal. Capture in monitor mode.")
    return SignalLog(
        np.array([beacon.time_s for beacon in beacons]),
        Labels.of([beacon.bssid for beacon in beacons]),
        np.array([beacon.rss_dbm for beacon in beacons], float),
        may_lack_places=True,
        networks={beacon.bssid: beacon.ssid for beacon in beacons if beacon.ssid},
    )


def _packets(path: Path, remarks: Remarks) -> Iterator[tuple[float, bytes, bool]]:
    """Each packet's time and bytes, and whether all of it was captured."""
    try:
        with RawPcapReader(str(path)) as reader:
            for packet, about in reader:
                if isinstance(reader, RawPcapNgReader):
                    link, ticks = about.linktype, (about.tshigh or 0) << 32 | (about.tslow or 0)
                    time_s = ticks / about.tsresol
                else:
                    link = reader.linktype
                    time_s = about.sec + about.usec / (1e9 if reader.nano else 1e6)
                if link == _RADIOTAP:
                    yield time_s, packet, len(packet) >= about.wirelen
                else:
                    remarks.skip(path, "no radiotap header")
    except (Scapy_Exception, EOFError, struct.error) as error:
        raise InputError(f"{path}: not a whole capture ({error}). Mend it with editcap.") from None


def _beacon(
    number: int, time_s: float, packet: bytes, whole: bool, ssids: tuple[str, ...]
) -> _Beacon | str:
    """The beacon, or why the packet is skipped."""
    length = int.from_bytes(packet[2:4], "little")
    frame = packet[length:]
    if frame[:1] != _BEACON:
        return "not a beacon"
    try:
        header = RadioTap(packet[:length])
    except (struct.error, IndexError, ValueError):
        return "a corrupt frame"
    flags, holds = int(header.Flags or 0), None
    if flags & _HAS_FCS and whole:
        frame, checksum = frame[:-4], frame[-4:]
        holds = zlib.crc32(frame) == int.from_bytes(checksum, "little")
    if flags & _BAD_FCS or not (holds or _well_formed(frame, whole)):
        return "a corrupt frame"
    if header.dBm_AntSignal is None or not -128 < header.dBm_AntSignal < 0:
        return "no signal"
    ssid = next((each for each in ssids if _names(frame, each)), None)
    if ssids and ssid is None:
        return "another network"
    return _Beacon(number, time_s, frame[16:22].hex(":"), header.dBm_AntSignal, holds, ssid)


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
