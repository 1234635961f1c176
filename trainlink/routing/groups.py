"""The nftables rules that carry multicast groups between this end's Ethernet and the tunnels.

The kernel's own multicast routing needs a raw socket, and could not reach several WireGuard peers.
So these rules copy each packet with `dup`. `trainlink/protocol/multicast.py` explains the aliases.
"""

from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address, IPv4Network

from trainlink.protocol.multicast import ALIASES, GROUP_MASK, alias_of
from trainlink.routing.devices import CONTROL, MARK, REST
from trainlink.routing.ruleset import TABLE, TUNNELS

_LEAST_TTL = 3
"""Each end takes one off. A program's multicast has a TTL of 1 by default."""

_TEMPLATE = """\
table {table} {{
    chain to_the_peer {{
        ip ttl < {least_ttl} ip ttl set {least_ttl}
        jump mark_control
        meta mark & {mark} != 0 dup to ip daddr device "{control}" accept
        {best_effort}
        accept
    }}
    chain multicast_untracked {{
        type filter hook prerouting priority raw
        iifname {tunnels} ip daddr {groups} notrack
    }}
    chain multicast_in {{
        {restoring}
        iifname {tunnels} ip saddr {aliases} counter name wrong_source drop
        {emitting}
        iifname {tunnels} ip daddr {groups} drop
        {taking}
    }}
    chain multicast_out {{
        oifname "{rest}" ip daddr {aliases} ip frag-off set 0
        ip daddr {groups} ip frag-off == 0x4000 ip frag-off set 0
        ip daddr {groups} accept
    }}
}}
"""
"""`dup` forbids fragmenting, which the last chain allows again. It also keeps the checksum that
conntrack has computed, and a container behind a veth would reject that, so nothing is tracked.
In `taking`, a packet from the far side is one that this host or its partner has just sent out."""


def on_a_train(groups: Sequence[IPv4Address], interfaces: Sequence[int], is_active: bool) -> str:
    """`interfaces` lead to the train's equipment. Control is left to the daemon to withhold."""
    restoring = [
        f'iifname "{REST}" ip daddr & {GROUP_MASK} == {alias_of(group)} ip daddr set {group}'
        for group in groups
    ]
    best_effort = [f'dup to ip daddr device "{REST}"'] if is_active else []
    return _rules(groups, interfaces, best_effort, restoring)


def at_the_wayside(
    groups: Sequence[IPv4Address], interfaces: Sequence[int], aliases: Sequence[IPv4Network]
) -> str:
    """`aliases` has the range of each train that is being served."""
    chains = "\n".join(line for group in groups for line in _copying(group, aliases))
    best_effort = [f"ip daddr {group} jump copy_{int(group)}" for group in groups]
    return f"table {TABLE} {{\n{chains}\n}}\n" + _rules(groups, interfaces, best_effort, [])


def _copying(group: IPv4Address, aliases: Sequence[IPv4Network]) -> Iterator[str]:
    yield f"chain copy_{int(group)} {{"
    for alias in (alias_of(group, its_aliases) for its_aliases in aliases):
        yield f'ip daddr set {alias} dup to {alias} device "{REST}"'
    yield f"ip daddr set {group}"
    yield "}"


def _rules(
    groups: Sequence[IPv4Address],
    interfaces: Sequence[int],
    best_effort: Sequence[str],
    restoring: Sequence[str],
) -> str:
    listed = f"{{ {', '.join(map(str, groups))} }}"
    emitting = [
        f"iifname {TUNNELS} ip daddr {listed} dup to ip daddr device {each}" for each in interfaces
    ]
    taking = [
        f"iif {each} ip daddr {listed} {verdict}"
        for each in interfaces
        for verdict in ("ip saddr @near goto to_the_peer", "accept")
    ]
    return _TEMPLATE.format(
        table=TABLE,
        least_ttl=_LEAST_TTL,
        mark=MARK,
        control=CONTROL,
        rest=REST,
        tunnels=TUNNELS,
        aliases=ALIASES,
        groups=listed,
        best_effort="\n".join(best_effort),
        restoring="\n".join(restoring),
        emitting="\n".join(emitting),
        taking="\n".join(taking),
    )
