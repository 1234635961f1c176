"""The medium: a process that carries every frame between the train's radios and the APs.

It makes the radios and prints `ready`. Each line on its standard input is then an order, and it
answers each with a line.
"""

import heapq
import math
import os
import select
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path

import msgspec

from onboard.radios.wifi_channels import FREQUENCY_MHZ
from testbed.addresses import ap_mac, radio_mac
from testbed.air.channels import Channels, LowerClasses
from testbed.air.contention import UNCONTENDED, Contention
from testbed.air.links import Air, Fate
from testbed.air.rates import OFDM_RATES, Rate
from testbed.fault import Fault
from testbed.lab import plan as plans
from testbed.lab.guest.air_log import AirLog
from testbed.lab.guest.hwsim import Hwsim, Transmission
from testbed.lab.phases import BEACON_S
from testbed.scenario import JOIN_MS

_LONG_BEFORE_S = 1e6
"""Until the departure is known, it counts as this far ahead."""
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


class Deafen(msgspec.Struct, tag=True):
    radios: list[int]
    are_deaf: bool


Order = SwitchOn | Depart | Strike | Deafen


class Medium:
    def __init__(self, plan: plans.Plan, log: AirLog) -> None:
        self._air = Air(plan.scenario, plan.signals, plan.seed)
        self._log, self._channels = log, Channels(self._air)
        self._lower_classes: LowerClasses[Transmission] = LowerClasses(self._channels)
        self._join_step_s = (plan.scenario.train.join_ms - JOIN_MS) / 2000
        """A slow driver's time is shared between the two steps, or the kernel would give up."""
        self._radius_delay_s = plan.scenario.line.radius_delay_ms / 1000
        self._aps = {ap_mac(ap): ap for ap in range(plan.signals.aps)}
        self._radios = {radio_mac(radio): radio for radio in range(plan.radios)}
        self._message_bytes = plan.scenario.traffic.bytes + _FRAMING_BYTES
        self._period_s = plan.scenario.traffic.period_ms / 1000
        self._first_train = range(plan.signals.radios_per_train)
        self._departure_s = time.time() + _LONG_BEFORE_S
        self._carried = dict.fromkeys(range(plan.radios), (0.0, 0))
        """When each radio last sent a message, and to which AP."""
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._ocb = plan.scenario.line.mode == "ocb"
        line, radios = plan.scenario.line, plan.scenario.train.radios
        self._first_mhz = [
            FREQUENCY_MHZ[line.channels_of(radio % radios)[0]] for radio in range(plan.radios)
        ]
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
            wait_s = max(0.0, self._agenda[0][0] - time.time()) if self._agenda else None
            sources = [self._hwsim.socket.fileno(), 0]
            if 0 in select.select(sources, [], [], 0 if self._hwsim.has_backlog else wait_s)[0]:
                if not (line := sys.stdin.readline()):
                    return
                print(*self._obey(msgspec.json.decode(line, type=Order)), flush=True)
            for sent in self._hwsim.receive():
                self._launch(sent)
            while self._agenda and self._agenda[0][0] <= time.time():
                heapq.heappop(self._agenda)[2]()
            for radio, ap, sent in self._lower_classes.take_due(self._now_s()):
                self._transmit(sent, radio, ap)

    def _now_s(self) -> float:
        """From the departure."""
        return time.time() - self._departure_s

    def _at(self, time_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self._departure_s + time_s, next(self._order), action))

    def _obey(self, order: Order) -> tuple[int, ...]:
        if isinstance(order, SwitchOn):
            self._cue_s = order.cue_s
            # A radio that only listens, as in OCB, gives no sign of its scans.
            self._hears_from_s = [time.time() + _SCAN_WAIT_S * (not self._ocb)] * len(self._radios)
            return ()
        if isinstance(order, Depart):
            self._departure_s = order.unix_s
            return ()
        if isinstance(order, Deafen):
            change = self._air.deaf.update if order.are_deaf else self._air.deaf.difference_update
            change(order.radios)
            return ()
        time_s = self._now_s()
        last_s = max(self._carried[radio][0] for radio in self._first_train)
        _, radio, ap = max(
            (self._air.rss_dbm(radio, ap, time_s), radio, ap)
            for radio, (sent_s, ap) in self._carried.items()
            if radio in self._first_train and last_s - sent_s < self._period_s / 2
        )
        if order.fault.is_in_the_air:
            self._air.strike(order.fault, ap, time_s)
        return radio, ap

    def _launch(self, sent: Transmission) -> None:
        receiver = sent.body[4:10]
        if receiver[0] & 1:
            self._broadcast(sent, self._now_s())
            return
        upward = sent.transmitter in self._radios
        radio = self._radios.get(sent.transmitter if upward else receiver)
        ap = self._aps.get(receiver if upward else sent.transmitter)
        if radio is None or ap is None:
            self._hwsim.report(sent, len(sent.attempts()), False, 0)
            return
        if upward and len(sent.body) >= self._message_bytes:
            self._carried[radio] = time.time(), ap
            self._log.write(plans.STREAMS, radio, sent.streams() or 0)
        if self._radius_delay_s and not upward and sent.is_eap:
            self._at(self._now_s() + self._radius_delay_s, partial(self._transmit, sent, radio, ap))
        elif not sent.is_voice:
            self._queue(sent, radio, ap)
        elif self._join_step_s and upward and sent.begins_a_step_of_joining:
            self._at(self._now_s() + self._join_step_s, partial(self._transmit, sent, radio, ap))
        else:
            self._transmit(sent, radio, ap)

    def _queue(self, sent: Transmission, radio: int, ap: int) -> None:
        """A real queue drops a frame before it is numbered. Here its bare header must still arrive,
        or the receiver would hold the frames behind it for 100 ms."""
        if self._lower_classes.is_full(radio, ap, sent.priority):
            self._hwsim.report(sent, 0, True, 0)
            sent = sent.emptied()
        self._lower_classes.add(radio, ap, sent.priority, sent)

    def _transmit(self, sent: Transmission, radio: int, ap: int) -> None:
        if sent.is_emptied:
            rss_dbm = self._air.rss_dbm(radio, ap, self._now_s())
            if self._air.audible(radio, ap, self._now_s()):
                self._hwsim.deliver(sent, sent.body[4:10], rss_dbm)
            self._at(self._now_s(), lambda: None)  # The next in the queue may follow at once.
            return
        now_s, is_upward = self._now_s(), sent.transmitter in self._radios
        start_s = self._channels.free_s(radio, ap, now_s)
        contention = self._channels.contend(radio, ap, is_upward, now_s, start_s)
        fate = self._fate(sent, radio, ap, start_s, sent.attempts(), contention)
        self._channels.take(radio, ap, start_s + fate.busy_s)
        if sent.is_data:
            self._log.charge(radio, start_s, fate.busy_s)
        self._at(start_s + fate.busy_s, partial(self._land, sent, fate, radio, ap))

    def _fate(
        self,
        sent: Transmission,
        radio: int,
        ap: int,
        time_s: float,
        attempts: Sequence[Rate],
        contention: Contention = UNCONTENDED,
    ) -> Fate:
        """A frame more or less on one ride of a seed leaves the others' fates as they were."""
        slot = int((time.time() - self._cue_s + _SLOT_LEAD_S) / _SLOT_S)
        if slot != self._slot:
            self._slot = slot
            self._frames_in_slot.clear()
        kind = radio, ap, sent.transmitter in self._radios, sent.body[0], len(sent.body)
        self._frames_in_slot[kind] += 1
        self._air.draw_for(slot, *kind, self._frames_in_slot[kind])
        return self._air.transmit(radio, ap, time_s, len(sent.body), attempts, contention)

    def _land(self, sent: Transmission, fate: Fate, radio: int, ap: int) -> None:
        heard = fate.arrived
        if heard and self._passes(sent, ap, self._now_s()):
            heard = self._hwsim.deliver(sent, sent.body[4:10], fate.rss_dbm)
        attempts = fate.attempts if heard else len(sent.attempts())
        self._hwsim.report(sent, attempts, heard and fate.acknowledged, fate.rss_dbm)
        self._log.note(sent, sent.transmitter in self._radios, heard, radio, ap)

    def _broadcast(self, sent: Transmission, time_s: float) -> None:
        """One attempt at the lowest rate, with a fate of its own for each listener."""
        if (ap := self._aps.get(sent.transmitter)) is not None:
            links = [(radio, ap, mac) for mac, radio in self._radios.items()]
        else:
            radio = self._radios[sent.transmitter]
            links = [(radio, ap, mac) for mac, ap in self._aps.items()]
            if (
                sent.frequency_mhz == self._first_mhz[radio]
                and self._hears_from_s[radio] < math.inf
            ):
                self._hears_from_s[radio] = 0.0
        for radio, ap, listener in links:
            if (
                time.time() >= self._hears_from_s[radio]
                and self._air.audible(radio, ap, time_s)
                and self._passes(sent, ap, time_s)
            ):
                fate = self._fate(sent, radio, ap, time_s, OFDM_RATES[:1])
                if fate.arrived:
                    self._hwsim.deliver(sent, listener, fate.rss_dbm)
        self._hwsim.report(sent, 1, False, 0)

    def _passes(self, sent: Transmission, ap: int, time_s: float) -> bool:
        """An AP without its backhaul still acknowledges data, but passes none."""
        return not sent.is_data or self._air.forwards(ap, time_s)


if __name__ == "__main__":
    # The air waits for no program.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("told to stop"))
    loaded = plans.load(Path(sys.argv[1]))
    with ExitStack() as closing:
        Medium(loaded, AirLog(loaded, Path(sys.argv[2]), closing)).run()
