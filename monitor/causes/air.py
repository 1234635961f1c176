"""Weighs the explanations that rest on the signal, by Bayes' rule.

Each says that some APs were in some state for some time. Its odds are how common it is, times how
much better than "all as usual" it fits the trace, times what the other trains say of it.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from monitor.causes import signals
from monitor.causes.kinds import Case, Cause, OtherTrain
from monitor.causes.signals import ONSET_S, SLOT_S, State
from trainlink.protocol.telemetry import PathState, Trace

_HOW_COMMON: dict[Cause, float] = {
    "weak-signal": 1.0,
    "blockage": 0.4,
    "interference": 0.12,
    "ap-down": 0.09,
    "ap-weak": 0.09,
    "backhaul": 0.09,
    "network-down": 0.025,
    "backbone": 0.015,
    "radio": 0.025,
}
"""Before any evidence, beside all being as usual. Trains pass all day, and equipment seldom fails.
Tuned with the `causes` benchmark, on other seeds. A clear trace outweighs them a thousandfold."""
_LASTING = 0.6
"""The chance that a fault had begun before the trace, and so that it outlasts it."""
_BURST_S = 2.5
"""The mean length of a burst of interference."""
_HIDING_S = 3.0, 4.0, 5.0, 6.5, 10.0
"""For how long a passing train may hide one AP. At 80 km/h each it is 5 s, and 10 s at a stop."""
_BEHIND_LATER = 0.45
"""It hides the APs ahead first. Those behind follow after this share of that time."""
_SPARED = 0.1
"""The chance that it does not hide some AP."""
_DEAF_S, _MOST_DEAF_S = 3.0, 12.0
"""The first is how long a radio usually goes without any AP of its network, if it does at all."""
_NOISE_RISE_DB = 10
_BORNE_OUT = 50.0
"""How many times as likely an explanation becomes when another train bears it out."""
_RULED_OUT = 1e-4
_AGAIN = {"sure": 30.0, "likely": 3.0}
"""How many times as likely a fault is if it has just been found there, by how sure that was."""

_Sums = Callable[[int, int], float]
"""The support of a state from one slot up to another."""


class Explanation(NamedTuple):
    cause: Cause
    subject: str
    chance: float


class Air:
    def __init__(self, case: Case, trace: Trace) -> None:
        self.slots = signals.slots_by_ap(trace)
        self._case, self._trace = case, trace
        numbers = [number for its in self.slots.values() for number in its]
        self._first, self._end = min([0, *numbers]), max([0, *numbers]) + 1
        self._sums = cache(self._sums_of)

    def explanations(self) -> list[Explanation]:
        """The likeliest first."""
        odds: dict[tuple[Cause, str], float] = {
            (cause, subject): math.log(_HOW_COMMON[cause] * self._by_other_trains(cause, subject))
            + math.log(self._by_earlier_incidents(cause, subject))
            + support
            for cause, subject, support in self._supports()
        }
        total = _sum(odds.values())
        found = (Explanation(*key, math.exp(each - total)) for key, each in odds.items())
        return sorted(found, key=lambda each: -each.chance)

    def _supports(self) -> Iterator[tuple[Cause, str, float]]:
        everyone = list(self.slots)
        yield "weak-signal", "", 0.0
        yield "blockage", "", self._of_a_passing_train()
        for ap in {each.subject for each in self._case.earlier if each.cause == "ap-down"}:
            if ap not in self.slots:  # A train with no map does not look for an AP that is dead.
                yield "ap-down", ap, 0.0
        for ap in everyone:
            yield "ap-down", ap, self._of_a_fault([ap], "gone")
            yield "ap-weak", ap, self._of_a_fault([ap], "attenuated")
            yield "backhaul", ap, self._of_a_fault([ap], "cut off")
        channels = self._trace.channels
        for channel in {channels[ap] for ap in everyone if ap in channels}:
            aps = [ap for ap in everyone if channels.get(ap) == channel]
            yield "interference", str(channel), self._of_a_burst(aps) + self._by_the_noise(aps)
        for network in set(self._trace.networks):
            yield "network-down", network, self._of_a_dead_network(network)
        yield "network-down", "", (all_gone := self._of_an_outage(everyone, "gone"))
        yield "radio", "", all_gone
        yield "backbone", "", self._of_an_outage(everyone, "cut off")

    # How well each fits the trace.

    def _of_a_fault(self, aps: Sequence[str], state: State) -> float:
        """It holds as the silence begins, and may begin and end at any time."""
        starts, ends = range(self._first, 1), range(1, self._end + 1)
        spans = [
            (start, end, _share(start == starts[0], starts) * _share(end == ends[-1], ends))
            for start in starts
            for end in ends
        ]
        return self._over(spans, aps, state)

    def _of_an_outage(self, aps: Sequence[str], state: State) -> float:
        """It leaves no path at all, so it begins with the silence and ends with it."""
        last = math.ceil((self._case.length_s - ONSET_S) / SLOT_S)
        ends = [min(end, self._end) for end in range(max(last - 3, 1), last + 1)]
        starts, all_ends = range(self._first, 1), range(1, self._end + 1)
        chances = (_share(False, starts) * _share(end == self._end, all_ends) for end in ends)
        return self._over([(0, *each) for each in zip(ends, chances, strict=True)], aps, state)

    def _of_a_dead_network(self, network: str) -> float:
        """Its radios hear nothing at all, even of APs that nothing had led them to expect."""
        its = self._radios_of(network)
        readings = [
            (moment.time_s, heard)
            for moment in self._trace.moments
            for at, radio in enumerate(moment.radios)
            for heard in (radio.heard if at in its else ())
        ]
        aps = [ap for ap in {heard.ap for _, heard in readings} if ap in self.slots]
        heard_s = [time_s for time_s, heard in readings if heard.rss_dbm is not None]
        from_s, moments = self._trace.from_s + ONSET_S, self._trace.moments
        since_s = max(
            [each for each in heard_s if each < from_s] + [m.time_s for m in moments[:1]],
            default=from_s,
        )
        until_s = min(
            [each for each in heard_s if each >= from_s] + [m.time_s for m in moments[-1:]],
            default=from_s,
        )
        deaf_s = min(max(until_s - since_s, 0.0), _MOST_DEAF_S)
        return self._of_a_fault(aps, "gone") + deaf_s / _DEAF_S

    def _by_the_noise(self, aps: Sequence[str]) -> float:
        """Few drivers measure it, and those only on their AP's channel."""
        before: list[int] = []
        during: list[int] = []
        for moment in self._trace.moments:
            levels = [r.noise_dbm for r in moment.radios if r.ap in aps and r.noise_dbm is not None]
            if moment.time_s < self._trace.from_s:
                before += levels
            elif moment.time_s <= self._trace.to_s:
                during += levels
        has_risen = before and during and max(during) - min(before) >= _NOISE_RISE_DB
        return math.log(_BORNE_OUT) if has_risen else 0.0

    def _of_a_burst(self, aps: Sequence[str]) -> float:
        spans = [
            (start, end, math.exp(-(end - start) * SLOT_S / _BURST_S))
            for start in range(self._first, 1)
            for end in range(1, self._end + 1)
        ]
        total = sum(chance for *_, chance in spans)
        return self._over([(a, b, chance / total) for a, b, chance in spans], aps, "jammed")

    def _of_a_passing_train(self) -> float:
        supports = []
        for loss_db in signals.losses_db("attenuated"):
            sums = [self._sums(ap, "attenuated", loss_db) for ap in self.slots]
            for hiding_s in _HIDING_S:
                length, lag = round(hiding_s / SLOT_S), round(_BEHIND_LATER * hiding_s / SLOT_S)
                by_start = [
                    sum(_hidden(its, start, length, lag) for its in sums)
                    for start in range(1 - length - lag, 1)
                ]
                supports.append(_mean(by_start))
        return _mean(supports)

    def _over(
        self, spans: Sequence[tuple[int, int, float]], aps: Sequence[str], state: State
    ) -> float:
        """Each span has its first slot, its end and its chance."""
        supports = []
        for loss_db in signals.losses_db(state):
            sums = [self._sums(ap, state, loss_db) for ap in aps]
            supports.append(
                _sum(math.log(chance) + sum(its(a, b) for its in sums) for a, b, chance in spans)
            )
        return _mean(supports)

    def _sums_of(self, ap: str, state: State, loss_db: float) -> _Sums:
        slots, first, count = self.slots[ap], self._first, self._end - self._first
        sensitivity_dbm = self._trace.sensitivity_dbm
        supports = (
            signals.support(slots[at], state, sensitivity_dbm, loss_db) if at in slots else 0.0
            for at in range(first, self._end)
        )
        before = list(accumulate(supports, initial=0.0))
        return lambda a, b: (
            before[min(max(b - first, 0), count)] - before[min(max(a - first, 0), count)]
        )

    # What the other trains say of each.

    def _by_earlier_incidents(self, cause: Cause, subject: str) -> float:
        alike = (
            each for each in self._case.earlier if (each.cause, each.subject) == (cause, subject)
        )
        return max((_AGAIN[each.certainty] for each in alike if subject), default=1.0)

    def _by_other_trains(self, cause: Cause, subject: str) -> float:
        case = self._case
        if cause == "network-down":
            return _by_a_vote([_has_lost(each, self._radios_of(subject)) for each in case.others])
        if cause == "backbone":
            return _by_a_vote([each.fell_silent_too for each in case.others])
        if cause in ("ap-down", "backhaul") and subject in working_aps(case):
            return _RULED_OUT
        return 1.0

    def _radios_of(self, network: str) -> set[int]:
        """Trains are built alike, so the radios that keep to a network have the same numbers."""
        if not network:
            return set(range(len(self._trace.radio_names)))
        return {index for index, its in enumerate(self._trace.networks) if its == network}


def _has_lost(other: OtherTrain, radios: set[int]) -> bool:
    """Whether those of its radios heard no AP."""
    its = other.summary.radios if other.summary else ()
    are_deaf = [radio.rss_dbm is None for index, radio in enumerate(its) if index in radios]
    return all(are_deaf) if are_deaf else other.fell_silent_too


def _by_a_vote(bear_it_out: list[bool]) -> float:
    """For a cause that would strike every train."""
    if 2 * sum(bear_it_out) < len(bear_it_out):
        return _RULED_OUT
    return float(_BORNE_OUT ** min(sum(bear_it_out), 3))


def working_aps(case: Case) -> set[str]:
    """That carried another train's messages throughout a second of the silence."""
    return {
        radio.ap
        for other in case.others
        if other.summary and case.from_s + 1 <= other.summary.time_s <= case.to_s
        for radio in other.summary.radios
        if radio.ap and radio.state is PathState.CARRYING and not other.fell_silent_too
        if radio.rss_dbm is not None
    }


def _hidden(sums: _Sums, start: int, length: int, lag: int) -> float:
    """One AP's support for a passing train. It is not known whether the AP is ahead or behind."""
    either = math.log((1 - _SPARED) / 2)
    ahead, behind = sums(start, start + length), sums(start + lag, start + lag + length)
    return _sum((either + ahead, either + behind, math.log(_SPARED)))


def _share(is_beyond_the_trace: bool, choices: range) -> float:
    if len(choices) == 1:
        return 1.0
    return _LASTING if is_beyond_the_trace else (1 - _LASTING) / (len(choices) - 1)


def _sum(logarithms: Iterable[float]) -> float:
    """The logarithm of the sum of what these are the logarithms of."""
    values = list(logarithms) or [0.0]
    most = max(values)
    return most + math.log(sum([math.exp(each - most) for each in values]))


def _mean(logarithms: Sequence[float]) -> float:
    return _sum(logarithms) - math.log(len(logarithms))
