"""The programs that people use today, set up as a skilled engineer would for this line.

wpa_supplicant roams every radio. It gets the line's channels, and the same robust rates, traffic
class and ARP timers as Railhop. docs/race.md lists the settings.
"""

from pathlib import Path

from onboard.config import RADIO_NAMES
from onboard.wifi_channels import FREQUENCY_MHZ
from testbed.addresses import SSID, wayside_address
from testbed.lab import network, relay
from testbed.lab.plan import Plan
from testbed.lab.processes import Programs, run

_SCAN_ABOVE_SENSITIVITY_DB = 12
_SUPPLICANT = """\
freq_list={frequencies}
autoscan=periodic:1
p2p_disabled=1
network={{
    ssid="{ssid}"
    key_mgmt=NONE
    scan_ssid=1
    scan_freq={frequencies}
    bgscan="simple:1:{threshold_dbm}:30"
    ht_mcs="{mcs_mask:02x} 00 00 00 00 00 00 00 00 00"
}}
"""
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


def equip_train(plan: Plan, host: str, programs: Programs, folder: Path) -> None:
    radios = RADIO_NAMES[: plan.scenario.train.radios]
    _tune(plan, host, list(radios))
    config = folder / "wpa_supplicant.conf"
    config.write_text(
        _SUPPLICANT.format(
            ssid=SSID,
            mcs_mask=2 ** (plan.scenario.train.max_mcs + 1) - 1,
            frequencies=" ".join(str(FREQUENCY_MHZ[n]) for n in plan.scenario.line.wifi_channels),
            threshold_dbm=round(plan.scenario.signal.sensitivity_dbm + _SCAN_ABOVE_SENSITIVITY_DB),
        )
    )
    for radio in radios:
        run("ip", "netns", "exec", host, "iw", "dev", radio, "set", "power_save", "off")
        command = ["wpa_supplicant", "-t", "-D", "nl80211", "-i", radio, "-c", config]
        programs.start(
            "wpa_supplicant", command, folder / f"wpa_supplicant-{radio}.log", namespace=host
        )


def _tune(plan: Plan, host: str, devices: list[str]) -> None:
    network.set_sysctls(host, _SYSCTLS[plan.rival or ""])
    if plan.rival == "mptcp":
        run("ip", "-n", host, "mptcp", "limits", "set", "subflows", 2, "add_addr_accepted", 2)
        for index, device in enumerate(devices):
            subnet = f"{wayside_address(index).rpartition('.')[0]}.0/24"
            timers = "rto_min", f"{relay.RTO_MIN_MS}ms", "quickack", 1
            run("ip", "-n", host, "route", "replace", subnet, "dev", device, *timers)
