"""Rule sets in the shapes that Docker and firewalld give them. The VM's tests have a real one."""

import pytest

from trainlink.routing.firewalls import blocking

EXCEPTIONS = ["railhop-", "10.200.0.0/24"]


def table(name, hook, policy, *rules):
    lines = [f"type filter hook {hook} priority filter; policy {policy};", *rules]
    body = "".join(f"\t\t{line}\n" for line in lines)
    return f"table {name} {{\n\tchain it {{\n{body}\t}}\n}}\n"


@pytest.mark.parametrize(
    "rules",
    [
        ("drop", "counter packets 0 bytes 0 jump DOCKER-USER"),
        ("accept", "ct state invalid drop", "reject with icmpx admin-prohibited"),
        ("accept", "counter packets 3 bytes 180 drop"),
        ("accept", 'log prefix "forward " drop'),
    ],
)
def test_a_firewall_that_drops_by_default_is_named(rules):
    ruleset = table("ip other", "forward", "accept") + table("inet it", "forward", *rules)
    assert list(blocking(ruleset, "", EXCEPTIONS)) == ["the nftables table `inet it`"]


@pytest.mark.parametrize(
    "ruleset",
    [
        table("inet it", "input", "drop"),
        table("ip6 it", "forward", "drop"),
        table("inet it", "forward", "accept", "ct state invalid drop"),
        table("inet it", "forward", "drop", 'iifname "railhop-*" accept'),
        table("inet it", "forward", "drop", "ip daddr 10.200.0.0/24 accept"),
    ],
)
def test_one_that_lets_routed_traffic_pass_is_not(ruleset):
    assert list(blocking(ruleset, "", EXCEPTIONS)) == []


def test_the_older_iptables_is_looked_at_too():
    assert list(blocking("", "-P FORWARD DROP\n", EXCEPTIONS)) == ["iptables-legacy"]
    assert (
        list(blocking("", "-P FORWARD DROP\n-A FORWARD -i railhop-+ -j ACCEPT\n", EXCEPTIONS)) == []
    )
