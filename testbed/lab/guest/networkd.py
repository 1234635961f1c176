"""The real systemd-networkd on each host of a pair, with the shipped network files.

It removes addresses and routes in ways that `ip` would not, and a pair has to outlast that.
"""

import re
from pathlib import Path

from testbed import hosts
from testbed.addresses import WAYSIDES, cab_address, own_addresses, runtime_dir
from testbed.lab import LabError
from testbed.lab.guest.feed import inside
from testbed.lab.guest.processes import Program, Programs
from testbed.scenario import Scenario
from trainlink.sockets.local import has_address

_SHIPPED = Path(__file__).parents[1]
_WAYSIDE_INTERFACES = "red", "blue", "ethernet"
"""In the order of `own_addresses`."""
_IN_ITS_OWN_MOUNTS = """\
mount --bind "$1" /etc/systemd/network
mount --mkdir --bind "$2" /run/systemd
# With a read-only /sys, networkd does not wait for udev, which knows only the first namespace.
mount -o remount,bind,ro /sys
SYSTEMD_LOG_TARGET=console exec /lib/systemd/systemd-networkd
"""
_CONFIGURE_WAIT_S = 120


class Networkd:
    def __init__(self, programs: Programs, live: Path) -> None:
        self._programs, self._live = programs, live
        self._running: dict[str, Program] = {}

    def start_all(self, scenario: Scenario) -> None:
        """Returns when every host of a pair has its addresses."""
        for index, host in enumerate(WAYSIDES if scenario.line.standby else ()):
            addresses = dict(zip(_WAYSIDE_INTERFACES, own_addresses(index), strict=True))
            self._install(host, "wayside", addresses)
        for pc in hosts.pcs(scenario) if scenario.train.cabs == 2 else ():
            self._install(pc.name, "cab", {"ethernet": cab_address(pc.train, pc.cab)})

    def restart(self, host: str) -> None:
        """It finds its own state from before, as under systemd."""
        self._programs.stop(self._running[host])
        self.start(host)

    def _install(self, host: str, kind: str, addresses: dict[str, str]) -> None:
        """`addresses` has the host's own, by interface."""
        folder = self._live / host / "network"
        folder.mkdir(parents=True)
        for file in _SHIPPED.glob(f"{kind}-*.network"):
            name = file.stem.removeprefix(f"{kind}-")
            text = re.sub(r"(?m)^Address=.*/", f"Address={addresses.get(name)}/", file.read_text())
            (folder / f"10-{name}.network").write_text(text)
        self.start(host)

        def is_configured() -> bool:
            with inside(host):
                return all(map(has_address, addresses.values()))

        if not self._programs.wait_until(is_configured, _CONFIGURE_WAIT_S):
            raise LabError(f"systemd-networkd has not given {host} its addresses.")

    def start(self, host: str) -> None:
        """With the network files in the host's folder `network`."""
        folder, state = self._live / host, state_of(host)
        state.mkdir(exist_ok=True)
        command = ["sh", "-ec", _IN_ITS_OWN_MOUNTS, "sh", folder / "network", state]
        log = folder / "networkd.log"
        self._running[host] = self._programs.start("networkd", command, log, namespace=host)


def state_of(host: str) -> Path:
    """What the host has as /run/systemd."""
    return Path(f"{runtime_dir(host)}.systemd")
