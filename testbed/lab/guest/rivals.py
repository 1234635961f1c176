"""The programs that people use today, set up as a skilled engineer would for this line.

wpa_supplicant roams every radio. It gets the line's channels, and the same robust rates, traffic
class and ARP timers as Railhop. docs/race.md lists the settings.
"""

from pathlib import Path

from onboard.config import RADIO_NAMES
from onboard.radios.wifi_channels import FREQUENCY_MHZ
from testbed import hosts, prp
from testbed.addresses import ssid_of, train_name, wayside_address
from testbed.lab.guest import network, relay, supplicants
from testbed.lab.guest.processes import Program, Programs, run
from testbed.lab.plan import Plan

_SCAN_ABOVE_SENSITIVITY_DB = {
    "wpa-supplicant": (20,),
    "plain-sctp": (6, 6),
    "mptcp": (6, 6),
}
"""By radio. Below this, wpa_supplicant scans once a second. docs/race.md has the reasons."""
_SYSCTLS = {
    "wpa-supplicant": {},
    "prp": {},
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


def relay_of(plan: Plan, role: str, host: str) -> list[object]:
    """The module that takes the daemon's place, and its arguments."""
    if plan.rival != "prp":
        return ["testbed.lab.guest.relay", plan.rival, role]
    timing_ms = min(plan.scenario.line.delays_ms), plan.scenario.traffic.deadline_ms
    pcs = hosts.pcs(plan.scenario)
    cabs = [pc.name for pc in pcs if train_name(pc.train) == host]
    return ["testbed.lab.guest.prp_relay", role, *timing_ms, plan.scenario.train.radios, *cabs]


def equip_wayside(plan: Plan) -> None:
    _tune(plan, network.WAYSIDE, list(hosts.backbones(plan.scenario)))
    if plan.rival == "mptcp":
        run("ip", "-n", network.WAYSIDE, "mptcp", "endpoint", "add", wayside_address(1), "signal")


def equip_pc(plan: Plan, pc: hosts.Pc, programs: Programs, folder: Path) -> list[Program]:
    host, radios = pc.name, RADIO_NAMES[: plan.scenario.train.radios]
    _tune(plan, host, list(radios))
    if plan.rival == "prp":  # So that a roam waits for no ARP reply, as with Railhop.
        network.ip(
            host,
            *(
                f"neighbour add {wayside_address(index)} lladdr {network.WAYSIDE_MAC} dev {radio}"
                for index, radio in enumerate(radios)
            ),
        )
    long_s = prp.SCAN_WHILE_STRONG_S if plan.rival == "prp" else 30
    thresholds_db = _scan_thresholds_db(plan)[pc.cab * len(radios) :]
    roaming = [
        f'bgscan="simple:1:{round(plan.scenario.signal.sensitivity_dbm + above_db)}:{long_s}"'
        for above_db in thresholds_db[: len(radios)]
    ]
    for radio in radios:
        run("ip", "netns", "exec", host, "iw", "dev", radio, "set", "power_save", "off")
    configs = [_supplicant_config(plan, *each) for each in enumerate(roaming)]
    return supplicants.start(plan, host, programs, folder, configs)


def _scan_thresholds_db(plan: Plan) -> tuple[int, ...]:
    """By radio, through both cabs."""
    if plan.rival == "prp":
        return prp.scan_below_db(plan.scenario.train.cabs * plan.scenario.train.radios)
    return _SCAN_ABOVE_SENSITIVITY_DB[plan.rival or ""]


def _supplicant_config(plan: Plan, radio: int, roaming: str) -> str:
    line, train = plan.scenario.line, plan.scenario.train
    frequencies = " ".join(str(FREQUENCY_MHZ[channel]) for channel in line.channels_of(radio))
    general = (
        f"freq_list={frequencies}",
        "p2p_disabled=1",
        "sae_pwe=1",
        f"passive_scan={train.passive_scan:d}",
        "autoscan=periodic:1",
    )
    network = (
        f"scan_ssid={not train.passive_scan:d}",
        f"scan_freq={frequencies}",
        f'ht_mcs="{2 ** (train.max_mcs + 1) - 1:02x} 00 00 00 00 00 00 00 00 00"',
        roaming,
    )
    return supplicants.config_text(line.security, general, network, ssid_of(line.network_of(radio)))


def _tune(plan: Plan, host: str, devices: list[str]) -> None:
    network.set_sysctls(host, _SYSCTLS[plan.rival or ""])
    if plan.rival == "mptcp":
        run("ip", "-n", host, "mptcp", "limits", "set", "subflows", 2, "add_addr_accepted", 2)
        for index, device in enumerate(devices):
            subnet = f"{wayside_address(index).rpartition('.')[0]}.0/24"
            timers = "rto_min", f"{relay.RTO_MIN_MS}ms", "quickack", 1
            run("ip", "-n", host, "route", "replace", subnet, "dev", device, *timers)
