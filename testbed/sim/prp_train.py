"""A simulated train that runs the rival `prp` in Railhop's place."""

from testbed import prp
from testbed.sim.hosts.host import RESTART_S
from testbed.sim.line import Line
from testbed.sim.rider import Rider
from testbed.sim.supplicant import SimSupplicant

_HEADERS_BYTES = prp.HEADER_BYTES + 62
"""With UDP's, IP's and 802.11's."""
_TRAIN, _WAYSIDE = 0, 1


class PrpTrain(Rider):
    def __init__(self, index: int, line: Line) -> None:
        super().__init__(index, line)
        scenario = line.trip.scenario
        for radio, above_db in zip(self.radios, prp.scan_below_db(len(self.radios)), strict=True):
            SimSupplicant(radio, line, scenario.signal.sensitivity_dbm + above_db)
        self._asker = prp.Asker(min(scenario.line.delays_ms), scenario.traffic.deadline_ms)
        self._answerer = prp.Answerer()
        self._size_bytes = scenario.traffic.bytes + _HEADERS_BYTES
        self._sent: list[tuple[float, int, int]] = []
        self._wayside_up_s = self._timer_s = 0.0
        self._paths.append((-1.0, tuple(range(len(self.radios)))))

    def restart_wayside(self, after_s: float) -> None:
        self._wayside_up_s = self._clock.now_s + after_s + RESTART_S

    def _transmissions(self) -> list[tuple[float, int, int]]:
        return self._sent

    def _send(self, number: int) -> None:
        self._send_up([self._asker.ask(b"", self._clock.now_s)])

    def _retry(self) -> None:
        if self._clock.now_s == self._timer_s:
            self._send_up(self._asker.take_due(self._timer_s))

    def _send_up(self, tries: list[prp.Try]) -> None:
        for each in tries:
            for radio in self.radios:
                self._count(radio.ap, _TRAIN, each)
                radio.carry(self._size_bytes, False, radio.one_way_s, self._reach_wayside, each)
        if (due_s := self._asker.due_s) != self._timer_s:
            self._timer_s = due_s
            self._clock.at(due_s, self._retry)

    def _reach_wayside(self, heard: prp.Try) -> None:
        now_s = self._clock.now_s
        if now_s >= self._wayside_up_s and self._answerer.is_new(heard):
            for radio in self.radios:
                self._count(radio.ap, _WAYSIDE, heard)
                frame = self._size_bytes, True, 0.0, self._reach_train, heard
                self._clock.at(now_s + radio.one_way_s, radio.carry, *frame)

    def _reach_train(self, answer: prp.Try) -> None:
        if self._asker.is_first_answer(answer):
            self._answered(answer.number)

    def _count(self, ap: int | None, end: int, sent: prp.Try) -> None:
        if ap is not None:
            self._sent.append((self._clock.now_s, end, sent.number))
