"""Conducts one trip, as root in namespaces of its own, and leaves the evidence in its folder.

Everything is loaded before departure and written to memory, because the VM's clock jumps while
a program waits for the host's disk. What is loaded is held until the cue, and from there on every
time follows from the seed.
"""

import os
import sched
import select
import shutil
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import msgspec

from onboard.config import RADIO_NAMES
from policies.interface import EPOCH_S
from testbed.addresses import ZC_ADDRESSES, ZC_HOST, controller_name, train_name
from testbed.lab import LabError
from testbed.lab import plan as plans
from testbed.lab.guest import network, slow_driver, trackside
from testbed.lab.guest.daemons import LOADING_S, PYTHON, Daemons, role_of
from testbed.lab.guest.feed import Feed
from testbed.lab.guest.medium import Depart, Order, Strike, SwitchOn
from testbed.lab.guest.processes import POLL_S, Program, Programs, nap_until, run
from testbed.lab.guest.steadying import read_in, steady_the_vm
from testbed.lab.guest.zones import Zones
from testbed.lab.phases import CUE_EVERY_S, next_beat_s
from testbed.scenario import Fault

_CAPTURE = ("tcpdump", "-Z", "root", "-i", "any", "-y", "LINUX_SLL2", "-B", "32768", "-w")
_ALL, _ONLY_CONTROL = "sctp or udp or tcp", "udp port 7400"
_LINK_WAIT_S = 10
_PROGRAM_WAIT_S = 30
_FLEET_WAIT_S = 120
_SETTLE_S = 1.0
"""At least, from the link's coming up to the departure, as in the simulator."""
_RIVAL_SETTLE_S = 3.0
"""For its second path to be found and joined."""
_AFTERMATH_S = 2.5
"""For the last answers, and for tcpdump to be handed its last block."""


class Conductor:
    def __init__(self, folder: Path, live: Path) -> None:
        self._folder, self._live = folder, live
        self._plan = plans.load(folder)
        self._trains = [train_name(index) for index in range(self._plan.scenario.train.count)]
        self._is_routed = self._plan.scenario.line.routed
        self._programs = Programs()
        self._agenda = sched.scheduler(time.time)
        self._applications: list[Program] = []
        self._daemons = Daemons(self._plan, self._trains, self._programs, live)
        self._log = plans.Log()
        self._cue_s = 0.0

    def conduct(self) -> None:
        try:
            self._load()
            self._switch_on()
            self._ride()
            if self._plan.learning:
                _say("stage", "Uploading the trips")
                learnt = partial(self._daemons.trains_have_said, "swapped in", after="uploaded")
                self._stand_until(learnt, _FLEET_WAIT_S)
        finally:
            self._programs.stop_all(first=list(self._daemons.running.values())[::-1])
            (self._live / "lab" / plans.LOG).write_bytes(msgspec.json.encode(self._log))

    def _load(self) -> None:
        programs, logs = self._programs, self._live / "lab"
        logs.mkdir(exist_ok=True)
        _say("stage", "Building the line")
        run("modprobe", "-a", "sctp", "sch_netem", "veth", "bridge", "mac80211_hwsim")
        command = [*PYTHON, "testbed.lab.guest.medium", self._folder, logs]
        self._medium = programs.start("the medium", command, logs / "medium.log", piped=True)
        self._hear_medium()
        network.build(self._plan)
        trackside.make_credentials(self._plan)
        _say("stage", "Starting the daemons")
        self._start_captures()
        self._start_zone_controller()
        self._feeds = [Feed(train) for train in self._trains]
        self._ips = [network.LiveIp(train, programs, logs) for train in self._trains]
        self._zones = Zones(self._plan, logs / plans.ASSOCIATIONS, self._ips)
        restarts = [fault for _, fault in self._plan.faults if fault.kind.endswith("-restart")]
        self._daemons.load_all([self._host_of(fault) for fault in restarts])
        if not self._plan.on_train:
            self._applications = [self._load_traffic(train) for train in self._trains]
        # The APs come last, because their beacons would run on through each wait for the disk.
        trackside.start(self._plan, programs, logs)
        read_in([os.getpid(), *(program.process.pid for program in programs.vital)])

    def _start_captures(self) -> None:
        """On a routed line the rest is left out, as capturing it would take the CPU."""
        wanted = "sctp or (host 127.0.0.1 and udp)" if self._is_routed else _ALL
        captures = [
            (host, host, "capture.pcap", wanted) for host in (network.WAYSIDE, *self._trains)
        ]
        if self._is_routed:
            captures += [
                (self._host_on(train), train, plans.ETHERNET_CAPTURE, _ONLY_CONTROL)
                for train in self._trains
            ]
        for host, folder, file, kept in captures:
            (self._live / folder).mkdir(exist_ok=True)
            command = [*_CAPTURE, self._live / folder / file, kept]
            log = self._live / "lab" / f"tcpdump-{host}.log"
            tcpdump = self._programs.start("tcpdump", command, log, namespace=host)
            self._programs.expect(tcpdump, "listening")

    def _start_zone_controller(self) -> None:
        """Without one, and without routing, the wayside itself echoes."""
        plan, host = self._plan, ZC_HOST if self._is_routed else network.WAYSIDE
        if plan.on_wayside:
            self._start_users(plan.on_wayside, host, "on-wayside.log")
        elif self._is_routed:
            command = [
                *PYTHON,
                "testbed.lab.guest.zone_controllers",
                plan.scenario.traffic.bulk_mbps,
            ]
            log = self._live / "lab" / "zone-controllers.log"
            echo = self._programs.start("the zone controllers", command, log, namespace=host)
            self._programs.expect(echo, "listening")

    def _host_on(self, train: str) -> str:
        """Where the train's applications run."""
        return controller_name(self._trains.index(train)) if self._is_routed else train

    def _switch_on(self) -> None:
        plan, daemons = self._plan, self._daemons
        self._cue_s = next_beat_s(time.time(), 0, CUE_EVERY_S)
        self._agenda.enterabs(self._cue_s, 0, self._tell_medium, (SwitchOn(self._cue_s),))
        for host in daemons.running:
            self._agenda.enterabs(self._start_s(host), 0, daemons.let_go, (host,))
        self._agenda.run()
        self._stand_until(lambda: daemons.trains_have_said("link up"), _LINK_WAIT_S)
        self._stand_until(lambda: False, _RIVAL_SETTLE_S if plan.rival else _SETTLE_S)
        if any((self._live / network.WAYSIDE).glob("store/trips/*")):
            self._stand_until(lambda: daemons.trains_have_said("swapped in"), _FLEET_WAIT_S)
        if plan.on_train:
            for index, train in enumerate(self._trains):
                log = f"on-train-{index + 1}.log" if index else "on-train.log"
                self._applications.append(
                    self._start_users(plan.on_train, self._host_on(train), log)
                )
            self._stand_until(lambda: all(map(_has_begun, self._applications)), _PROGRAM_WAIT_S)
        else:
            # On a later cue, so that a link that comes up a little sooner changes no phase.
            leaves_s = next_beat_s(time.time(), self._cue_s + plan.phases.line_s, CUE_EVERY_S)
            self._stand_until(lambda: self._next_poll_s() > leaves_s - POLL_S / 2, CUE_EVERY_S)

    def _start_s(self, host: str) -> float:
        phases = self._plan.phases
        if host == network.WAYSIDE:
            return self._cue_s + phases.wayside_s
        return self._cue_s + phases.trains_s[self._trains.index(host)]

    def _next_poll_s(self) -> float:
        return next_beat_s(time.time(), self._cue_s + self._plan.phases.line_s, POLL_S)

    def _stand_until(self, holds: Callable[[], bool], timeout_s: float) -> None:
        """A standing train still knows where it is."""
        for _ in range(round(timeout_s / POLL_S)):
            self._programs.check()
            self._feed(time.time() - self._log.departure_s if self._log.departure_s else -1.0)
            if holds():
                return
            if self._plan.on_train or self._plan.learning:  # Then programs are being loaded.
                nap_until(self._next_poll_s())
            else:
                time.sleep(max(self._next_poll_s() - time.time(), 0))

    def _feed(self, elapsed_s: float) -> None:
        """Give the trains their positions and addresses."""
        plan = self._plan
        self._zones.follow()
        for index, (feed, fixes) in enumerate(zip(self._feeds, plan.fixes, strict=True)):
            step = round((elapsed_s - index * plan.signals.headway_s) / plan.fix_every_s)
            feed.send(fixes[min(max(step + 1, 0), len(fixes) - 1)], time.time())

    def _ride(self) -> None:
        plan, departure_s = self._plan, self._next_poll_s()
        self._log.departure_s = departure_s
        self._tell_medium(Depart(departure_s))
        _say("stage", "Riding")
        for index, application in enumerate(self._applications):
            arrival_s = index * plan.signals.headway_s + plan.duration_s
            beats_s = [(arrival_s, signal.SIGTERM)]
            if not plan.on_train:
                beats_s.append((plan.phases.traffic_s[index], signal.SIGCONT))
            for at_s, number in beats_s:
                self._agenda.enterabs(departure_s + at_s, 0, application.signal, (number,))
        cpu_s = {each: each.cpu_s() for each in self._programs.vital if not each.is_held()}
        for at_s, fault in plan.faults:
            self._agenda.enterabs(departure_s + at_s, 0, self._strike, (fault,))
        nap_until(departure_s)
        while (elapsed_s := time.time() - departure_s) < arrival_s + _AFTERMATH_S:
            self._programs.check()
            _say("progress", f"{min(elapsed_s / arrival_s, 1):.4f}")
            self._feed(elapsed_s)
            next_s = departure_s + (round(elapsed_s / plan.fix_every_s) + 1) * plan.fix_every_s
            while (left_s := next_s - time.time()) > 0:
                time.sleep(min(self._agenda.run(blocking=False) or left_s, left_s))
        self._programs.check()
        self._log.usage = [
            plans.Usage(
                program.name, (program.cpu_s() - before_s) / elapsed_s, program.peak_memory_mb()
            )
            for program, before_s in cpu_s.items()
            if program in self._programs.vital
        ]

    def _strike(self, fault: Fault) -> None:
        radio, ap = self._tell_medium(Strike(fault))
        self._log.faults.append((time.time() - self._log.departure_s, fault, ap))
        name = RADIO_NAMES[radio] if fault.radio == "serving" else fault.radio or ""
        if fault.kind == "driver-hang":
            (hang := slow_driver.hang_file(self._trains[0], name)).touch()
            if fault.for_s is not None:
                self._agenda.enter(fault.for_s, 0, hang.unlink, (True,))
        elif fault.kind == "radio-down":
            self._ips[0].tell(f"link set {name} down")
            if fault.for_s is not None:
                self._agenda.enter(fault.for_s, 0, self._ips[0].tell, (f"link set {name} up",))
        elif fault.kind.startswith("position-"):
            self._feeds[0].faults.strike(fault, time.time())
        elif fault.kind.endswith("-restart"):
            host = self._host_of(fault)
            if self._daemons.kill(host):
                down_s = (fault.for_s or 0) + LOADING_S[role_of(host)]
                self._agenda.enter(down_s, 0, self._daemons.start_spare, (host,))
                self._agenda.enter(down_s, 1, self._let_go_in_phase, (host,))

    def _host_of(self, restart: Fault) -> str:
        return network.WAYSIDE if restart.kind == "wayside-restart" else self._trains[0]

    def _let_go_in_phase(self, host: str) -> None:
        """A restarted daemon takes up the beat of the one before it."""
        if host not in self._daemons.running:
            return
        if self._daemons.is_ready(host):
            self._daemons.let_go(host)
        else:
            at_s = next_beat_s(time.time(), self._start_s(host), EPOCH_S)
            self._agenda.enterabs(at_s, 0, self._let_go_in_phase, (host,))

    def _load_traffic(self, train: str) -> Program:
        traffic = self._plan.scenario.traffic
        pace = traffic.period_ms, traffic.bytes, traffic.bulk_mbps
        command = [*PYTHON, "testbed.lab.guest.traffic", *pace, *ZC_ADDRESSES[: self._is_routed]]
        log = self._live / train / "traffic.log"
        host = self._host_on(train)
        program = self._programs.start("the traffic", command, log, namespace=host, vital=False)
        self._programs.expect_held(program)
        return program

    def _start_users(self, command: str, host: str, log: str) -> Program:
        shell = ["env", "PYTHONUNBUFFERED=1", f"RAILHOP_OUT={self._live}", "sh", "-c", command]
        return self._programs.start(command, shell, self._live / log, namespace=host, vital=False)

    def _tell_medium(self, order: Order) -> list[int]:
        assert self._medium.process.stdin
        with suppress(BrokenPipeError):
            self._medium.process.stdin.write(msgspec.json.encode(order) + b"\n")
        return [int(word) for word in self._hear_medium().split()]

    def _hear_medium(self) -> bytes:
        answers = self._medium.process.stdout
        assert answers
        # It answers an order at once. Only its loading takes long enough to need naps.
        if not self._programs.wait_until(
            lambda: bool(select.select([answers], [], [], 0.005)[0]), 60
        ):
            raise LabError("the medium does not answer.")
        if not (line := answers.readline()):
            self._medium.process.wait()
            self._programs.check()
        return line


def _has_begun(program: Program) -> bool:
    return program.has_said("\n") or program.process.poll() is not None


def _say(kind: str, text: str) -> None:
    print(f"@{kind} {text}", flush=True)


def main(folder: Path, in_vm: bool) -> int:
    if in_vm:
        steady_the_vm()
    live = folder / "live"
    for private in (live, Path("/run/netns")):
        private.mkdir(exist_ok=True)
        run("mount", "-t", "tmpfs", "-o", "size=75%", "tmpfs", private)
    shutil.copytree(folder / "trip", live, dirs_exist_ok=True)
    try:
        Conductor(folder, live).conduct()
    except LabError as error:
        print(error)
        return 1
    finally:
        shutil.copytree(live, folder / "trip", dirs_exist_ok=True, copy_function=shutil.copyfile)
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), in_vm="in-vm" in sys.argv[2:]))
