"""Multicast on the link: the addresses that stand for a group in WireGuard, and second copies.

WireGuard chooses its peer by a packet's destination, so a group could lead to one train only. The
wayside therefore sends each train a copy under an alias, and the train puts the group back. An
alias is a reserved address of 240.0.0.0/4, with 12 bits for the train and 16 for the group.
"""

from binascii import crc_hqx
from ipaddress import IPv4Address, IPv4Network

from trainlink.protocol.packets import destination_of
from trainlink.protocol.recent import Recent

ALIASES = IPv4Network("240.0.0.0/4")
GROUP_MASK = IPv4Address("240.0.255.255")
"""The bits of an alias that are the same for every train."""
MAX_TRAINS = 2**12 - 1
"""The last range is left out, as it holds the broadcast address."""


def is_multicast(packet: bytes) -> bool:
    return destination_of(packet) >> 28 == 0b1110


def aliases_of(train_number: int) -> IPv4Network:
    return IPv4Network((int(ALIASES.network_address) | train_number << 16, 16))


def alias_of(group: IPv4Address, aliases: IPv4Network = ALIASES) -> IPv4Address:
    """The group's bits are a checksum, so the two ends may list their groups in any order."""
    return aliases[crc_hqx(group.packed, 0)]


class CopyFilter:
    """Both hosts of a pair hear a group. While both are active, both may pass a packet on."""

    def __init__(self, life_s: float) -> None:
        self._life_s = life_s
        self._seen: Recent[int, tuple[int, float]] = Recent()
        """By a packet's hash, who sent it and until when a copy may come."""

    def is_a_copy(self, packet: bytes, sender: int, now_s: float) -> bool:
        """A packet that the same sender repeats is no copy: its application has sent it twice."""
        if not is_multicast(packet):
            return False
        first_sender, until_s = self._seen.get(hash(packet), (sender, now_s))
        if sender != first_sender and now_s < until_s:
            return True
        self._seen.put(hash(packet), (sender, now_s + self._life_s))
        return False
