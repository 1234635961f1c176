"""The programs that people use today, set up as a skilled engineer would for this line.

wpa_supplicant roams every radio. It gets the line's channels, and the same robust rates, traffic
class and ARP timers as Railhop. docs/race.md lists the settings.
"""

from pathlib import Path

from onboard.config import RADIO_NAMES
from testbed.addresses import wayside_address
from testbed.lab.guest import network, relay, supplicants
from testbed.lab.guest.processes import Program, Programs, run
from testbed.lab.plan import Plan

_SCAN_ABOVE_SENSITIVITY_DB = {"wpa-supplicant": 20, "plain-sctp": 6, "mptcp": 6}
"""Below this, wpa_supplicant scans once a second. Each is the best of 6, 12 and 20."""
_SYSCTLS = {
    "wpa-supplicant": {},
    "plain-sctp": {
        "sctp/hb_interval": relay.HEARTBEAT_MS,
        "sctp/pf_retrans": 0,
        "sctp/association_max_retrans": 10_000,
        "sctp/path_max_retrans": 1000,
    },
    "mptcp": {
        "mptcp/stale_loss_cnt": 1,
        "ipv4/tcp_thin_linear_timeouts": 1,
        "ipv4/tcp_syn_retries": 100,
    },
}


def equip_wayside(plan: Plan) -> None:
    _tune(plan, network.WAYSIDE, ["backbone"] * 2)
    if plan.rival == "mptcp":
        run("ip", "-n", network.WAYSIDE, "mptcp", "endpoint", "add", wayside_address(1), "signal")


def equip_train(plan: Plan, host: str, programs: Programs, folder: Path) -> list[Program]:
    _tune(plan, host, list(RADIO_NAMES[: plan.scenario.train.radios]))
    threshold_dbm = round(
        plan.scenario.signal.sensitivity_dbm + _SCAN_ABOVE_SENSITIVITY_DB[plan.rival or ""]
    )
    roaming = f'bgscan="simple:1:{threshold_dbm}:30"'
    return supplicants.start(plan, host, programs, folder, "autoscan=periodic:1", roaming)


def _tune(plan: Plan, host: str, devices: list[str]) -> None:
    network.set_sysctls(host, _SYSCTLS[plan.rival or ""])
    if plan.rival == "mptcp":
        run("ip", "-n", host, "mptcp", "limits", "set", "subflows", 2, "add_addr_accepted", 2)
        for index, device in enumerate(devices):
            subnet = f"{wayside_address(index).rpartition('.')[0]}.0/24"
            timers = "rto_min", f"{relay.RTO_MIN_MS}ms", "quickack", 1
            run("ip", "-n", host, "route", "replace", subnet, "dev", device, *timers)
