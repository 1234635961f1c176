"""Railhop's table in nftables: it marks control, guards the tunnels, and fits TCP's segments."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Address, IPv4Network

from trainlink.process.conntrack import Usage
from trainlink.routing.devices import CONTROL, MARK, REST
from trainlink.routing.wireguard import Endpoint
from trainlink.routing_config import LOCAL_GROUPS, ControlRule

TABLE = "ip railhop_routing"
TUNNELS = f'{{ "{CONTROL}", "{REST}" }}'
DELETE = f"add table {TABLE}\ndelete table {TABLE}\n"
LIST_COUNTS = f"list counters table {TABLE}"
LIST_UNROUTED = f"list set {TABLE} unrouted"
"""The first 16 destinations for which packets have had no route in the last 10 minutes."""

FORWARDING_COUNTS = (("inward entered", "inward left"), ("outward entered", "outward left"))
"""Control packets before and after the host's own forwarding firewall, in each direction."""

_FILLING_S = 32
"""New best-effort flows take at least this long to fill the whole conntrack table. The daemon looks
twice a second, so it stops them long before they have used up the quarter that is kept free."""

_TEMPLATE = """\
table {table} {{
    counter wrong_source {{}}
    counter wrong_destination {{}}
    counter conntrack_full {{}}
    counter no_route {{}}
    counter inward_entered {{}}
    counter inward_left {{}}
    counter outward_entered {{}}
    counter outward_left {{}}
    set unrouted {{ type ipv4_addr; flags dynamic, timeout; timeout 10m; size 16; }}
    set near {{ {near} }}
    set far {{ {far} }}
    chain admit {{
    }}
    chain multicast_in {{
    }}
    chain multicast_out {{
    }}
    chain no_route {{
        counter name no_route update @unrouted {{ ip daddr }}
    }}
    chain mark_control {{
        {marking}
    }}
    chain classify {{
        jump mark_control
        meta mark & {mark} == 0 {begins_a_flow} jump admit
    }}
    chain prerouting {{
        type filter hook prerouting priority mangle
        ct state untracked comment "Tracking joins fragments. Only the first has the ports."
        jump multicast_in
        {guards}
        ip saddr @near ip daddr {routable_groups} goto no_route
        ip saddr @near ip daddr != @far fib daddr type unicast fib daddr oif missing goto no_route
        ip daddr @far ip daddr != @near jump classify
        iifname "{rest}" {begins_a_flow} jump admit
    }}
    chain output {{
        type route hook output priority mangle
        jump multicast_out
        ip daddr @far ip daddr != @near jump classify
    }}
    chain forward {{
        type filter hook forward priority mangle
        oifname "{rest}" tcp flags syn tcp option maxseg size set rt mtu
        iifname "{rest}" tcp flags syn tcp option maxseg size set rt mtu
        iifname "{control}" counter name inward_entered
        oifname "{control}" counter name outward_entered
    }}
    chain forwarded {{
        type filter hook forward priority 1000
        iifname "{control}" counter name inward_left
        oifname "{control}" counter name outward_left
    }}
    chain pin {{
        type filter hook input priority 1000
    }}
}}
"""

_RELAYING_TEMPLATE = """\
table {table} {{
    chain relay_in {{
        type nat hook prerouting priority dstnat
        {rules}
    }}
    chain relay_out {{
        type nat hook postrouting priority srcnat
        {from_the_partner} ct status dnat masquerade random
    }}
}}
"""


def whole(
    near: Iterable[IPv4Network],
    far: Iterable[IPv4Network],
    control: Iterable[ControlRule],
    guards: Iterable[str],
) -> str:
    """`near` are this end's subnets, and `far` those behind the tunnels. Guards may name both."""
    marks = [f"{match} meta mark set meta mark | {MARK}" for rule in control for match in _of(rule)]
    return DELETE + _TEMPLATE.format(
        table=TABLE,
        rest=REST,
        control=CONTROL,
        mark=MARK,
        begins_a_flow="ct state new ct status & confirmed == 0",
        routable_groups=f"{LOCAL_GROUPS[-1] + 1}-239.255.255.255",
        near=_set_of(near),
        far=_set_of(far),
        marking="\n".join(marks),
        guards="\n".join(guards),
    )


def pin(port: int, endpoints: Iterable[Endpoint], leading: Endpoint) -> str:
    """WireGuard answers wherever its last packet came from. So a straggler on the old path would
    undo a move, unless it seems to have come by the new one."""
    addresses = ", ".join(dict.fromkeys(address for address, _ in endpoints))
    match = f"ip saddr {{ {addresses} }} udp dport {port}"
    change = f"ip saddr set {leading[0]} udp sport set {leading[1]}"
    return f"flush chain {TABLE} pin\nadd rule {TABLE} pin {match} {change}\n"


def relaying(partner: str, waysides: Mapping[int, Endpoint]) -> str:
    """Forwards the partner's WireGuard packets, by the port of this PC that they are sent to.

    They leave from the radio's own address, since the trackside has no route to the train's.
    """
    from_the_partner = f"ip saddr {partner} meta l4proto udp"
    rules = "\n".join(
        f"{from_the_partner} udp dport {port} fib daddr type local dnat to {address}:{its_port}"
        for port, (address, its_port) in waysides.items()
    )
    return _RELAYING_TEMPLATE.format(table=TABLE, rules=rules, from_the_partner=from_the_partner)


def admission(conntrack: Usage) -> str:
    """Keeps new best-effort flows from taking the conntrack entries that control would need.

    Flows that have their entry go on. Not tracking control would be simpler, but a stateful
    firewall on the host would then drop it.
    """
    rate = max(conntrack.limit // _FILLING_S, 1)
    too_many = "" if conntrack.is_crowded else f"limit rate over {rate}/second burst {rate} packets"
    rule = f"{too_many} counter name conntrack_full drop"
    return f"flush chain {TABLE} admit\nadd rule {TABLE} admit {rule}\n"


def counts_in(listing: str) -> Counter[str]:
    found = re.findall(r"counter (\w+) {\s*packets (\d+)", listing)
    return +Counter({name.replace("_", " "): int(packets) for name, packets in found})


def addresses_in(listing: str) -> tuple[str, ...]:
    return tuple(sorted(re.findall(r"\d+\.\d+\.\d+\.\d+", listing), key=IPv4Address))


def _set_of(subnets: Iterable[IPv4Network]) -> str:
    elements = ", ".join(map(str, subnets))
    kind = "type ipv4_addr; flags interval; auto-merge;"
    return f"{kind} elements = {{ {elements} }};" if elements else kind


def _of(rule: ControlRule) -> Iterator[str]:
    match = "" if rule.dscp is None else f"ip dscp {rule.dscp} "
    if rule.protocols:
        match += f"meta l4proto {{ {', '.join(map(str, rule.protocols))} }} "
    if rule.port is None:
        yield match
        return
    is_a_range = rule.last_port not in (None, rule.port)
    ports = f"{rule.port}-{rule.last_port}" if is_a_range else rule.port
    yield from (f"{match}th {end} {ports}" for end in ("sport", "dport"))
