"""Routed control packets, as messages of a session."""

from binascii import crc32

PACKET_CHANNEL = 0
"""Each message on this channel is one IPv4 packet. No config can give a channel this number."""

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "sctp": 132}
PROTOCOLS_WITH_PORTS = PROTOCOLS["tcp"], PROTOCOLS["udp"], PROTOCOLS["sctp"]

_FRAGMENT_BITS = 0x3FFF
"""The flag for more fragments, and the fragment's offset."""


def source_of(packet: bytes) -> int | None:
    """None if it is no IPv4 packet."""
    return int.from_bytes(packet[12:16]) if len(packet) >= 20 and packet[0] >> 4 == 4 else None


def destination_of(packet: bytes) -> int:
    return int.from_bytes(packet[16:20])


def protocol_of(packet: bytes) -> int:
    return packet[9]


def dscp_of(packet: bytes) -> int:
    return packet[1] >> 2


def ports_of(packet: bytes) -> tuple[int, ...]:
    """Its source and its destination, if it has any."""
    ports = _port_bytes(packet)
    return (int.from_bytes(ports[:2]), int.from_bytes(ports[2:])) if len(ports) == 4 else ()


def flow_of(packet: bytes) -> int:
    """A number that packets share if they have the same protocol, addresses and ports.

    It is a checksum of those, so both hosts of a pair give a flow the same number. One pair of
    flows in 65,536 shares a number, and is then queued as one flow.
    """
    return crc32(packet[9:10] + packet[12:20] + _port_bytes(packet)) & 0xFFFF


def _port_bytes(packet: bytes) -> bytes:
    """A fragment counts as having no ports, since only the first of a datagram does."""
    is_a_fragment = int.from_bytes(packet[6:8]) & _FRAGMENT_BITS
    if is_a_fragment or protocol_of(packet) not in PROTOCOLS_WITH_PORTS:
        return b""
    header_bytes = 4 * (packet[0] & 0x0F)
    return packet[header_bytes : header_bytes + 4]
