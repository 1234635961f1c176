"""The nftables rules that put voice and then video ahead of best-effort traffic, and cap each.

WireGuard hides a packet's DSCP, and copies only its two ECN bits to the outer header. So those bits
name the class on the way through the device. The outer packet then gets a DSCP by which radios, APs
and switches queue it, and the peer clears the inner bits again.
"""

from collections.abc import Iterator, Sequence
from ipaddress import IPv4Network
from typing import NamedTuple

from trainlink.routing.devices import REST
from trainlink.routing.ruleset import TABLE
from trainlink.routing_config import Caps

Links = Sequence[Sequence[IPv4Network]]
"""The destinations behind each link. Every link has caps of its own."""

_SPARE_BYTES = 3000
"""A cap's burst allowance: two whole packets, beside the second's worth that nftables allows."""


class _Class(NamedTuple):
    name: str
    dscps: str
    """The DSCPs that put a packet in this class, after RFC 4594."""
    ecn: str
    outer_dscp: str


_PRIORITY_CLASSES = (
    _Class("voice", "ef, 44, cs5", "ect1", "cs5"),
    _Class("video", "af41, af42, af43, cs4, af31, af32, af33, cs3", "ect0", "af41"),
)
"""With or without a QoS map, CS5 and AF41 take two queues of their own in Wi-Fi's video class.
That keeps both below control, which has the voice class to itself."""

_TEMPLATE = """\
table {table} {{
    {caps}
    chain by_class {{
        {sorting}
        ip ecn set not-ect goto best_effort
    }}
    chain postrouting {{
        type filter hook postrouting priority mangle
        oifname "{tunnel}" goto by_class
        {marking}
    }}
    chain unmark {{
        type filter hook prerouting priority raw
        iifname "{tunnel}" ip ecn != not-ect ip ecn set not-ect
    }}
}}
"""


def rules(port: int, caps: Caps | None, links: Links) -> str:
    """`port` is WireGuard's."""
    sorting = [
        f"ip dscp {{ {each.dscps} }} ip ecn set {each.ecn} goto {each.name}"
        for each in _PRIORITY_CLASSES
    ]
    marking = [
        f"udp sport {port} ip ecn {each.ecn} ip dscp set {each.outer_dscp} ip ecn set not-ect"
        for each in _PRIORITY_CLASSES
    ]
    by_class = (caps or Caps()).by_class
    capping = [line for name, mbps in by_class.items() for line in _cap(name, mbps, links)]
    return _TEMPLATE.format(
        table=TABLE,
        tunnel=REST,
        caps="\n".join(capping),
        sorting="\n".join(sorting),
        marking="\n".join(marking),
    )


def _cap(name: str, mbps: float | None, links: Links) -> Iterator[str]:
    """The class's chain, which drops what is over the cap."""
    if mbps is None or not links:
        yield f"chain {name} {{}}"
        return
    rate = f"rate over {round(mbps * 1e6 / 8)} bytes/second burst {_SPARE_BYTES} bytes"
    yield f"counter {name}_over_cap {{}}"
    yield from (f"limit {name}_{number} {{ {rate}; }}" for number in range(len(links)))
    limits = ", ".join(
        f'{subnet} : "{name}_{number}"' for number, link in enumerate(links) for subnet in link
    )
    is_over = f"limit name ip daddr map {{ {limits} }}"
    yield f"chain {name} {{ {is_over} counter name {name}_over_cap drop; }}"
