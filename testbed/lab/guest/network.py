"""The line's network. The APs and their bridge stay in the conductor's own namespace.

train-N: front, rear ))) APs -- bridge -- delay -- wayside: backbone

On a routed line, controller-N is behind each train's `ethernet`, and zc behind the wayside's.
"""

import socket
from collections.abc import Sequence
from pathlib import Path

from onboard.config import RADIO_NAMES
from testbed.addresses import (
    ZC_ADDRESSES,
    ZC_HOST,
    ZC_ROUTER,
    controller_name,
    on_train_ethernet,
    train_address,
    train_name,
    wayside_address,
)
from testbed.lab import plan as plans
from testbed.lab.guest.processes import Programs, run
from trainlink.process.host_settings import ARP_RETRY_MS

WAYSIDE, WAYSIDE_MAC = "wayside", "02:00:00:00:02:01"

_HOST_SETTINGS = {"arp_ignore": 1, "arp_announce": 2, "rp_filter": 2}
"""As in systemd/railhop.sysctl."""


def build(plan: plans.Plan) -> None:
    """The medium has made the radios: wlan0 and up, the APs' first."""
    _silence_ipv6(None)
    _add_host(WAYSIDE)
    ip(
        None,
        "link add name bridge up type bridge forward_delay 0 mcast_snooping 0",
        f"link add name trunk up master bridge type veth peer name backbone netns {WAYSIDE}",
    )
    additions = [f"address add {wayside_address(n)}/24 dev backbone" for n in range(2)]
    ip(WAYSIDE, *additions, f"link set backbone address {WAYSIDE_MAC} up")
    _retry_arp_quickly(WAYSIDE, "backbone")
    for namespace, device in ((None, "trunk"), (WAYSIDE, "backbone")):
        _delay(namespace, device, plan.scenario.line.delays_ms)
    for train in range(plan.scenario.train.count):
        _equip_train(plan, train)
    if plan.scenario.line.routed:
        run("modprobe", "tun")  # A host's own boot makes /dev/net/tun.
        add_behind(WAYSIDE, ZC_ROUTER, ZC_HOST, ZC_ADDRESSES)
        for train in range(plan.scenario.train.count):
            router, controller = (on_train_ethernet(train, host) for host in (1, 2))
            add_behind(train_name(train), router, controller_name(train), [controller])


def add_behind(router: str, gateway: str, host: str, addresses: Sequence[str]) -> None:
    """A computer that knows nothing of Railhop."""
    run("ip", "netns", "add", host)
    _silence_ipv6(host)
    ip(
        router,
        f"link add name ethernet up type veth peer name eth0 netns {host}",
        f"address add {gateway}/24 dev ethernet",
    )
    additions = [f"address add {address}/24 dev eth0" for address in addresses]
    ip(host, "link set lo up", "link set eth0 up", *additions, f"route add default via {gateway}")
    set_sysctls(router, {"ipv4/ip_forward": 1})


def _delay(namespace: str | None, device: str, delays_ms: tuple[float, float]) -> None:
    """The rear radio's packets are told by their subnet, in IP's header and in ARP's."""
    front, rear = (f"netem delay {delay_ms}ms limit 100000" for delay_ms in delays_ms)
    commands = [f"qdisc add dev {device} root {front}"]
    if front != rear:
        subnet = f"0x{socket.inet_aton(wayside_address(1)).hex()} 0xffffff00"
        commands = [
            f"qdisc add dev {device} root handle 1: prio bands 2 priomap{' 0' * 16}",
            f"qdisc add dev {device} parent 1:1 {front}",
            f"qdisc add dev {device} parent 1:2 {rear}",
            f"filter add dev {device} protocol ip u32 match u32 {subnet} at 16 flowid 1:2",
            f"filter add dev {device} protocol arp u32 match u32 {subnet} at 24 flowid 1:2",
        ]
    run("tc", *(["-n", namespace] if namespace else []), "-batch", "-", script="\n".join(commands))


def _equip_train(plan: plans.Plan, train: int) -> None:
    namespace, radios = train_name(train), plan.scenario.train.radios
    _add_host(namespace)
    for radio, name in enumerate(RADIO_NAMES[:radios]):
        born = f"wlan{plan.signals.aps + train * radios + radio}"
        phy = run("iw", "dev", born, "info").partition("wiphy")[2].split()[0]
        if plan.scenario.line.mode == "ocb":
            run("iw", "dev", born, "set", "type", "ocb")
        run("iw", f"phy#{phy}", "set", "netns", "name", namespace)
        ip(
            namespace,
            f"link set {born} name {name}",
            f"address add {train_address(train, radio)}/24 dev {name}",
            f"link set {name} up",
        )
        _retry_arp_quickly(namespace, name)


def _add_host(namespace: str) -> None:
    run("ip", "netns", "add", namespace)
    _silence_ipv6(namespace)
    set_sysctls(namespace, {f"ipv4/conf/all/{key}": value for key, value in _HOST_SETTINGS.items()})
    ip(namespace, "link set lo up")


def _silence_ipv6(namespace: str | None) -> None:
    set_sysctls(namespace, {"ipv6/conf/all/disable_ipv6": 1, "ipv6/conf/default/disable_ipv6": 1})


def _retry_arp_quickly(namespace: str, interface: str) -> None:
    set_sysctls(namespace, {f"ipv4/neigh/{interface}/retrans_time_ms": ARP_RETRY_MS})


def set_sysctls(namespace: str | None, settings: dict[str, int]) -> None:
    script = "".join(f"echo {value} >/proc/sys/net/{key}\n" for key, value in settings.items())
    run(*(["ip", "netns", "exec", namespace] if namespace else []), "sh", "-e", script=script)


def ip(namespace: str | None, *commands: str) -> None:
    run("ip", *(["-n", namespace] if namespace else []), "-batch", "-", script="\n".join(commands))


class LiveIp:
    """An `ip` that is started before the trip, so that a change in mid-trip waits for no disk."""

    def __init__(self, namespace: str, programs: Programs, logs: Path) -> None:
        log = logs / f"ip-{namespace}.log"
        self._ip = programs.start("ip", ["ip", "-batch", "-"], log, namespace=namespace, piped=True)

    def tell(self, *commands: str) -> None:
        """If a command fails, `ip` ends, and so does the trip."""
        assert self._ip.process.stdin
        self._ip.process.stdin.write("".join(f"{command}\n" for command in commands).encode())
