"""Brings a scenario's faults about, and ends them. One of a host strikes the active one."""

import math
import os
import sched
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from onboard.config import RADIO_NAMES
from policies.interface import EPOCH_S
from testbed import hosts
from testbed.addresses import runtime_dir
from testbed.fault import Fault
from testbed.lab.guest import slow_driver
from testbed.lab.guest.cellular_network import CellularNetwork
from testbed.lab.guest.daemons import LOADING_S, Daemons, role_of
from testbed.lab.guest.feed import Feed, inside
from testbed.lab.guest.keepalived import Keepalived
from testbed.lab.guest.medium import Deafen, Order, Strike
from testbed.lab.guest.network import LiveIp, port_of, switch_of
from testbed.lab.guest.networkd import Networkd
from testbed.lab.guest.processes import Programs
from testbed.lab.phases import next_beat_s
from testbed.scenario import Scenario
from trainlink.process.service import SWITCH_SIGNAL
from trainlink.sockets.local import has_address

Mend = Callable[[], object]

_CUT_S = 0.2
"""For `ip` to cut a stopped host's cables. Only then is it killed, or it could say goodbye."""


@dataclass(frozen=True)
class Equipment:
    programs: Programs
    daemons: Daemons
    keepalived: Keepalived
    networkd: Networkd
    feeds: dict[str, Feed]
    ips: dict[str | None, LiveIp]
    """By namespace. None is the line's own."""
    tell_medium: Callable[[Order], list[int]]
    cellular: CellularNetwork | None


def hosts_struck_by(fault: Fault, scenario: Scenario) -> list[str]:
    """Those that may be."""
    if fault.kind.startswith("wayside-"):
        return list(hosts.waysides(scenario))
    return [pc.name for pc in hosts.pcs(scenario) if pc.train == 0]


class Saboteur:
    def __init__(
        self, scenario: Scenario, equipment: Equipment, agenda: sched.scheduler, cue_s: float
    ) -> None:
        self._scenario, self._agenda, self._cue_s = scenario, agenda, cue_s
        self._it, self._daemons, self._ips = equipment, equipment.daemons, equipment.ips
        self._off: set[str] = set()

    def strike(self, fault: Fault) -> int:
        """Returns the AP that was serving."""
        radio, ap = self._it.tell_medium(Strike(fault))
        pair = hosts_struck_by(fault, self._scenario)
        host = max(pair, key=lambda each: (each not in self._off, self._is_active(each)))
        if fault.radio:
            cab, index = divmod(radio, self._scenario.train.radios)
            if fault.radio == "serving" and self._scenario.train.share_radios:
                host = pair[cab]
            serving = RADIO_NAMES[index]
            mend = self._strike_radio(fault, host, serving if fault.radio == "serving" else None)
        elif fault.kind == "network-down":
            waysides = hosts.waysides(self._scenario)
            mend = self._set(
                [port_of(each, fault.network or "") for each in waysides], "down", "up"
            )
        elif fault.kind.startswith("position-"):
            mend = None
            self._it.feeds[host].faults.strike(fault, time.time())
        elif fault.is_cellular:
            mend = None
            if self._it.cellular:  # A rival has no modem.
                self._it.cellular.strike(fault, self._ips)
        else:
            mend = None if fault.is_in_the_air else self._strike_host(fault, host, pair)
        if mend and fault.lasts_s < math.inf:
            self._agenda.enter(fault.lasts_s, 0, mend)
        return ap

    def _is_active(self, host: str) -> bool:
        with inside(host):
            return any(map(has_address, self._it.keepalived.shared.get(host, ())))

    def _strike_radio(self, fault: Fault, host: str, serving: str | None) -> Mend:
        name = serving or fault.radio or ""
        if fault.kind == "radio-down":
            return self._set([name], "down", "up", host)
        (hang := slow_driver.hang_file(runtime_dir(host), name)).touch()
        return partial(hang.unlink, missing_ok=True)

    def _strike_host(self, fault: Fault, host: str, pair: list[str]) -> Mend | None:
        what = fault.kind.partition("-")[2]
        if what == "cable":
            return self._cut_cable(host, fault)
        if what == "bounce":
            return self._set([fault.network or ""], "down", "up", host)
        if what == "networkd":
            self._it.networkd.restart(host)
            return None
        if what == "split":
            ports = [port_of(each, cable) for each in pair for cable in self._cables(each)]
            return self._set(ports, *(f"type bridge_slave isolated {on}" for on in ("on", "off")))
        if what == "deaf":
            return self._deafen(host)
        return self._strike_daemon(fault, host, what)

    def _strike_daemon(self, fault: Fault, host: str, what: str) -> Mend | None:
        daemon = self._daemons.running.get(host)
        if daemon is None or host in self._off:
            return None
        if what == "down":
            self._cut_power(host, fault.lasts_s)
        elif what == "hang":
            daemon.signal(signal.SIGSTOP)
            return partial(daemon.signal, signal.SIGCONT)
        elif what == "switch":
            os.kill(daemon.process.pid, SWITCH_SIGNAL)  # As `railhop switch` does.
        else:
            self._daemons.kill(host)
            self._agenda.enter(fault.for_s or 0, 0, self._start_again, (host,))
        return None

    def _set(self, links: list[str], struck: str, mended: str, host: str | None = None) -> Mend:
        self._ips[host].tell(*(f"link set {link} {struck}" for link in links))
        return partial(self._ips[host].tell, *(f"link set {link} {mended}" for link in links))

    def _cut_cable(self, host: str, fault: Fault) -> Mend:
        """A port that has left its switch passes nothing, while both its ends still have a link."""
        interface = fault.network or "ethernet"
        port, reported_after_s = port_of(host, interface), (fault.link_down_after_ms or 0) / 1000
        if not reported_after_s:
            return self._set([port], "down", "up")
        if reported_after_s < fault.lasts_s:
            self._agenda.enter(reported_after_s, 0, self._set, ([port], "down", "up"))
        return self._set([port], "nomaster", f"up master {switch_of(host, interface)}")

    def _deafen(self, host: str) -> Mend:
        count = self._scenario.train.radios
        radios = [
            pc.number * count + radio
            for pc in hosts.pcs(self._scenario)
            for radio in range(count)
            if pc.name == host
        ]
        self._it.tell_medium(Deafen(radios, True))
        return partial(self._it.tell_medium, Deafen(radios, False))

    def _cables(self, host: str) -> list[str]:
        line, is_wayside = self._scenario.line, role_of(host) == "wayside"
        backbones = dict.fromkeys(hosts.backbones(self._scenario)) if is_wayside else {}
        has_ethernet = self._scenario.is_routed or (is_wayside and line.standby)
        return [*backbones, *["ethernet"] * has_ethernet]

    def _cut_power(self, host: str, for_s: float) -> None:
        """The host falls silent at one moment, and comes back as from a boot."""
        keepalived, it = self._it.keepalived.running.pop(host, None), self._it
        for program in filter(None, (keepalived, self._daemons.running[host])):
            program.signal(signal.SIGSTOP)
        self._off.add(host)
        mends = [self._set(self._cables(host), "down", "up", host)]
        if role_of(host) == "onboard":
            radios = list(RADIO_NAMES[: self._scenario.train.radios])
            mends += [self._deafen(host), self._set(radios, "down", "up", host)]

        def forget() -> None:
            self._daemons.kill(host)
            if keepalived:
                it.programs.kill(keepalived)
                shared = it.keepalived.shared[host]
                self._ips[host].tell(*(f"address flush to {each}/32" for each in shared))

        def boot() -> None:
            self._off.remove(host)
            for mend in mends:
                mend()
            if keepalived:
                self._agenda.enter(_CUT_S, 0, it.keepalived.start, (host,))
            self._start_again(host)

        self._agenda.enter(_CUT_S, 0, forget)
        if for_s < math.inf:
            self._agenda.enter(max(for_s, 2 * _CUT_S), 0, boot)

    def _start_again(self, host: str) -> None:
        self._agenda.enter(LOADING_S[role_of(host)], 0, self._daemons.start_again, (host,))
        self._agenda.enter(LOADING_S[role_of(host)], 1, self._let_go_in_phase, (host,))

    def _let_go_in_phase(self, host: str) -> None:
        """A restarted daemon takes up the beat of the one before it."""
        if host not in self._daemons.running:
            return
        if self._daemons.is_ready(host):
            self._daemons.let_go(host)
        else:
            at_s = next_beat_s(time.time(), self._cue_s + self._daemons.start_s(host), EPOCH_S)
            self._agenda.enterabs(at_s, 0, self._let_go_in_phase, (host,))
