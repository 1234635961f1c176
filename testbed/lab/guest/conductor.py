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

from testbed import hosts
from testbed.addresses import RUNTIME_DIRS, ZC_ADDRESSES, ZC_HOST, controller_name, train_name
from testbed.fault import Fault
from testbed.lab import CAN_STOP, LabError
from testbed.lab import plan as plans
from testbed.lab.guest import network, trackside
from testbed.lab.guest.cellular_network import CellularNetwork
from testbed.lab.guest.daemons import PYTHON, Daemons
from testbed.lab.guest.faults import Equipment, Saboteur, hosts_struck_by
from testbed.lab.guest.feed import Feed
from testbed.lab.guest.keepalived import Keepalived
from testbed.lab.guest.medium import Depart, Order, SwitchOn
from testbed.lab.guest.networkd import Networkd
from testbed.lab.guest.processes import POLL_S, Program, Programs, nap_until, run
from testbed.lab.guest.steadying import read_in, steady_the_vm
from testbed.lab.guest.zones import Zones
from testbed.lab.phases import CUE_EVERY_S, next_beat_s
from trainlink.settings import DEFAULT_MODEM_PORT

_CAPTURE = ("tcpdump", "-Z", "root", "-i", "any", "-y", "LINUX_SLL2", "-B", "32768", "-w")
_ALL = "sctp or udp or tcp"
_LINK_AND_PORTS = f"sctp or udp port {DEFAULT_MODEM_PORT} or (host 127.0.0.1 and udp)"
_UDP_BUT_LATER_FRAGMENTS = "udp and ip[6:2] & 0x1fff = 0"
_ENDS_A_DAEMON = "wayside-restart", "onboard-restart", "wayside-down", "cab-down"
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
        self._is_routed = self._plan.as_deployed.is_routed
        self._programs = Programs()
        self._agenda = sched.scheduler(time.time)
        self._applications: list[Program] = []
        self._daemons = Daemons(self._plan, self._programs, live)
        self._pcs = hosts.pcs(self._plan.scenario)
        self._waysides = hosts.waysides(self._plan.scenario)
        self._keepalived = Keepalived(self._plan.as_deployed, self._programs, live)
        self._networkd = Networkd(self._programs, live)
        self._log = plans.Log()
        self._cue_s = 0.0

    def conduct(self) -> None:
        try:
            self._load()
            print(CAN_STOP, flush=True)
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
        programs, logs, scenario = self._programs, self._live / "lab", self._plan.scenario
        logs.mkdir(exist_ok=True)
        _say("stage", "Building the line")
        run("modprobe", "-a", "sctp", "sch_netem", "veth", "bridge", "mac80211_hwsim")
        command = [*PYTHON, "testbed.lab.guest.medium", self._folder, logs]
        self._medium = programs.start("the medium", command, logs / "medium.log", piped=True)
        programs.answer_of(self._medium)
        network.build(self._plan)
        self._cellular = None
        if self._plan.modems:
            self._cellular = CellularNetwork(self._plan, programs, self._folder, logs)
        self._networkd.start_all(self._plan.as_deployed)
        trackside.make_credentials(self._plan)
        _say("stage", "Starting the daemons")
        self._start_captures()
        self._start_zone_controller()
        self._feeds = {pc.name: Feed(pc.name) for pc in self._pcs}
        struck = [
            (fault.kind, host)
            for _, fault in self._plan.faults
            for host in hosts_struck_by(fault, scenario)
        ]
        namespaces = [*self._feeds, *[None, *self._waysides] * bool(struck)]
        self._ips = {each: network.LiveIp(each, programs, logs) for each in namespaces}
        on_pcs = [self._ips[pc.name] for pc in self._pcs]
        self._zones = Zones(self._plan, logs / plans.ASSOCIATIONS, on_pcs)
        self._daemons.load_all([host for kind, host in struck if kind in _ENDS_A_DAEMON])
        self._keepalived.start_all()
        if not self._plan.on_train:
            self._applications = [self._load_traffic(train) for train in self._trains]
        # The APs come last, because their beacons would run on through each wait for the disk.
        trackside.start(self._plan, programs, logs)
        read_in([os.getpid(), *(program.process.pid for program in programs.vital)])

    def _start_captures(self) -> None:
        """On a routed line the rest is left out, as capturing it would take the CPU."""
        wanted = _LINK_AND_PORTS if self._is_routed else _ALL
        captures = [
            (host, host, "capture.pcap", wanted)
            for host in (*self._waysides, *(pc.name for pc in self._pcs))
        ]
        if self._is_routed:
            captures += [
                (self._host_on(train), train, plans.ETHERNET_CAPTURE, _UDP_BUT_LATER_FRAGMENTS)
                for train in self._trains
            ]
        if self._is_routed and self._plan.has_users_flows:
            captures.append((ZC_HOST, ZC_HOST, plans.ETHERNET_CAPTURE, _UDP_BUT_LATER_FRAGMENTS))
        for host, folder, file, kept in captures:
            (self._live / folder).mkdir(exist_ok=True)
            command = [*_CAPTURE, self._live / folder / file, kept]
            log = self._live / "lab" / f"tcpdump-{host}.log"
            tcpdump = self._programs.start("tcpdump", command, log, namespace=host)
            self._programs.expect(tcpdump, "listening")

    def _start_zone_controller(self) -> None:
        """Without one, and without routing, the wayside itself echoes."""
        plan, has_a_standby = self._plan, self._plan.scenario.line.standby
        host = ZC_HOST if self._is_routed or has_a_standby else network.WAYSIDE
        if plan.on_wayside and has_a_standby and not self._is_routed:
            network.lead_ports_to_loopback(ZC_HOST)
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
            self._agenda.enterabs(self._cue_s + daemons.start_s(host), 0, daemons.let_go, (host,))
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

    def _next_poll_s(self) -> float:
        return next_beat_s(time.time(), self._cue_s + self._plan.phases.line_s, POLL_S)

    def _stand_until(self, holds: Callable[[], bool], timeout_s: float) -> None:
        """A standing train still knows where it is."""
        for _ in range(round(timeout_s / POLL_S)):
            self._check()
            self._feed(time.time() - self._log.departure_s if self._log.departure_s else -1.0)
            if holds():
                return
            if self._plan.on_train or self._plan.learning:  # Then programs are being loaded.
                nap_until(self._next_poll_s())
            else:
                time.sleep(max(self._next_poll_s() - time.time(), 0))

    def _check(self) -> None:
        """Ends the trip if a vital program has died, or if the host has asked for a stop."""
        self._programs.check()
        if select.select([0], [], [], 0)[0] and os.read(0, 1):
            _say("stage", "Saving the logs")
            raise LabError("the trip was interrupted.")

    def _feed(self, elapsed_s: float) -> None:
        """Give the trains their positions and addresses."""
        plan = self._plan
        self._zones.follow()
        for pc in self._pcs:
            feed, fixes = self._feeds[pc.name], plan.fixes[pc.train]
            step = round((elapsed_s - pc.train * plan.signals.headway_s) / plan.fix_every_s)
            feed.send(fixes[min(max(step + 1, 0), len(fixes) - 1)], time.time())

    def _ride(self) -> None:
        plan, departure_s = self._plan, self._next_poll_s()
        self._log.departure_s = departure_s
        self._tell_medium(Depart(departure_s))
        if self._cellular:
            self._cellular.depart(departure_s)
        _say("stage", "Riding")
        for index, application in enumerate(self._applications):
            arrival_s = index * plan.signals.headway_s + plan.duration_s
            beats_s = [(arrival_s, signal.SIGTERM)]
            if not plan.on_train:
                beats_s.append((plan.phases.traffic_s[index], signal.SIGCONT))
            for at_s, number in beats_s:
                self._agenda.enterabs(departure_s + at_s, 0, application.signal, (number,))
        cpu_s = {each: each.cpu_s() for each in self._programs.vital if not each.is_held()}
        equipment = Equipment(
            self._programs,
            self._daemons,
            self._keepalived,
            self._networkd,
            self._feeds,
            self._ips,
            self._tell_medium,
            self._cellular,
        )
        saboteur = Saboteur(plan.scenario, equipment, self._agenda, self._cue_s)
        for at_s, fault in plan.faults:
            self._agenda.enterabs(departure_s + at_s, 0, self._strike, (saboteur, fault))
        nap_until(departure_s)
        while (elapsed_s := time.time() - departure_s) < arrival_s + _AFTERMATH_S:
            self._check()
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

    def _strike(self, saboteur: Saboteur, fault: Fault) -> None:
        at_s = time.time() - self._log.departure_s
        self._log.faults.append((at_s, fault, saboteur.strike(fault)))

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
        return [int(word) for word in self._programs.answer_of(self._medium).split()]


def _has_begun(program: Program) -> bool:
    return program.has_said("\n") or program.process.poll() is not None


def _say(kind: str, text: str) -> None:
    print(f"@{kind} {text}", flush=True)


def main(folder: Path, in_vm: bool) -> int:
    if in_vm:
        steady_the_vm()
    live = folder / "live"
    for private in (live, Path("/run/netns"), Path(RUNTIME_DIRS)):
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
