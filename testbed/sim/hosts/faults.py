"""Brings a scenario's fault of a host about. It strikes the active one."""

from testbed.fault import Fault
from testbed.sim.hosts.cluster import Cluster
from testbed.sim.hosts.partner_link import Paired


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
            host.impair(fault.network or "ethernet", fault.lasts_s)
        case "split":
            cluster.cut("split", fault.lasts_s)
        case "switch" if host.daemon and host.daemon.pair:
            host.daemon.process.run(host.daemon.pair.driver.switch)
