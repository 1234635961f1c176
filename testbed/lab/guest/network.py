"""The line's network. The APs and the switches stay in the conductor's own namespace.

train-N: front, rear ))) APs -- bridge -- delay -- wayside: backbone

On a routed line, controller-N is behind each train's `ethernet`, and zc behind the wayside's. Red
and blue have a bridge and a backbone each. Two hosts of a pair share a switch on each network.
"""

import socket
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from onboard.config import RADIO_NAMES
from testbed import hosts
from testbed.addresses import (
    WAYSIDES,
    ZC_ADDRESSES,
    ZC_HOST,
    ZC_ROUTER,
    controller_name,
    on_train_ethernet,
    pc_name,
    train_address,
    train_name,
    wayside_address,
)
from testbed.lab import plan as plans
from testbed.lab.guest.feed import inside
from testbed.lab.guest.processes import Programs, run
from testbed.scenario import Scenario
from trainlink.process.host_settings import ARP_RETRY_MS
from trainlink.routing.nftables import Nftables
from trainlink.settings import BULK_PORT, CONTROL_PORT

WAYSIDE, WAYSIDE_MAC = WAYSIDES[0], "02:00:00:00:02:01"

_HOST_SETTINGS = {"arp_ignore": 1, "arp_announce": 2, "rp_filter": 2}
"""As in systemd/railhop.sysctl."""


def build(plan: plans.Plan) -> None:
    """The medium has made the radios: wlan0 and up, the APs' first."""
    scenario, waysides = plan.scenario, hosts.waysides(plan.scenario)
    _silence_ipv6(None)
    for network in {ap.network for ap in scenario.line.access_points}:
        add_switch(bridge_of(network))
    for host in waysides:
        add_host(host)
    if scenario.line.standby:
        wire_two_waysides(scenario)
    else:
        _wire_one_wayside(scenario)
    for pc in hosts.pcs(scenario):
        _equip_pc(plan, pc)
    if not plan.as_deployed.is_routed:
        return
    run("modprobe", "tun")  # A host's own boot makes /dev/net/tun.
    if not scenario.line.standby:
        add_behind(WAYSIDE, ZC_ROUTER, ZC_HOST, ZC_ADDRESSES)
    for train in range(scenario.train.count):
        gateway, controller = (on_train_ethernet(train, host) for host in (1, 2))
        if scenario.train.cabs == 1:
            add_behind(train_name(train), gateway, controller_name(train), [controller])
        else:
            cabs = [pc_name(train, cab) for cab in range(2)]
            add_behind_a_pair(cabs, gateway, controller_name(train), [controller])


def bridge_of(network: str | None) -> str:
    return f"bridge-{network}" if network else "bridge"


def port_of(host: str, interface: str) -> str:
    """The far end of the host's cable. A device's name has room for 15 characters."""
    return f"{host.replace('train-', 't').replace('wayside', 'w')}-{interface[:3]}"


def switch_of(pc_or_wayside: str, interface: str) -> str:
    """The switch that the cable of a pair's host leads to."""
    if interface != "ethernet":
        return f"room-{interface}"
    if pc_or_wayside in WAYSIDES:
        return f"to-{ZC_HOST}"
    return f"to-{controller_name(0)}"  # Faults strike only the first train.


def _wire_one_wayside(scenario: Scenario) -> None:
    line, backbones = scenario.line, hosts.backbones(scenario)
    for radio, backbone in enumerate(dict.fromkeys(backbones)):
        port = port_of(WAYSIDE, backbone) if line.has_networks else "trunk"
        plug(WAYSIDE, backbone, bridge_of(line.network_of(radio)), port)
        ip(WAYSIDE, f"link set {backbone} address {WAYSIDE_MAC}")
        _retry_arp_quickly(WAYSIDE, backbone)
        delays_ms = (line.delays_ms[radio],) * 2 if line.has_networks else line.delays_ms
        _delay(None, port, delays_ms)
        _delay(WAYSIDE, backbone, delays_ms)
    ip(WAYSIDE, *(f"address add {wayside_address(n)}/24 dev {backbones[n]}" for n in range(2)))


def wire_two_waysides(scenario: Scenario) -> None:
    """They stand in one room, so the backbone's delay is not between them."""
    for radio, backbone in enumerate(hosts.backbones(scenario)):
        room, ends = f"room-{backbone}", (f"trunk-{backbone}", f"uplink-{backbone}")
        add_switch(room)
        bridge = bridge_of(scenario.line.network_of(radio))
        ip(
            None,
            f"link add name {ends[0]} up master {bridge} type veth peer name {ends[1]}",
            f"link set {ends[1]} up master {room}",
        )
        for end in ends:
            _delay(None, end, (scenario.line.delays_ms[radio],) * 2)
        for host in WAYSIDES:
            plug(host, backbone, room, port_of(host, backbone))
            _retry_arp_quickly(host, backbone)
    add_behind_a_pair(WAYSIDES, ZC_ROUTER, ZC_HOST, ZC_ADDRESSES)


def add_behind(router: str, gateway: str, host: str, addresses: Sequence[str]) -> None:
    """A computer that knows nothing of Railhop."""
    run("ip", "netns", "add", host)
    _silence_ipv6(host)
    ip(router, f"link add name ethernet up type veth peer name eth0 netns {host}")
    ip(router, f"address add {gateway}/24 dev ethernet")
    _route_for(host, addresses, gateway, [router])


def add_behind_a_pair(
    routers: Sequence[str], gateway: str, host: str, addresses: Sequence[str]
) -> None:
    """The two routers get their own addresses from networkd."""
    run("ip", "netns", "add", host)
    _silence_ipv6(host)
    switch = f"to-{host}"
    add_switch(switch)
    plug(host, "eth0", switch, host)
    for router in routers:
        plug(router, "ethernet", switch, port_of(router, "ethernet"))
    _route_for(host, addresses, gateway, routers)


def _route_for(host: str, addresses: Sequence[str], gateway: str, routers: Sequence[str]) -> None:
    for router in routers:
        set_sysctls(router, {"ipv4/ip_forward": 1})
        _retry_arp_quickly(router, "ethernet")
    additions = [f"address add {address}/24 dev eth0" for address in addresses]
    ip(host, "link set lo up", "link set eth0 up", *additions, f"route add default via {gateway}")


def lead_ports_to_loopback(host: str) -> None:
    """So that a ZC's program need not know that it no longer runs on the wayside's own host."""
    set_sysctls(host, {"ipv4/conf/all/route_localnet": 1})
    rule = f"udp dport {{ {CONTROL_PORT}, {BULK_PORT} }} dnat to 127.0.0.1"
    with inside(host), closing(Nftables()) as nftables:
        nftables.run(
            f"table ip lab {{ chain it {{ type nat hook prerouting priority 0; {rule}; }}; }}"
        )


def add_switch(name: str) -> None:
    ip(None, f"link add name {name} up type bridge forward_delay 0 mcast_snooping 0")


def plug(host: str, interface: str, switch: str, port: str) -> None:
    ip(
        None,
        f"link add name {port} up master {switch} type veth peer name {interface} netns {host}",
    )
    ip(host, f"link set {interface} up")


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


def _equip_pc(plan: plans.Plan, pc: hosts.Pc) -> None:
    namespace, radios = pc.name, plan.scenario.train.radios
    add_host(namespace)
    for radio, name in enumerate(RADIO_NAMES[:radios]):
        born = f"wlan{plan.signals.aps + pc.number * radios + radio}"
        phy = run("iw", "dev", born, "info").partition("wiphy")[2].split()[0]
        if plan.scenario.line.mode == "ocb":
            run("iw", "dev", born, "set", "type", "ocb")
        run("iw", f"phy#{phy}", "set", "netns", "name", namespace)
        ip(
            namespace,
            f"link set {born} name {name}",
            f"address add {train_address(pc.number, radio)}/24 dev {name}",
            f"link set {name} up",
        )
        _retry_arp_quickly(namespace, name)


def add_host(namespace: str) -> None:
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

    def __init__(self, namespace: str | None, programs: Programs, logs: Path) -> None:
        log = logs / f"ip-{namespace or 'line'}.log"
        self._ip = programs.start("ip", ["ip", "-batch", "-"], log, namespace=namespace, piped=True)

    def tell(self, *commands: str) -> None:
        """If a command fails, `ip` ends, and so does the trip."""
        assert self._ip.process.stdin
        self._ip.process.stdin.write("".join(f"{command}\n" for command in commands).encode())
