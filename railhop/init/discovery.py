"""Reads this host's radios and routes. It needs no privilege, and changes nothing."""

import socket
from collections.abc import Iterator
from contextlib import closing
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import Any

from pyroute2 import IPRoute

from onboard.radios.abilities import STATION_TYPE
from onboard.radios.nl80211 import Attr, Cmd
from railhop.init.choices import Host, Radio, Route
from trainlink.sockets.netlink import Family, number, parse

_UNICAST = 1
"""The kernel's type for an ordinary route, as opposed to a local, broadcast or blackhole one."""
_SHORTEST_SUBNET_PREFIX = 8
"""A wider route is part of a default one. OpenVPN, for one, adds 0.0.0.0/1 and 128.0.0.0/1."""


def this_host() -> Host:
    names = dict(socket.if_nameindex())
    with IPRoute() as kernel:
        entries = [entry for entry in kernel.get_routes() if entry["type"] == _UNICAST]
    defaults = sorted((entry for entry in entries if entry["dst_len"] == 0), key=_preference)
    return Host(
        interfaces=frozenset(names.values()),
        radios=tuple(sorted(_radios(names), key=lambda radio: radio.interface)),
        routes=tuple(_route(entry, names) for entry in entries if _is_to_an_ipv4_subnet(entry)),
        default_route_interfaces=tuple(_interface_of(entry, names) for entry in defaults),
    )


def _radios(names: dict[int, str]) -> Iterator[Radio]:
    try:
        nl80211 = Family("nl80211")
    except OSError:  # The kernel has nl80211 only once a Wi-Fi driver is loaded.
        return
    with closing(nl80211):
        answers = nl80211.dump(nl80211.dump_message(Cmd.GET_INTERFACE, b""))
    for about in map(parse, answers):
        # A Wi-Fi Direct device is listed too, and has no interface.
        if name := names.get(number(about.get(Attr.IFINDEX, b""))):
            device = Path("/sys/class/net", name, "device")
            yield Radio(
                interface=name,
                wiphy=number(about[Attr.WIPHY]),
                driver=_target_of(device / "driver") or "an unknown driver",
                is_usb=_target_of(device / "subsystem") == "usb",
                is_station=number(about[Attr.IFTYPE]) == STATION_TYPE,
            )


def _target_of(link: Path) -> str | None:
    return link.resolve().name if link.is_symlink() else None


def _preference(entry: Any) -> tuple[bool, int]:
    """Metrics compare only within one address family, and IPv4's decide."""
    return entry["family"] != socket.AF_INET, entry.get("RTA_PRIORITY") or 0


def _is_to_an_ipv4_subnet(entry: Any) -> bool:
    return bool(entry["family"] == socket.AF_INET and entry["dst_len"] >= _SHORTEST_SUBNET_PREFIX)


def _route(entry: Any, names: dict[int, str]) -> Route:
    source = entry.get("RTA_PREFSRC")
    return Route(
        subnet=IPv4Network((entry.get("RTA_DST"), entry["dst_len"])),
        interface=_interface_of(entry, names),
        source=IPv4Address(source) if source else None,
    )


def _interface_of(entry: Any, names: dict[int, str]) -> str:
    """A multipath route names no single interface."""
    return names.get(entry.get("RTA_OIF"), "several interfaces")
