"""The addresses, routes and NAT between the modems and the wayside.

train-N: wwan0 ~~ carrier: cell0, outside -- wayside: internet

Two waysides are reached on the ZCs' network, where the carrier also plays the site's firewall: it
leads the public address to the one that they share.
"""

from pathlib import Path

import msgspec

from testbed.addresses import (
    CARRIER,
    WAYSIDES,
    ZC_HOST,
    ZC_ROUTER,
    modem_interface,
    pc_name,
    public_address,
)
from testbed.fault import Fault
from testbed.lab.guest import network
from testbed.lab.guest.daemons import PYTHON
from testbed.lab.guest.processes import Programs, run
from testbed.lab.plan import Plan
from testbed.modems import Modem
from testbed.scenario import Scenario

_POOL = range(240, 248)
"""The last parts of the NAT's own addresses, and so how many it has to change between."""
_RENEWALS = 250
"""A modem has so many addresses before its first comes again."""


def far_interface(modem: int) -> str:
    return f"cell{modem}"


def nat_rules(scenario: Scenario, renewals: int) -> str:
    cellular, has_a_standby = scenario.cellular_network, scenario.line.standby
    assert cellular
    family = "ip6" if cellular.ipv6 else "ip"
    source = _outside_address(scenario, _POOL[renewals % len(_POOL)])
    snat = f'oifname "outside" snat to {source} fully-random' * (cellular.nat or has_a_standby)
    dnat = f"ip daddr {public_address(False)} dnat to {ZC_ROUTER}" * has_a_standby
    return (
        f"flush ruleset\ntable {family} carrier {{\n"
        f"chain before {{ type nat hook prerouting priority -100\n{dnat}\n}}\n"
        f"chain after {{ type nat hook postrouting priority 100\n{snat}\n}}\n}}"
    )


def _outside_address(scenario: Scenario, last: int) -> str:
    assert scenario.cellular_network
    beside = ZC_ROUTER if scenario.line.standby else public_address(scenario.cellular_network.ipv6)
    return f"{beside.removesuffix('1')}{last}"


class CellularNetwork:
    def __init__(self, plan: Plan, programs: Programs, job: Path, logs: Path) -> None:
        cellular = plan.scenario.cellular_network
        assert cellular
        self._plan, self._programs, self._is_ipv6 = plan, programs, cellular.ipv6
        self._renewals = 0
        run("modprobe", "-a", "tun", "nft_nat", "nft_chain_nat", "nf_conntrack_netlink")
        run("ip", "netns", "add", CARRIER)
        forgets_s = max(round(cellular.nat_forgets_s), 1)
        timeouts = (
            "netfilter/nf_conntrack_udp_timeout",
            "netfilter/nf_conntrack_udp_timeout_stream",
        )
        settings = {"ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1}
        network.set_sysctls(CARRIER, settings | dict.fromkeys(timeouts, forgets_s))
        pcs = {pc_name(modem.train, modem.cab) for modem in plan.modems}
        for host in (*pcs, WAYSIDES[0], CARRIER):  # The setting is for interfaces yet to come.
            network.set_sysctls(host, {"ipv6/conf/default/disable_ipv6": int(not self._is_ipv6)})
        command = [*PYTHON, "testbed.lab.guest.carrier", job, logs]
        self._carrier = programs.start("the carrier", command, logs / "carrier.log", piped=True)
        programs.answer_of(self._carrier)
        self._wire_the_outside(is_routed_back=not cellular.nat)
        for number, modem in enumerate(plan.modems):
            far = far_interface(number)
            network.ip(CARRIER, f"link set {far} up", f"route add {self._subnet(number)} dev {far}")
            network.ip(pc_name(modem.train, modem.cab), *self._bringing_up(number, modem))

    def depart(self, departure_s: float) -> None:
        self._tell(departure_s)

    def strike(self, fault: Fault, ips: dict[str | None, network.LiveIp]) -> None:
        self._tell(fault)
        if fault.kind == "cellular-address":
            self._renewals += 1
            for number, modem in enumerate(self._plan.modems):
                if modem.train == 0:
                    ips[pc_name(0, modem.cab)].tell(*self._bringing_up(number, modem))

    def _tell(self, order: float | Fault) -> None:
        assert self._carrier.process.stdin
        self._carrier.process.stdin.write(msgspec.json.encode(order) + b"\n")
        self._programs.answer_of(self._carrier)

    def _subnet(self, modem: int) -> str:
        return f"2001:db8:0:{modem}::/64" if self._is_ipv6 else f"100.64.{modem}.0/24"

    def _bringing_up(self, number: int, modem: Modem) -> list[str]:
        """As ModemManager would have it: an address, and a default route of low priority."""
        name, last = modem_interface(modem.index), 2 + self._renewals % _RENEWALS
        address = f"2001:db8:0:{number}::{last}" if self._is_ipv6 else f"100.64.{number}.{last}"
        everywhere = "::/0" if self._is_ipv6 else "0.0.0.0/0"
        return [
            f"link set {name} up",
            f"address add {address} dev {name}{' nodad' * self._is_ipv6}",
            f"route add {everywhere} dev {name} metric {700 + modem.index}",
        ]

    def _wire_the_outside(self, is_routed_back: bool) -> None:
        scenario, suffix = self._plan.scenario, "/64 nodad" if self._is_ipv6 else "/24"
        pool = [_outside_address(scenario, last) for last in _POOL]
        if scenario.line.standby:
            network.plug(CARRIER, "outside", f"to-{ZC_HOST}", CARRIER)
        else:
            modems = "2001:db8::/48" if self._is_ipv6 else "100.64.0.0/16"
            network.ip(
                WAYSIDES[0],
                f"link add name internet up type veth peer name outside netns {CARRIER}",
                f"address add dev internet {public_address(self._is_ipv6)}{suffix}",
                *[f"route add {modems} via {pool[0]}"] * is_routed_back,
            )
        additions = (f"address add dev outside {address}{suffix}" for address in pool)
        network.ip(CARRIER, "link set outside up", *additions)
