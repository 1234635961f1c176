"""Checks that this host can run a config, and names the command that mends what is missing."""

import socket
from contextlib import closing
from pathlib import Path

from pyroute2 import IPRoute

from onboard.config import OnboardConfig, RadioConfig
from onboard.netlink import number
from onboard.nl80211 import STATION_TYPE, Attr, Interface
from trainlink.association import require_sctp
from userfiles.errors import InputError

_CAP_NET_ADMIN = 12
_IFF_UP = 1


def require_host(config: OnboardConfig) -> None:
    require_sctp()
    with IPRoute() as routes:
        for index, radio in enumerate(config.radios):
            _require_radio(routes, radio, f"radios[{index}]")
    if not has_capability(_CAP_NET_ADMIN):
        raise InputError(
            "steering the radios takes CAP_NET_ADMIN. Run `sudo railhop onboard -c FILE`."
        )


def has_capability(bit: int) -> bool:
    status = Path("/proc/self/status").read_text()
    return bool(int(status.partition("CapEff:")[2].split()[0], 16) >> bit & 1)


def _require_radio(routes: IPRoute, radio: RadioConfig, key: str) -> None:
    name = radio.interface
    try:
        index = socket.if_nametoindex(name)
        with closing(Interface(index)) as interface:
            mode = number(interface.describe()[Attr.IFTYPE])
    except OSError:
        raise InputError(
            f"{key}.interface: this host has no Wi-Fi interface {name}. `iw dev` lists them."
        ) from None
    if mode != STATION_TYPE:
        raise InputError(
            f"{key}.interface: {name} is no station. Run `sudo iw dev {name} set type managed`."
        )
    if not routes.get_links(index)[0]["flags"] & _IFF_UP:
        raise InputError(f"{key}.interface: {name} is down. Run `sudo ip link set {name} up`.")
    if radio.address not in [entry.get("IFA_LOCAL") for entry in routes.get_addr(index=index)]:
        raise InputError(
            f"{key}.address: {name} does not have {radio.address}. "
            f"Run `sudo ip address add {radio.address}/24 dev {name}`, with your prefix length."
        )
