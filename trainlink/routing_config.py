"""The parts of `routing` that mean the same in the train's config and in the wayside's."""

from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import asdict

from trainlink.protocol import multicast, packets
from trainlink.protocol.packets import PACKET_CHANNEL, PROTOCOLS, PROTOCOLS_WITH_PORTS
from trainlink.settings import DEFAULT_HOLD_MS, Channel, HoldMs, Milliseconds, Port
from userfiles.schema import Section, require

NEEDS_KEYS = "a subnet belongs to a key. Remove `insecure`, and make keys with `railhop key new`."

_Mbps = Annotated[float, Meta(ge=0.01, le=10_000)]
Groups = Annotated[tuple[str, ...], Meta(max_length=64)]
"""Each group takes a socket, and at the wayside a rule for every train."""
LOCAL_GROUPS = IPv4Network("224.0.0.0/24")
"""For a network's own protocols, such as VRRP. No router passes these on."""


class ControlRule(Section, frozen=True, omit_defaults=True):
    """A packet is control if all that is given here holds for it."""

    protocol: Literal["icmp", "tcp", "udp", "sctp"] | Annotated[int, Meta(ge=0, le=255)] | None = (
        None
    )
    port: Port | None = None
    """Its source or its destination."""
    last_port: Port | None = None
    """Makes a range of them."""
    dscp: Annotated[int, Meta(ge=0, le=63)] | None = None
    ordered: bool = False
    """Whether the peer delivers each flow that fits this rule in its order."""
    hold_ms: HoldMs = DEFAULT_HOLD_MS

    def __post_init__(self) -> None:
        is_empty = self.protocol is None and self.port is None and self.dscp is None
        require(not is_empty, "protocol", "a rule needs this, a port or a dscp. Add one.")
        has_ports = self.protocol is None or self.protocols[0] in PROTOCOLS_WITH_PORTS
        require(has_ports or not self.port, "port", f"{self.protocol} has none. Remove it.")
        is_a_range = self.last_port is None or (self.port and self.port <= self.last_port)
        require(is_a_range, "last_port", "needs a port that is not above it. Give one.")

    @property
    def protocols(self) -> tuple[int, ...]:
        """Empty for any."""
        if self.protocol is None:
            return PROTOCOLS_WITH_PORTS if self.port else ()
        return (PROTOCOLS[self.protocol] if isinstance(self.protocol, str) else self.protocol,)

    def fits(self, packet: bytes) -> bool:
        """Whether the packet matches this rule, as nftables finds by `routing/ruleset.py`."""
        if self.protocols and packets.protocol_of(packet) not in self.protocols:
            return False
        if self.dscp is not None and packets.dscp_of(packet) != self.dscp:
            return False
        if self.port is None:
            return True
        last_port = self.last_port or self.port
        return any(self.port <= port <= last_port for port in packets.ports_of(packet))


class Caps(Section, frozen=True, omit_defaults=True):
    """The most that this end sends of each class on one train's link, in Mbit/s."""

    voice: _Mbps | None = None
    video: _Mbps | None = None
    best_effort: _Mbps | None = None

    @property
    def by_class(self) -> dict[str, float | None]:
        return asdict(self)


class Routing(Section, frozen=True, omit_defaults=True, kw_only=True):
    control: tuple[ControlRule, ...] = ()
    lifetime_ms: Milliseconds | None = None
    max_mbps: Caps | None = None
    multicast: Groups = ()

    def __post_init__(self) -> None:
        require_groups(self.multicast)

    @property
    def groups(self) -> list[IPv4Address]:
        return [IPv4Address(text) for text in self.multicast]

    @property
    def channel(self) -> Channel:
        return Channel(PACKET_CHANNEL, "control", self.lifetime_ms)

    def channel_of(self, packet: bytes) -> Channel:
        """A control packet is ordered if any ordered rule fits it. The first gives its hold."""
        for rule in self.control:
            if rule.ordered and rule.fits(packet):
                return Channel(PACKET_CHANNEL, "control", self.lifetime_ms, True, rule.hold_ms)
        return self.channel


def subnet_of(text: str, key: str = "") -> IPv4Network:
    try:
        loose = IPv4Network(text, strict=False)
    except ValueError:
        loose = None
    require(
        loose and "/" in text, key, f"{text!r} is not an IPv4 subnet. Write one like 10.100.1.0/24."
    )
    assert loose
    is_exact = IPv4Address(text.partition("/")[0]) == loose.network_address
    require(is_exact, key, f"{text} is a host in a subnet. Write {loose}.")
    return loose


def require_groups(texts: Iterable[str]) -> None:
    by_alias: dict[IPv4Address, IPv4Address] = {}
    for index, text in enumerate(texts):
        key, group = f"multicast[{index}]", IPv4Address(0)
        with suppress(ValueError):
            group = IPv4Address(text)
        is_no_group = f"{text!r} is not one multicast group. Write one like 239.1.2.3."
        require(group.is_multicast, key, is_no_group)
        require(group not in LOCAL_GROUPS, key, f"{text} never leaves its own network. Remove it.")
        require(group not in by_alias.values(), key, f"{text} is listed twice. Remove one.")
        first = by_alias.setdefault(multicast.alias_of(group), group)
        require(first == group, key, f"the link cannot tell {text} from {first}. Choose another.")


def require_outside(addresses: Iterable[str | None], subnet: IPv4Network, key: str) -> None:
    for address in filter(None, addresses):
        require(
            IPv4Address(address) not in subnet,
            key,
            f"{subnet} holds {address}, by which the link itself runs. Keep the two apart.",
        )
