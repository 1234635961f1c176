"""The daemons of a lab run, by host: Railhop's, or a rival's relays in their place.

Loading a program takes a time that depends on the host's disk. So each daemon is held at the moment
that it is ready, and goes on at a time that follows from the seed.
"""

import fcntl
import os
import signal
import socket
import sys
from pathlib import Path

from testbed.lab.guest import network, rivals, supplicants
from testbed.lab.guest.processes import Program, Programs
from testbed.lab.plan import Plan

PYTHON = (sys.executable, "-P", "-m")
LOADING_S = {"wayside": 0.5, "onboard": 1.1}
"""What Python takes to load each daemon on the lab's clock, without the waits for the disk."""

_SPARE, _SLOW_DRIVER = "testbed.lab.guest.spare", "testbed.lab.guest.slow_driver"


def role_of(host: str) -> str:
    return "wayside" if host == network.WAYSIDE else "onboard"


class Daemons:
    def __init__(self, plan: Plan, trains: list[str], programs: Programs, live: Path) -> None:
        self.running: dict[str, Program] = {}
        self._plan, self._trains, self._programs, self._live = plan, trains, programs, live
        self._helpers: dict[str, list[Program]] = {}
        self._spares: dict[str, list[Program]] = {}
        self._traps: dict[Program, socket.socket] = {}

    def load_all(self, restarting: list[str]) -> None:
        """`restarting` names a host once for each time that its daemon will be started again."""
        plan, programs = self._plan, self._programs
        if plan.rival:
            rivals.equip_wayside(plan)
        for train in self._trains:
            if plan.rival:
                self._helpers[train] = rivals.equip_train(plan, train, programs, self._live / train)
            elif plan.scenario.line.security != "open":
                configs = [supplicants.config_text(plan.scenario.line.security)] * 2
                folder = self._live / train
                self._helpers[train] = supplicants.start(plan, train, programs, folder, configs)
        for host in (network.WAYSIDE, *self._trains):
            self.running[host] = self._load(host, "railhop")
            programs.expect_held(self.running[host])
            for helper in self._helpers.get(host, ()):
                helper.signal(signal.SIGSTOP)
        for host in restarting:
            spare = self._load(host, _SPARE)
            programs.expect_held(spare)
            self._spares.setdefault(host, []).append(spare)

    def let_go(self, host: str) -> None:
        daemon = self.running[host]
        if trap := self._traps.pop(daemon, None):
            trap.close()
        for program in (*self._helpers.pop(host, ()), daemon):
            program.signal(signal.SIGCONT)

    def kill(self, host: str) -> bool:
        """False if it is down already."""
        if daemon := self.running.pop(host, None):
            self._programs.stop(daemon, signal.SIGKILL)
        return daemon is not None

    def start_spare(self, host: str) -> None:
        """It will be held again when it is ready, unless it is a rival's."""
        self.running[host] = self._spares[host].pop()
        self.running[host].signal(signal.SIGCONT)

    def is_ready(self, host: str) -> bool:
        return self._plan.rival is not None or self.running[host].is_held()

    def trains_have_said(self, text: str, after: str = "") -> bool:
        logs = [(self._live / train / "onboard.log").read_text() for train in self._trains]
        return all(after in log and text in log[log.index(after) :] for log in logs)

    def _load(self, host: str, module: str) -> Program:
        """With the priority and the environment that the systemd units give."""
        role, folder = role_of(host), self._live / host
        arguments: list[object] = [module, role, "-c", folder / f"{role}.yaml"]
        if self._plan.rival:
            arguments = rivals.relay_of(self._plan, role)
        elif role == "onboard" and self._plan.scenario.has_a_slow_driver:
            arguments[:0] = _SLOW_DRIVER, self._plan.scenario.train.driver_delay_ms, host
        trap = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        trap.bind(f"/run/netns/.notify-{len(self._traps)}")
        environment = [f"NOTIFY_SOCKET={trap.getsockname()}", f"STATE_DIRECTORY={folder}/state"]
        program = [*PYTHON, *arguments]
        if source := self._plan.sources.get(role):
            environment.append(f"PYTHONPATH={source}")
            if module == _SPARE:  # That release has none of its own.
                program = [
                    sys.executable,
                    "-P",
                    Path(__file__).with_name("spare.py"),
                    *arguments[1:],
                ]
        command = ["nice", "-n", "-10", "env", *environment, *program]
        log = folder / f"{role}.log"
        daemon = self._programs.start(f"railhop {role}", command, log, namespace=host)
        _stop_on_datagram(trap, daemon.process.pid)
        self._traps[daemon] = trap
        return daemon


def _stop_on_datagram(trap: socket.socket, pid: int) -> None:
    """A daemon tells systemd when it is ready. The kernel answers that very datagram by SIGSTOP."""
    fcntl.fcntl(trap, fcntl.F_SETOWN, pid)
    fcntl.fcntl(trap, fcntl.F_SETSIG, signal.SIGSTOP)
    fcntl.fcntl(trap, fcntl.F_SETFL, os.O_ASYNC)
