"""The line's network. The APs and their bridge stay in the conductor's own namespace.

train-N: front, rear ))) APs -- bridge -- delay -- wayside: backbone
"""

from pathlib import Path

from onboard.config import RADIO_NAMES
from onboard.wifi_channels import FREQUENCY_MHZ
from testbed.addresses import SSID, train_address, train_name, wayside_address
from testbed.lab import plan as plans
from testbed.lab.processes import Programs, run

WAYSIDE = "wayside"

HOST_SETTINGS = {
    "conf/all/arp_ignore": 1,
    "conf/all/arp_announce": 2,
    "conf/all/rp_filter": 0,
    "conf/default/rp_filter": 0,
}
"""What docs/deploying.md asks of both hosts."""
_ARP_RETRY_MS = 50

_HOSTAPD = """\
interface={interface}
bridge=bridge
ssid={ssid}
channel={channel}
hw_mode={mode}
ieee80211n=1
wmm_enabled=1
supported_rates=60 90 120 180 240 360 480 540
basic_rates=60
"""


def build(plan: plans.Plan) -> None:
    """The medium has made the radios: wlan0 and up, the APs' first."""
    delay = ("root", "netem", "delay", f"{plan.scenario.line.backbone_delay_ms}ms", "limit", 100000)
    _silence_ipv6(None)
    _add_host(WAYSIDE)
    _ip(
        None,
        "link add name bridge up type bridge forward_delay 0 mcast_snooping 0",
        f"link add name trunk up master bridge type veth peer name backbone netns {WAYSIDE}",
    )
    additions = [f"address add {wayside_address(n)}/24 dev backbone" for n in range(2)]
    _ip(WAYSIDE, *additions, "link set backbone up")
    _retry_arp_quickly(WAYSIDE, "backbone")
    run("tc", "qdisc", "add", "dev", "trunk", *delay)
    run("tc", "-n", WAYSIDE, "qdisc", "add", "dev", "backbone", *delay)
    for train in range(plan.scenario.train.count):
        _equip_train(plan, train)


def _equip_train(plan: plans.Plan, train: int) -> None:
    namespace, radios = train_name(train), plan.scenario.train.radios
    _add_host(namespace)
    for radio, name in enumerate(RADIO_NAMES[:radios]):
        born = f"wlan{plan.signals.aps + train * radios + radio}"
        phy = run("iw", "dev", born, "info").partition("wiphy")[2].split()[0]
        run("iw", f"phy#{phy}", "set", "netns", "name", namespace)
        _ip(
            namespace,
            f"link set {born} name {name}",
            f"address add {train_address(train, radio)}/24 dev {name}",
            f"link set {name} up",
        )
        _retry_arp_quickly(namespace, name)


def start_aps(plan: plans.Plan, programs: Programs, logs: Path) -> None:
    started = []
    for index, ap in enumerate(plan.scenario.line.access_points):
        config = logs / f"hostapd-{index + 1}.conf"
        mode = "g" if FREQUENCY_MHZ[ap.channel] < 3000 else "a"
        config.write_text(
            _HOSTAPD.format(interface=f"wlan{index}", ssid=SSID, channel=ap.channel, mode=mode)
        )
        name = f"hostapd for {ap.name} on channel {ap.channel}"
        started.append(programs.start(name, ["hostapd", config], config.with_suffix(".log")))
    for program in started:
        programs.expect(program, "AP-ENABLED")


def _add_host(namespace: str) -> None:
    run("ip", "netns", "add", namespace)
    _silence_ipv6(namespace)
    set_sysctls(namespace, {f"ipv4/{key}": value for key, value in HOST_SETTINGS.items()})
    _ip(namespace, "link set lo up")


def _silence_ipv6(namespace: str | None) -> None:
    set_sysctls(namespace, {"ipv6/conf/all/disable_ipv6": 1, "ipv6/conf/default/disable_ipv6": 1})


def _retry_arp_quickly(namespace: str, interface: str) -> None:
    set_sysctls(namespace, {f"ipv4/neigh/{interface}/retrans_time_ms": _ARP_RETRY_MS})


def set_sysctls(namespace: str | None, settings: dict[str, int]) -> None:
    script = "".join(f"echo {value} >/proc/sys/net/{key}\n" for key, value in settings.items())
    run(*(["ip", "netns", "exec", namespace] if namespace else []), "sh", "-e", script=script)


def _ip(namespace: str | None, *commands: str) -> None:
    run("ip", *(["-n", namespace] if namespace else []), "-batch", "-", script="\n".join(commands))
