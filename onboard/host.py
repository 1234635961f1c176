"""Checks that this host can run a config, and names the command that mends what is wrong."""

import os
import socket
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from pyroute2 import IPRoute, NetlinkError

from onboard.config import OnboardConfig, RadioConfig
from onboard.radios.netlink import number
from onboard.radios.nl80211 import OCB_TYPE, STATION_TYPE, Attr, Interface
from onboard.radios.supplicant import Control
from trainlink.process import host_settings
from trainlink.sockets.association import require_sctp
from userfiles.errors import InputError

_CAP_NET_ADMIN = 12
_IFF_UP = 1
_MANAGERS = {
    "NetworkManager": "sudo nmcli device set {} managed no",
    "connmand": "sudo systemctl stop connman",
    "iwd": "sudo systemctl stop iwd",
    "wpa_supplicant": "sudo systemctl stop wpa_supplicant wpa_supplicant@{}",
}


def require_host(config: OnboardConfig, observing: bool = False) -> None:
    """Raises InputError for what would stop the daemon. An observer needs only the radios."""
    if not observing:
        require_sctp()
    modes = [_mode(radio, f"radios[{index}]") for index, radio in enumerate(config.radios)]
    if observing:
        return
    with IPRoute() as routes:
        for index, radio in enumerate(config.radios):
            _require_ready(routes, config, radio, modes[index], f"radios[{index}]")
    status = Path("/proc/self/status").read_text()
    if not int(status.partition("CapEff:")[2].split()[0], 16) >> _CAP_NET_ADMIN & 1:
        raise InputError(
            "steering the radios takes CAP_NET_ADMIN. Run `sudo railhop onboard -c FILE`."
        )


def findings(config: OnboardConfig) -> list[str]:
    """What would let the daemon run, and break its multi-homing."""
    found = list(host_settings.findings(radio.interface for radio in config.radios))
    with IPRoute() as routes:
        for radio in config.radios:
            if _way_to(routes, radio.wayside) != socket.if_nametoindex(radio.interface):
                found.append(
                    f"{radio.interface}: {radio.wayside} is not reached through it. "
                    f"Run `sudo ip route replace {radio.wayside} dev {radio.interface}`."
                )
            found += _managers(radio.interface, config.network == "wpa-supplicant")
    return list(dict.fromkeys(found))


def _mode(radio: RadioConfig, key: str) -> int:
    try:
        with closing(Interface(socket.if_nametoindex(radio.interface))) as interface:
            return number(interface.describe()[Attr.IFTYPE])
    except OSError:
        raise InputError(
            f"{key}.interface: this host has no Wi-Fi interface {radio.interface}. `iw "
            "dev` lists them."
        ) from None


def _require_ready(
    routes: IPRoute, config: OnboardConfig, radio: RadioConfig, mode: int, key: str
) -> None:
    name, index = radio.interface, socket.if_nametoindex(radio.interface)
    wanted, word = (OCB_TYPE, "ocb") if config.network == "ocb" else (STATION_TYPE, "managed")
    if mode != wanted:
        raise InputError(
            f"{key}.interface: {name} is in the wrong mode. "
            f"Run `sudo ip link set {name} down; sudo iw dev {name} set type {word}`."
        )
    if not routes.get_links(index)[0]["flags"] & _IFF_UP:
        raise InputError(f"{key}.interface: {name} is down. Run `sudo ip link set {name} up`.")
    held = [entry.get("IFA_LOCAL") for entry in routes.get_addr(index=index)]
    if radio.address and radio.address not in held:
        raise InputError(
            f"{key}.address: {name} does not have {radio.address}. "
            f"Run `sudo ip address add {radio.address}/24 dev {name}`, with your prefix length."
        )
    if config.network == "wpa-supplicant":
        path = Path(config.supplicant_dir, name)
        try:
            with closing(Control(path)) as control:
                control.network_for(config.ssid)
        except OSError as error:
            raise InputError(
                f"supplicant_dir: {path}: {error.strerror or error}. Set ctrl_interface and the "
                f"network in its config, and run `sudo systemctl start wpa_supplicant@{name}`."
            ) from None


def _way_to(routes: IPRoute, address: str) -> int | None:
    with suppress(NetlinkError):
        return int(routes.route("get", dst=address)[0].get("RTA_OIF"))
    return None


def _managers(interface: str, supplicant_wanted: bool) -> Iterator[str]:
    """Programs in this network namespace that may steer the radio too."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            name = (process / "comm").read_text().strip()
            if name not in _MANAGERS or not os.path.samefile(
                process / "ns/net", "/proc/self/ns/net"
            ):
                continue
            arguments = (process / "cmdline").read_text(errors="replace")
            if name != "wpa_supplicant" or (interface in arguments and not supplicant_wanted):
                yield (
                    f"{interface}: {name} may be managing it. Run "
                    f"`{_MANAGERS[name].format(interface)}`."
                )
