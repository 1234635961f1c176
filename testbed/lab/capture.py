"""Reads the lab's own captures: what applications sent and got, and what SCTP put on the wire.

Scapy would take about as long over a trip's packets as the trip itself takes.
"""

import re
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from testbed import eavesdropping
from trainlink.process import key_log
from trainlink.protocol import seal, udp, wire
from trainlink.protocol.bundling import unbundle
from trainlink.settings import CONTROL_PORT, DEFAULT_MODEM_PORT

KEY_LOG = "session-keys.log"
"""In each wayside's folder."""

_FILE_HEADER_BYTES, _COOKED_BYTES = 24, 20
_PACKET = struct.Struct("=IIII")
_OUTGOING, _UDP_HEADER_BYTES = 4, 8
_IPV4, _IPV6, _IPV6_HEADER_BYTES = b"\x08\x00", b"\x86\xdd", 40
_MODEM_PORT = DEFAULT_MODEM_PORT.to_bytes(2)
_FRAGMENT_OFFSET = 0x1FFF
_NUMBERED = re.compile(rb"\0{5}(...)\.{8}", re.DOTALL)
_DATA_CHUNK, _FIRST_FRAGMENT = 0, 2


class Datagram(NamedTuple):
    time_s: float
    source_port: int
    destination_port: int
    payload: bytes


class UdpPacket(NamedTuple):
    time_s: float
    packet: bytes
    """From its IP header on."""
    source: tuple[str, int]
    destination: tuple[str, int]
    payload: bytes


class Capture(NamedTuple):
    datagrams: list[Datagram]
    """UDP on loopback."""
    sent: list[tuple[float, wire.Frame]]
    """Each transmission of a frame. Only its header is to be relied on."""
    numbers_sent: list[tuple[float, bytes]]
    """Each transmission, by any transport, of a request of the built-in traffic or its echo."""


class FrameReader:
    """Decrypts a trip's frames by its waysides' key logs."""

    def __init__(self, trip_folder: Path) -> None:
        logs = trip_folder.glob(f"*/{KEY_LOG}")
        self._keys = [key for log in logs for both in key_log.read(log) for key in both]
        self._key_of: dict[bytes, bytes] = {}
        """By what names one direction of one connection."""

    def frames_in(self, sctp_packet: bytes) -> Iterator[wire.Frame]:
        ports_and_tag = sctp_packet[:8]
        for sealed in _sealed_messages(sctp_packet):
            yield from self._decrypt(sealed, ports_and_tag)

    def frames_by_modem(self, udp_packet: bytes) -> tuple[wire.Frame, ...]:
        if _MODEM_PORT not in (udp_packet[:2], udp_packet[2:4]):
            return ()
        sealed_at = _UDP_HEADER_BYTES + udp.ID_BYTES
        source_port_and_id = udp_packet[:2] + udp_packet[_UDP_HEADER_BYTES:sealed_at]
        return self._decrypt(udp_packet[sealed_at:], source_port_and_id)

    def _decrypt(self, sealed: bytes, direction: bytes) -> tuple[wire.Frame, ...]:
        for key in chain([self._key_of.get(direction, b"")], self._keys):
            with suppress(wire.GarbageError):  # It may also be a user's own.
                frame, self._key_of[direction] = eavesdropping.frame_in(sealed, key), key
                return unbundle(frame)
        return ()


def read(*paths: Path) -> Capture:
    """Each of `paths` is in a host's folder of one trip."""
    capture, reader = Capture([], [], []), FrameReader(paths[0].parent.parent)
    files = [path.read_bytes() for path in paths]
    for time_s, outgoing, packet in chain(*(_packets(each, _IPV6) for each in files)):
        if outgoing and packet[6] == socket.IPPROTO_UDP:
            frames = reader.frames_by_modem(packet[_IPV6_HEADER_BYTES:])
            capture.sent.extend((time_s, frame) for frame in frames)
    for time_s, outgoing, packet in chain(*map(_packets, files)):
        protocol, body = packet[9], packet[(packet[0] & 15) * 4 :]
        if protocol == socket.IPPROTO_UDP and packet[16] == 127:
            source_port, destination_port = struct.unpack_from("!HH", body)
            capture.datagrams.append(Datagram(time_s, source_port, destination_port, body[8:]))
        elif outgoing:
            capture.numbers_sent.extend((time_s, number) for number in _NUMBERED.findall(body))
            if protocol == socket.IPPROTO_SCTP:
                capture.sent.extend((time_s, frame) for frame in reader.frames_in(body))
            elif protocol == socket.IPPROTO_UDP:
                capture.sent.extend((time_s, frame) for frame in reader.frames_by_modem(body))
    return capture


def read_udp(*paths: Path) -> list[UdpPacket]:
    """In order of time. Of a fragmented datagram, only the first fragment."""
    found = []
    for time_s, _, packet in chain(*(_packets(path.read_bytes()) for path in paths)):
        is_a_later_fragment = int.from_bytes(packet[6:8]) & _FRAGMENT_OFFSET
        if packet[9] == socket.IPPROTO_UDP and not is_a_later_fragment:
            body = packet[(packet[0] & 15) * 4 :]
            addresses = socket.inet_ntoa(packet[12:16]), socket.inet_ntoa(packet[16:20])
            source, destination = zip(addresses, struct.unpack_from("!HH", body), strict=True)
            found.append(UdpPacket(time_s, packet, source, destination, body[8:]))
    return sorted(found)


def socket_number(own_port: int, zc_address: str) -> int:
    """What stands for a controller's socket among the datagrams of `read_ethernet`."""
    return int.from_bytes(socket.inet_aton(zc_address)) << 16 | own_port


def read_ethernet(path: Path) -> list[Datagram]:
    """A controller's calls and their answers, as if the ZCs were one port on its own host.

    The controller's echo of a ZC's call is no call of its own.
    """
    datagrams = []
    made: set[tuple[int, bytes]] = set()
    taken: set[tuple[int, bytes]] = set()
    for time_s, outgoing, packet in _packets(path.read_bytes()):
        body = packet[(packet[0] & 15) * 4 :]
        own_port, zc_port = struct.unpack_from("!HH", body)[:: 1 if outgoing else -1]
        zc_address = socket.inet_ntoa(packet[16:20] if outgoing else packet[12:16])
        flow = socket_number(own_port, zc_address)
        message = flow, body[8:]
        if zc_port != CONTROL_PORT or (outgoing and message in taken):
            continue
        if outgoing:
            made.add(message)
            datagrams.append(Datagram(time_s, flow, zc_port, body[8:]))
        else:
            taken.update(() if message in made else [message])
            datagrams.append(Datagram(time_s, zc_port, flow, body[8:]))
    return datagrams


def _packets(data: bytes, ether_type: bytes = _IPV4) -> Iterator[tuple[float, bool, bytes]]:
    at = _FILE_HEADER_BYTES
    while at + _PACKET.size <= len(data):
        seconds, microseconds, length, _ = _PACKET.unpack_from(data, at)
        packet = data[at + _PACKET.size : at + _PACKET.size + length]
        at += _PACKET.size + length
        if packet[:2] == ether_type:
            yield seconds + microseconds / 1e6, packet[10] == _OUTGOING, packet[_COOKED_BYTES:]


def _sealed_messages(packet: bytes) -> Iterator[bytes]:
    at = 12
    while at + 4 <= len(packet):
        kind, flags, length = struct.unpack_from("!BBH", packet, at)
        if (
            kind == _DATA_CHUNK
            and flags & _FIRST_FRAGMENT
            and packet.startswith((seal.AUTHENTICATED, seal.ENCRYPTED), at + 16)
        ):
            yield packet[at + 16 : at + length]
        at += max(4, (length + 3) & ~3)
