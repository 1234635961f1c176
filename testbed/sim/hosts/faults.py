"""Brings a scenario's fault of a host about. It strikes the active one."""

from testbed.fault import Fault
from testbed.sim.hosts.cluster import Cluster
from testbed.sim.hosts.host import ROUTE_TO
from testbed.sim.hosts.partner_link import Paired
from testbed.sim.hosts.wayside import Waysides

_ROUTE_RESTORED_S = 0.5
"""The longest until the daemon puts back a route that its interface took along."""
_ZC_SIDE_FOUND_SILENT_S = 0.09
"""Two of the standby's keepalives missed, and then the wait for an ARP reply."""


def strike_a_wayside(waysides: Waysides, fault: Fault) -> None:
    daemon = waysides.cluster.hosts[waysides.cluster.active_host()].daemon
    strike_a_host(waysides.cluster, fault)
    cuts_the_zc_side = fault.kind == "wayside-cable" and fault.network is None
    is_found_by_the_daemon = min(fault.lasts_s, _reported_after_s(fault)) > _ZC_SIDE_FOUND_SILENT_S
    if daemon and daemon.pair and cuts_the_zc_side and is_found_by_the_daemon:
        why = "since the ZC side has gone silent"
        daemon.process.after(_ZC_SIDE_FOUND_SILENT_S, daemon.pair.driver.cut_off, why)


def strike_a_host(cluster: Cluster[Paired], fault: Fault) -> None:
    host = cluster.hosts[cluster.active_host()]
    match fault.kind.partition("-")[2]:
        case "down":
            host.impair("no power", fault.lasts_s)
        case "restart":
            host.impair("stopped", fault.for_s or 0.0)
        case "hang":
            host.impair("hung", fault.lasts_s)
        case "cable":
            host.cut(fault.network or "ethernet", fault.lasts_s, _reported_after_s(fault))
        case "bounce" if fault.network:
            host.impair(fault.network, fault.lasts_s)
            host.impair(ROUTE_TO[fault.network], fault.lasts_s + _ROUTE_RESTORED_S)
        case "networkd":
            pass  # With the shipped network files, its restart changes nothing.
        case "split":
            cluster.cut("split", fault.lasts_s)
        case "switch" if host.daemon and host.daemon.pair:
            host.daemon.process.run(host.daemon.pair.driver.switch)


def _reported_after_s(fault: Fault) -> float:
    return (fault.link_down_after_ms or 0.0) / 1000
