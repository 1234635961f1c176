"""The daemons of a lab run, by host: Railhop's, or a rival's relays in their place."""

import signal
import sys
from pathlib import Path

from testbed.lab.guest import network, rivals, supplicants
from testbed.lab.guest.processes import Program, Programs
from testbed.lab.plan import Plan

PYTHON = (sys.executable, "-P", "-m")


class Daemons:
    def __init__(self, plan: Plan, trains: list[str], programs: Programs, live: Path) -> None:
        self.running: dict[str, Program] = {}
        self._plan, self._trains, self._programs, self._live = plan, trains, programs, live

    def start_all(self) -> None:
        plan, programs = self._plan, self._programs
        if plan.rival:
            rivals.equip_wayside(plan)
        for train in self._trains:
            if plan.rival:
                rivals.equip_train(plan, train, programs, self._live / train)
            elif plan.scenario.line.security != "open":
                supplicants.start(plan, train, programs, self._live / train)
        for host in (network.WAYSIDE, *self._trains):
            self.start(host)
        for daemon in self.running.values():
            programs.expect(daemon, "started")

    def start(self, host: str) -> None:
        """At the priority that the systemd units give."""
        role, folder = "wayside" if host == network.WAYSIDE else "onboard", self._live / host
        arguments: list[object] = ["railhop", role, "-c", folder / f"{role}.yaml"]
        if self._plan.rival:
            arguments = ["testbed.lab.guest.relay", self._plan.rival, role]
        command, log = ["nice", "-n", "-10", *PYTHON, *arguments], folder / f"{role}.log"
        self.running[host] = self._programs.start(f"railhop {role}", command, log, namespace=host)

    def kill(self, host: str) -> bool:
        """False if it is down already."""
        if daemon := self.running.pop(host, None):
            self._programs.stop(daemon, signal.SIGKILL)
        return daemon is not None

    def trains_have_said(self, text: str, after: str = "") -> bool:
        logs = [(self._live / train / "onboard.log").read_text() for train in self._trains]
        return all(after in log and text in log[log.index(after) :] for log in logs)
