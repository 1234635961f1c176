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

from testbed import hosts
from testbed.addresses import WAYSIDES, runtime_dir, ssid_of, train_name
from testbed.lab.capture import KEY_LOG
from testbed.lab.guest import rivals, supplicants
from testbed.lab.guest.processes import Program, Programs
from testbed.lab.plan import Plan
from trainlink.process import key_log

PYTHON = (sys.executable, "-P", "-m")
LOADING_S = {"wayside": 0.5, "onboard": 1.1}
"""What Python takes to load each daemon on the lab's clock, without the waits for the disk."""

_SECOND_LATER_S = 0.215
"""Long enough for keepalived to have chosen, and no multiple of an epoch."""
_SPARE, _SLOW_DRIVER = "testbed.lab.guest.spare", "testbed.lab.guest.slow_driver"


def role_of(host: str) -> str:
    return "wayside" if host in WAYSIDES else "onboard"


class Daemons:
    def __init__(self, plan: Plan, programs: Programs, live: Path) -> None:
        self.running: dict[str, Program] = {}
        self._plan, self._programs, self._live = plan, programs, live
        self._pcs = [pc.name for pc in hosts.pcs(plan.as_deployed)]
        self._helpers: dict[str, list[Program]] = {}
        self._spares: dict[tuple[str, str | None], Program] = {}
        """By what `_code_of` gives."""
        self._relays: dict[str, list[Program]] = {}
        """By host, a rival's for its restarts."""
        self._traps: dict[str, socket.socket] = {}

    def load_all(self, restarting: list[str]) -> None:
        """`restarting` names a host once for each time that its daemon may be started again."""
        plan, programs = self._plan, self._programs
        if plan.rival:
            rivals.equip_wayside(plan)
        self._start_supplicants()
        everyone = *hosts.waysides(plan.scenario), *self._pcs
        if plan.rival:
            for host in restarting:
                self._relays.setdefault(host, []).append(relay := self._load(host, "railhop"))
                programs.expect_held(relay)
        else:  # A pair's are forked too, which saves loading each role twice.
            forked = everyone if plan.scenario.has_a_pair else restarting
            for code, host in {self._code_of(host): host for host in forked}.items():
                self._spares[code] = self._load(host, _SPARE)
                programs.answer_of(self._spares[code])
        for host in everyone:
            Path(runtime_dir(host)).mkdir()
            if self._code_of(host) in self._spares:
                self.start_again(host)
            else:
                self.running[host] = self._load(host, "railhop")
                self._set_trap(host)
            programs.expect_held(self.running[host])
            for helper in self._helpers.get(host, ()):
                helper.signal(signal.SIGSTOP)

    def let_go(self, host: str) -> None:
        if trap := self._traps.pop(host, None):
            trap.close()
        for program in (*self._helpers.pop(host, ()), self.running[host]):
            program.signal(signal.SIGCONT)

    def kill(self, host: str) -> bool:
        """False if it is down already."""
        if daemon := self.running.pop(host, None):
            self._programs.kill(daemon)
        return daemon is not None

    def start_again(self, host: str) -> None:
        """It will be held when it is ready, unless it is a rival's."""
        if self._plan.rival:
            self.running[host] = self._relays[host].pop()
        else:
            role, folder = role_of(host), self._live / host
            order = host, self._environment(host), folder / f"{role}.yaml"
            self.running[host] = self._programs.fork(
                f"railhop {role}", self._spares[self._code_of(host)], order, folder / f"{role}.log"
            )
            self._set_trap(host)
        self.running[host].signal(signal.SIGCONT)

    def is_ready(self, host: str) -> bool:
        return self._plan.rival is not None or self.running[host].is_held()

    def start_s(self, host: str) -> float:
        """From the cue. The second host of a pair comes later, so that the first is active."""
        phases = self._plan.phases
        if host in WAYSIDES:
            return phases.wayside_s + WAYSIDES.index(host) * _SECOND_LATER_S
        pc = hosts.pcs(self._plan.as_deployed)[self._pcs.index(host)]
        return phases.trains_s[pc.train] + pc.cab * _SECOND_LATER_S

    def trains_have_said(self, text: str, after: str = "") -> bool:
        logs = [(self._live / pc / "onboard.log").read_text() for pc in self._pcs]
        return all(after in log and text in log[log.index(after) :] for log in logs)

    def _start_supplicants(self) -> None:
        plan, programs, line = self._plan, self._programs, self._plan.scenario.line
        for pc in hosts.pcs(plan.scenario):
            folder = self._live / pc.name
            if plan.rival:  # Both cabs' supplicants wait for the first cab's relay.
                started = rivals.equip_pc(plan, pc, programs, folder)
                self._helpers.setdefault(train_name(pc.train), []).extend(started)
            elif line.security != "open":
                ssids = (ssid_of(line.network_of(radio)) for radio in range(2))
                configs = [supplicants.config_text(line.security, ssid=ssid) for ssid in ssids]
                self._helpers[pc.name] = supplicants.start(plan, pc.name, programs, folder, configs)

    def _code_of(self, host: str) -> tuple[str, str | None]:
        """The daemon's role, and the folder of another release if it is to run from one."""
        role, sources = role_of(host), self._plan.sources
        return role, sources.get(host) or sources.get(role)

    def _load(self, host: str, module: str) -> Program:
        """With the priority and the environment that the systemd units give."""
        role, folder = role_of(host), self._live / host
        arguments: list[object] = [module, role, "-c", folder / f"{role}.yaml"]
        if self._plan.rival:
            arguments = rivals.relay_of(self._plan, role, host)
        elif role == "onboard" and self._plan.scenario.has_a_slow_driver:
            arguments[:0] = _SLOW_DRIVER, self._plan.scenario.train.driver_delay_ms
        environment = [f"{name}={value}" for name, value in self._environment(host).items()]
        program = [*PYTHON, *arguments]
        if source := self._code_of(host)[1]:
            environment.append(f"PYTHONPATH={source}")
            if module == _SPARE:  # That release has none of its own.
                file = Path(__file__).with_name("spare.py")
                program = [sys.executable, "-P", file, *arguments[1:]]
        command = ["nice", "-n", "-10", "env", *environment, *program]
        if module == _SPARE:
            log = self._live / "lab" / f"spare-{host}.log"
            return self._programs.start("the spare", command, log, piped=True)
        return self._programs.start(
            f"railhop {role}", command, folder / f"{role}.log", namespace=host
        )

    def _environment(self, host: str) -> dict[str, str]:
        return {
            "NOTIFY_SOCKET": str(_trap_of(host)),
            "STATE_DIRECTORY": str(self._live / host / "state"),
            "RUNTIME_DIRECTORY": runtime_dir(host),
            key_log.VARIABLE: str(self._live / host / KEY_LOG),
        }

    def _set_trap(self, host: str) -> None:
        _trap_of(host).unlink(missing_ok=True)
        trap = self._traps[host] = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        trap.bind(str(_trap_of(host)))
        _stop_on_datagram(trap, self.running[host].process.pid)


def _trap_of(host: str) -> Path:
    return Path(runtime_dir(host), "notify")


def _stop_on_datagram(trap: socket.socket, pid: int) -> None:
    """A daemon tells systemd when it is ready. The kernel answers that very datagram by SIGSTOP."""
    fcntl.fcntl(trap, fcntl.F_SETOWN, pid)
    fcntl.fcntl(trap, fcntl.F_SETSIG, signal.SIGSTOP)
    fcntl.fcntl(trap, fcntl.F_SETFL, os.O_ASYNC)
