"""Routed control packets, as messages of a session."""

PACKET_CHANNEL = 0
"""Each message on this channel is one IPv4 packet. No config can give a channel this number."""


def source_of(packet: bytes) -> int | None:
    """None if it is no IPv4 packet."""
    return int.from_bytes(packet[12:16]) if len(packet) >= 20 and packet[0] >> 4 == 4 else None


def destination_of(packet: bytes) -> int:
    return int.from_bytes(packet[16:20])
