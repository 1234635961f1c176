"""Railhop's table in nftables: it marks control, guards the tunnels, and fits TCP's segments."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Network

from trainlink.routed import ControlRule
from trainlink.routing.devices import CONTROL, MARK, REST

TABLE = "ip railhop_routing"
TUNNELS = f'{{ "{CONTROL}", "{REST}" }}'
DELETE = f"add table {TABLE}\ndelete table {TABLE}\n"
LIST_COUNTS = f"list counters table {TABLE}"

_TEMPLATE = """\
table {table} {{
    counter wrong_source {{}}
    counter wrong_destination {{}}
    set near {{ {near} }}
    set far {{ {far} }}
    chain classify {{
        {marking}
    }}
    chain prerouting {{
        type filter hook prerouting priority mangle
        ct state untracked comment "Tracking joins fragments. Only the first has the ports."
        {guards}
        ip daddr @far ip daddr != @near jump classify
    }}
    chain output {{
        type route hook output priority mangle
        ip daddr @far ip daddr != @near jump classify
    }}
    chain forward {{
        type filter hook forward priority mangle
        oifname "{rest}" tcp flags syn tcp option maxseg size set rt mtu
        iifname "{rest}" tcp flags syn tcp option maxseg size set rt mtu
    }}
    chain pin {{
        type filter hook input priority 1000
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
        near=_set_of(near),
        far=_set_of(far),
        marking="\n".join(marks),
        guards="\n".join(guards),
    )


def pin(port: int, addresses: Iterable[str], leading: str) -> str:
    """WireGuard answers wherever its last packet came from. So a straggler on the old path would
    undo a move, unless it seems to have come by the new one."""
    match = f"ip saddr {{ {', '.join(addresses)} }} udp dport {port}"
    return f"flush chain {TABLE} pin\nadd rule {TABLE} pin {match} ip saddr set {leading}\n"


def counts_in(listing: str) -> Counter[str]:
    found = re.findall(r"counter (\w+) {\s*packets (\d+)", listing)
    return +Counter({name.replace("_", " "): int(packets) for name, packets in found})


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
