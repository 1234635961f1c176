"""What a pair needs to know of its host. Only `findings` can block."""

import fcntl
import socket
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from trainlink.process import mends, networkd
from trainlink.sockets import local
from trainlink.sockets.descriptors import keeps_its_last_answer

_GET_FLAGS, _RUNNING = 0x8913, 0x40
_REQUEST = struct.Struct("16sH22x")
_VRRP = 112
_YES = ("yes", "true", "on", "1")
_NETWORKD_NEEDS = {"ConfigureWithoutCarrier": _YES, "KeepConfiguration": (*_YES, "static")}
"""Without the first, a link that drops takes its address along, and keepalived then gives up every
network. Without the second, a restart of networkd removes what keepalived has added."""


@keeps_its_last_answer(otherwise=False)
def has_carrier(interface: str) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        answer = fcntl.ioctl(sock, _GET_FLAGS, _REQUEST.pack(interface.encode(), 0))
        return bool(_REQUEST.unpack(answer)[1] & _RUNNING)
    return False


@keeps_its_last_answer(otherwise=False)
def has_keepalived() -> bool:
    """Whether anything listens for VRRP. That shows without privilege, which a process may not."""
    return f":{_VRRP:04X} " in Path("/proc/thread-self/net/raw").read_text()


def findings(partner: str, interfaces: Sequence[str] = ()) -> Iterator[str]:
    """`interfaces` are a wayside's to the trackside."""
    if Path("/proc/sys/net/ipv4/ip_nonlocal_bind").read_text().strip() != "0":
        mend = mends.sysctl("net.ipv4.ip_nonlocal_bind", 0)
        yield f"pair: with ip_nonlocal_bind, a standby takes itself for active. Run `{mend}`."
    if not has_keepalived():
        yield "pair: keepalived does not run. Set it up as docs/redundancy.md shows."
    for interface in interfaces:
        if not has_carrier(interface):
            yield f"pair: {interface} is missing or has no link. Check its name and its cable."
        elif local.address_of(interface) is None:
            yield (
                f"pair: {interface} has no address of its own, so keepalived cannot use it. "
                "Install the network files as docs/redundancy.md shows."
            )
    for interface in dict.fromkeys([*interfaces, *_interfaces_towards(partner)]):
        yield from _networkd_findings(interface)


def _interfaces_towards(partner: str) -> list[str]:
    own = local.source_towards(partner)
    return [name for _, name in socket.if_nameindex() if own and local.address_of(name) == own]


def _networkd_findings(interface: str) -> Iterator[str]:
    if (file := networkd.file_of(interface)) is None:
        return
    settings = networkd.settings_in(file)
    if any(settings.get(key) not in values for key, values in _NETWORKD_NEEDS.items()):
        lines = ["[Network]", *(f"{key}=yes" for key in _NETWORKD_NEEDS)]
        drop_in = mends.file(f"{networkd.ETC}/{file.name}.d/railhop-pair.conf", lines)
        yield (
            f"pair: systemd-networkd would take {interface}'s addresses or routes away when its "
            f"link drops or networkd restarts. Run `{drop_in} && sudo networkctl reload`."
        )
