"""The devices, routes and rule in the kernel. Each call may block, and may raise OSError."""

import errno
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from ipaddress import IPv4Network
from typing import Any, NamedTuple

from pyroute2 import IPRoute, NetlinkError

from trainlink.routing import devices, wireguard
from trainlink.routing.devices import CONTROL, CONTROL_MTU_BYTES, MARK, REST, TABLE

_THE_KERNELS = 2
"""As a rule's or a route's origin. systemd-networkd deletes any other that it has not made."""
_BLACK_HOLE = {"dst": "0.0.0.0/0", "table": TABLE, "type": "blackhole", "proto": _THE_KERNELS}
_RULE = {
    "table": TABLE,
    "priority": TABLE,
    "fwmark": MARK,
    "fwmask": MARK,
    "protocol": _THE_KERNELS,
}
_METRIC = 10
"""Of Railhop's routes. They are thereby none of the host's own, which they must never replace."""
_LINK_SCOPE = 253
_UNUSED_ADDRESS = {"address": "127.0.73.1", "prefixlen": 32, "scope": 254}
"""On a device with no address at all, even the loose rp_filter is strict, and drops control."""


class Route(NamedTuple):
    """To WireGuard."""

    mtu: int
    source: str | None = None
    """Of the host's own packets. The peer answers only one that is in a routed subnet."""


@contextmanager
def _kernel() -> Iterator[Any]:
    try:
        with IPRoute() as routes:
            yield routes
    except NetlinkError as error:
        raise OSError(error.code, os.strerror(error.code)) from None


def set_up() -> None:
    """The TUN device must be there. Whatever an earlier run has left is replaced."""
    tear_down()
    with _kernel() as kernel:
        kernel.link("add", ifname=REST, kind="wireguard")
    bring_up()


def bring_up() -> None:
    """Sets both devices up, and leads marked packets to the TUN. What is in place stays."""
    with _kernel() as kernel:
        for name, mtu in ((REST, wireguard.mtu_within(1500)), (CONTROL, CONTROL_MTU_BYTES)):
            kernel.link("set", index=socket.if_nametoindex(name), mtu=mtu, state="up")
            kernel.addr("replace", index=socket.if_nametoindex(name), **_UNUSED_ADDRESS)
        kernel.route("replace", dst="0.0.0.0/0", table=TABLE, **_by(CONTROL))
        # Should the daemon die, control is dropped: nothing else would see to its age.
        kernel.route("replace", priority=_METRIC + 1, **_BLACK_HOLE)
        try:
            kernel.rule("add", **_RULE)
        except NetlinkError as error:
            if error.code != errno.EEXIST:
                raise


def tear_down() -> None:
    with _kernel() as kernel:
        with suppress(NetlinkError):
            kernel.rule("del", **_RULE)
        with suppress(NetlinkError):
            kernel.route("del", priority=_METRIC + 1, **_BLACK_HOLE)
        if REST in devices.counters():
            kernel.link("del", index=socket.if_nametoindex(REST))


def change(old: Mapping[IPv4Network, Route], new: Mapping[IPv4Network, Route]) -> None:
    with _kernel() as kernel:
        way = _by(REST)
        for subnet in old.keys() - new.keys():
            with suppress(NetlinkError):
                kernel.route("del", dst=str(subnet), **way)
        for subnet, route in new.items():
            if route != old.get(subnet):
                source = {"prefsrc": route.source} if route.source else {}
                kernel.route(
                    "replace", dst=str(subnet), metrics={"mtu": route.mtu}, **way, **source
                )


def clashes(subnets: list[IPv4Network], own: list[IPv4Network]) -> Iterator[tuple[str, str]]:
    """Each route of the host's that would win over Railhop's to these subnets, with its device."""
    with _kernel() as kernel:
        for route in kernel.get_routes(family=socket.AF_INET, table=254):
            to = IPv4Network((route.get("RTA_DST") or "0.0.0.0", route["dst_len"]))
            device = socket.if_indextoname(route.get("RTA_OIF")) if route.get("RTA_OIF") else "none"
            wins_a_tie = (route.get("RTA_PRIORITY") or 0) <= _METRIC
            wins = any(to.subnet_of(each) and (to != each or wins_a_tie) for each in subnets)
            if wins and device != REST and not any(map(to.subnet_of, own)):
                yield str(to), device


def _by(device: str) -> dict[str, int]:
    return {"oif": socket.if_nametoindex(device), "scope": _LINK_SCOPE, "priority": _METRIC}
