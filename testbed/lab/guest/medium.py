"""The medium: a process that carries every frame between the train's radios and the APs.

It makes the radios and prints `ready`. Each line on its standard input is then an order, and it
answers each with a line. It logs authentications, associations and each message's streams.
"""

import heapq
import math
import os
import select
import signal
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import TextIO

import msgspec

from onboard.radios.wifi_channels import FREQUENCY_MHZ
from testbed.addresses import ap_mac, radio_mac
from testbed.air import OFDM_RATES, Air, Fate, Rate
from testbed.lab import plan as plans
from testbed.lab.guest.hwsim import Hwsim, Transmission
from testbed.lab.phases import BEACON_S
from testbed.scenario import Fault

_ASSOCIATION_RESPONSES = (0x10, 0x30)
_PARTINGS = (0xA0, 0xC0)
_TYPE_MASK, _DATA, _NO_BODY = 0x0C, 0x08, 0x40
_AUTHENTICATION = 0xB0
_ALGORITHM_AT, _STATUS_AT = 24, 26
_SCAN_WAIT_S = 1.5
_FRAMING_BYTES = 60
"""A data frame holds at least this much beside an application's message."""
_SLOT_S, _SLOT_LEAD_S = BEACON_S / 4, 0.001
"""A frame's luck belongs to its slot of time. Slots begin a little before the beacons, so that no
jitter can move one of those into another slot."""


class SwitchOn(msgspec.Struct, tag=True):
    """The APs are up. Each radio hears them from its next scan on, so that it finds all at once."""

    cue_s: float = 0.0


class Depart(msgspec.Struct, tag=True):
    unix_s: float


class Strike(msgspec.Struct, tag=True):
    """Begin a fault. The answer is the first train's serving radio and AP."""

    fault: Fault


Order = SwitchOn | Depart | Strike


class Medium:
    def __init__(self, plan: plans.Plan, logs: dict[str, TextIO]) -> None:
        self._air = Air(plan.scenario, plan.signals, plan.seed)
        self._logs = logs
        self._aps = {ap_mac(ap): ap for ap in range(plan.signals.aps)}
        self._radios = {radio_mac(radio): radio for radio in range(plan.radios)}
        self._message_bytes = plan.scenario.traffic.bytes + _FRAMING_BYTES
        self._period_s = plan.scenario.traffic.period_ms / 1000
        self._first_train = range(plan.scenario.train.radios)
        self._departure_s = time.time() + 1e6
        self._free_s = [0.0] * plan.radios
        """When each radio's link has finished with the frames that it has."""
        self._carried = dict.fromkeys(range(plan.radios), (0.0, 0))
        """When each radio last sent a message, and to which AP."""
        self._under_way: list[tuple[float, int, Transmission, Fate, int, int]] = []
        self._ocb = plan.scenario.line.mode == "ocb"
        self._units: dict[int, int] = {}
        self._first_mhz = FREQUENCY_MHZ[plan.scenario.line.wifi_channels[0]]
        self._hears_from_s = [math.inf] * plan.radios
        self._cue_s, self._slot = 0.0, 0
        self._frames_in_slot: Counter[tuple[int, ...]] = Counter()
        self._order = count()
        self._hwsim = Hwsim()
        for mac in (*self._aps, *self._radios):
            self._hwsim.add_radio(mac)

    def run(self) -> None:
        print("ready", flush=True)
        while True:
            wait_s = max(0.0, self._under_way[0][0] - time.time()) if self._under_way else None
            sources = [self._hwsim.socket.fileno(), 0]
            if 0 in select.select(sources, [], [], 0 if self._hwsim.has_backlog else wait_s)[0]:
                if not (line := sys.stdin.readline()):
                    return
                print(*self._obey(msgspec.json.decode(line, type=Order)), flush=True)
            for sent in self._hwsim.receive():
                self._launch(sent)
            while self._under_way and self._under_way[0][0] <= time.time():
                self._land(*heapq.heappop(self._under_way)[2:])

    def _obey(self, order: Order) -> tuple[int, ...]:
        if isinstance(order, SwitchOn):
            self._cue_s = order.cue_s
            # A radio that only listens, as in OCB, gives no sign of its scans.
            self._hears_from_s = [time.time() + _SCAN_WAIT_S * (not self._ocb)] * len(self._radios)
            return ()
        if isinstance(order, Depart):
            self._departure_s = order.unix_s
            return ()
        time_s = time.time() - self._departure_s
        last_s = max(self._carried[radio][0] for radio in self._first_train)
        _, radio, ap = max(
            (self._air.rss_dbm(radio, ap, time_s), radio, ap)
            for radio, (sent_s, ap) in self._carried.items()
            if radio in self._first_train and last_s - sent_s < self._period_s / 2
        )
        if order.fault.ap:
            self._air.strike(order.fault, ap, time_s)
        return radio, ap

    def _launch(self, sent: Transmission) -> None:
        now_s, receiver = time.time(), sent.body[4:10]
        if receiver[0] & 1:
            self._broadcast(sent, now_s - self._departure_s)
            return
        upward = sent.transmitter in self._radios
        radio = self._radios.get(sent.transmitter if upward else receiver)
        ap = self._aps.get(receiver if upward else sent.transmitter)
        if radio is None or ap is None:
            self._hwsim.report(sent, len(sent.attempts()), False, 0)
            return
        if upward and len(sent.body) >= self._message_bytes:
            self._carried[radio] = now_s, ap
            self._log(plans.STREAMS, radio, sent.streams() or 0)
        rss_dbm = self._air.rss_dbm(radio, ap, now_s - self._departure_s)
        fate = self._fate(sent, radio, ap, rss_dbm, sent.attempts())
        end_s = self._free_s[radio] = max(now_s, self._free_s[radio]) + fate.busy_s
        heapq.heappush(self._under_way, (end_s, next(self._order), sent, fate, radio, ap))

    def _fate(
        self, sent: Transmission, radio: int, ap: int, rss_dbm: float, attempts: Sequence[Rate]
    ) -> Fate:
        """A frame more or less on one ride of a seed leaves the others' fates as they were."""
        slot = int((time.time() - self._cue_s + _SLOT_LEAD_S) / _SLOT_S)
        if slot != self._slot:
            self._slot = slot
            self._frames_in_slot.clear()
        kind = radio, ap, sent.transmitter in self._radios, sent.body[0], len(sent.body)
        self._frames_in_slot[kind] += 1
        self._air.draw_for(slot, *kind, self._frames_in_slot[kind])
        return self._air.transmit(rss_dbm, len(sent.body), attempts)

    def _land(self, sent: Transmission, fate: Fate, radio: int, ap: int) -> None:
        heard = fate.arrival_s is not None
        if heard and self._passes(sent, ap, time.time() - self._departure_s):
            heard = self._hwsim.deliver(sent, sent.body[4:10], fate.rss_dbm)
        attempts = fate.attempts if heard else len(sent.attempts())
        self._hwsim.report(sent, attempts, heard and fate.acknowledged, fate.rss_dbm)
        self._note(sent, heard, radio, ap)

    def _note(self, sent: Transmission, heard: bool, radio: int, ap: int) -> None:
        kind, upward = sent.body[0], sent.transmitter in self._radios
        if self._ocb and heard and upward:
            # With no association, the unit that a radio's frames reach is the one that it is on.
            if self._units.get(radio) != ap:
                self._units[radio] = ap
                self._log(plans.ASSOCIATIONS, radio, ap)
        elif heard and kind in _ASSOCIATION_RESPONSES and not any(sent.body[_STATUS_AT:][:2]):
            self._log(plans.ASSOCIATIONS, radio, ap)
        elif kind in _PARTINGS and (heard or upward):
            self._log(plans.ASSOCIATIONS, radio, -1)
        elif kind == _AUTHENTICATION and upward:
            self._log(plans.AUTHENTICATIONS, radio, sent.body[_ALGORITHM_AT])

    def _log(self, name: str, radio: int, value: int) -> None:
        print(time.time(), radio, value, file=self._logs[name], flush=name == plans.ASSOCIATIONS)

    def _broadcast(self, sent: Transmission, time_s: float) -> None:
        """One attempt at the lowest rate, with a fate of its own for each listener."""
        if (ap := self._aps.get(sent.transmitter)) is not None:
            links = [(radio, ap, mac) for mac, radio in self._radios.items()]
        else:
            radio = self._radios[sent.transmitter]
            links = [(radio, ap, mac) for mac, ap in self._aps.items()]
            if sent.frequency_mhz == self._first_mhz and self._hears_from_s[radio] < math.inf:
                self._hears_from_s[radio] = 0.0
        for radio, ap, listener in links:
            rss_dbm = self._air.rss_dbm(radio, ap, time_s)
            if (
                time.time() >= self._hears_from_s[radio]
                and self._air.audible(rss_dbm)
                and self._passes(sent, ap, time_s)
            ):
                fate = self._fate(sent, radio, ap, rss_dbm, OFDM_RATES[:1])
                if fate.arrival_s is not None:
                    self._hwsim.deliver(sent, listener, fate.rss_dbm)
        self._hwsim.report(sent, 1, False, 0)

    def _passes(self, sent: Transmission, ap: int, time_s: float) -> bool:
        """An AP without its backhaul still acknowledges data, but passes none."""
        is_data = sent.body[0] & (_TYPE_MASK | _NO_BODY) == _DATA
        return not is_data or self._air.forwards(ap, time_s)


if __name__ == "__main__":
    # The air waits for no program.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("told to stop"))
    with ExitStack() as files:
        names = plans.ASSOCIATIONS, plans.AUTHENTICATIONS, plans.STREAMS
        opened = {name: files.enter_context(Path(sys.argv[2], name).open("w")) for name in names}
        Medium(plans.load(Path(sys.argv[1])), dict(opened)).run()
