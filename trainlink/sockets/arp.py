"""Gratuitous ARP, which tells a network's switches and hosts where an address now is."""

import socket
import struct
from contextlib import suppress

from trainlink.sockets import rtnetlink

_ARP, _IP = 0x0806, 0x0800
_ETHERNET, _REQUEST = 1, 1
_PACKET = struct.Struct("!HHBBH6s4s6x4s")
"""RFC 826's. The target's hardware address stays empty."""
_BROADCAST = b"\xff" * 6


def announce_every_address() -> None:
    """Each on the Ethernet interface that has it (RFC 5227, section 3).

    This may block, takes CAP_NET_RAW, and may raise OSError.
    """
    # One socket serves them all, since closing a packet socket waits out an RCU grace period.
    with socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as sock:
        for address, index in rtnetlink.interfaces_by_address().items():
            sock.bind((interface := socket.if_indextoname(index), 0))
            *_, hardware, own_mac = sock.getsockname()
            if hardware == _ETHERNET:
                own_ip = socket.inet_aton(address)
                packet = _PACKET.pack(_ETHERNET, _IP, 6, 4, _REQUEST, own_mac, own_ip, own_ip)
                with suppress(OSError):  # Its link is down.
                    sock.sendto(packet, socket.MSG_DONTWAIT, (interface, _ARP, 0, 0, _BROADCAST))
