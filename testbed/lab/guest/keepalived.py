"""keepalived on each host of a pair, with the shipped config and the host's own values in it."""

import re
from pathlib import Path

from testbed import hosts
from testbed.addresses import (
    WAYSIDES,
    ZC_ROUTER,
    cab_address,
    on_train_ethernet,
    own_addresses,
    runtime_dir,
    wayside_address,
)
from testbed.lab.guest.processes import Program, Programs
from testbed.scenario import Scenario

_SHIPPED = Path(__file__).parents[1]
_PRIORITIES, _ANNOUNCE_EVERY_S = ("250", "249"), ("1", "30")
"""Of the first host and the second, as in docs/redundancy.md."""


class Keepalived:
    def __init__(self, scenario: Scenario, programs: Programs, live: Path) -> None:
        self.running: dict[str, Program] = {}
        self.shared: dict[str, list[str]] = {}
        """By host, the addresses that it has while it is active."""
        self._programs, self._live = programs, live
        for index, host in enumerate(WAYSIDES if scenario.line.standby else ()):
            partners = "RED_PARTNER", "BLUE_PARTNER", "ZC_PARTNER"
            values = dict(zip(partners, own_addresses(1 - index), strict=True))
            values["ANNOUNCE_EVERY_S"] = _ANNOUNCE_EVERY_S[index]
            self._configure(host, "wayside", "wayside", index, values)
            self.shared[host] = [wayside_address(0), wayside_address(1), ZC_ROUTER]
        for pc in hosts.pcs(scenario) if scenario.train.cabs == 2 else ():
            gateway = on_train_ethernet(pc.train, 1)
            values = {"PARTNER": cab_address(pc.train, 1 - pc.cab), "GATEWAY": gateway}
            self._configure(pc.name, "cab", "onboard", pc.cab, values)
            self.shared[pc.name] = [gateway]

    def start_all(self) -> None:
        for host in self.shared:
            self.start(host)
            self._programs.expect(self.running[host], "FAULT")  # Until its daemon runs.

    def start(self, host: str) -> None:
        folder, run = self._live / host, Path(runtime_dir(host))
        for stale in run.glob("*.pid"):
            stale.unlink()
        command = [
            *("keepalived", "--dont-fork", "--dont-respawn", "--vrrp"),
            *("--log-console", "--no-syslog", "--use-file", folder / "keepalived.conf"),
            *("--pid", run / "keepalived.pid", "--vrrp_pid", run / "vrrp.pid"),
        ]
        log = folder / "keepalived.log"
        self.running[host] = self._programs.start("keepalived", command, log, namespace=host)

    def _configure(
        self, host: str, kind: str, role: str, index: int, values: dict[str, str]
    ) -> None:
        text = (_SHIPPED / f"keepalived-{kind}.conf").read_text()
        values = values | {"PRIORITY": _PRIORITIES[index], "FIT": f"{runtime_dir(host)}/{role}-fit"}
        for name, value in values.items():
            text = re.sub(rf"(?m)^\${name}=.*", f"${name}={value}", text)
        (self._live / host / "keepalived.conf").write_text(text)
