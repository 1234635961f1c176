"""What a trace shows of each AP, half a second at a time, and how well each state would fit that.

An AP is in one of five states: as usual, attenuated, gone, jammed, or cut off from the wayside.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal

from trainlink.protocol.telemetry import Trace

SLOT_S = 0.5
ONSET_S = 0.3
"""A silence counts from the last answer. What caused it may have begun up to this much later."""

State = Literal["usual", "attenuated", "gone", "jammed", "cut off"]

_SLOTS, _MOST_APS = range(-16, 48), 12
"""Only these slots are weighed, and only the APs that are in most of them. That bounds the work."""
_MAP_SPREAD_DB, _GUESS_SPREAD_DB = 5.5, 7.5
"""Of a slot's signal about the map's, and about a guess from its neighbours. The first is what
shadowing and a feed's error of 5 m leave on `rough-line`."""
_LOSSES_DB: dict[State, tuple[int, ...]] = {
    "attenuated": (15, 20, 25, 30),
    "jammed": (10, 15, 20, 20, 25, 30),
}
"""What a train or a faulty antenna may cost a link, and what interference may. All count alike."""
_GUESS_BELOW_DB, _FALL_DB_PER_S = 4.0, 2.5
"""Without a map, an AP is expected so much below its other slots, and further by this rate."""
_NEAR_DBM, _NEAR_FALL_DB_PER_S = -52, 8.0
"""Above this signal a train is passing the AP, and the signal can fall at this rate."""
_HEARD_ABOVE_DB, _ANSWERS_ABOVE_DB, _EDGE_DB = 1.0, -1.0, 2.5
"""With these margins, half of the tries hear an AP, and half of the slots bring an answer. The
third is how soft fading makes those edges. All are as the simulator has them."""
_LUCK_DB, _STRAY_MISS = 6.0, 0.05
"""An AP comes and goes while its readings have about this margin, and otherwise by this chance."""
_FLUKE = 0.003
"""No slot is taken to be impossible, as a fade or a late reading can make any."""
_UNASKED = 0.5
"""Outside a silence, the chance that a working path has no answer in a slot. A spare is idle."""
_WEIGHT = 0.7
"""Of one slot. Neighbours share their shadows, and so tell less than independent ones would."""
_STEPS = [(z / 2, math.exp(-z * z / 8)) for z in range(-6, 7)]
"""Standard deviations and their weights, for the mean over a normal distribution."""


@dataclass
class Slot:
    readings_dbm: list[int] = field(default_factory=list)
    misses: int = 0
    comes_and_goes: bool = False
    """It was missed after it had been heard, as when only its luckiest frames get through."""
    usuals_dbm: list[int] = field(default_factory=list)
    associated_moments: int = 0
    has_an_answer: bool = False
    is_in_the_silence: bool = False
    expected_dbm: float | None = None

    @property
    def level_dbm(self) -> float | None:
        return fmean(self.readings_dbm) if self.readings_dbm else None

    @property
    def is_mapped(self) -> bool:
        return bool(self.usuals_dbm)


Slots = dict[int, Slot]
"""Of one AP, by their number. Slot 0 is the first after the silence's onset."""


def slots_by_ap(trace: Trace) -> dict[str, Slots]:
    by_ap: dict[str, Slots] = defaultdict(lambda: defaultdict(Slot))
    for moment in trace.moments:
        number = _slot_of(moment.time_s, trace)
        for radio in moment.radios if number in _SLOTS else ():
            for heard in radio.heard:
                slot = by_ap[heard.ap][number]
                slot.readings_dbm += [] if heard.rss_dbm is None else [heard.rss_dbm]
                slot.usuals_dbm += [] if heard.usual_dbm is None else [heard.usual_dbm]
                slot.misses += heard.rss_dbm is None
                slot.comes_and_goes |= heard.rss_dbm is None and bool(slot.readings_dbm)
            if radio.ap:
                slot = by_ap[radio.ap][number]
                is_silent = trace.from_s + ONSET_S < moment.time_s < trace.to_s
                slot.associated_moments += 1
                slot.has_an_answer |= radio.has_an_answer
                slot.is_in_the_silence |= is_silent
    kept = sorted(by_ap, key=lambda ap: -len(by_ap[ap]))[:_MOST_APS]
    for ap in kept:
        _expect(by_ap[ap])
    return {ap: dict(by_ap[ap]) for ap in kept}


def _slot_of(time_s: float, trace: Trace) -> int:
    """The answer that ends a short silence must not share the only slot that shows it."""
    number = math.floor((time_s - trace.from_s - ONSET_S) / SLOT_S)
    return max(number, 1) if time_s >= trace.to_s else number


def _expect(slots: Slots) -> None:
    levels = [(number, dbm) for number, slot in slots.items() if (dbm := slot.level_dbm)]
    for number, slot in slots.items():
        guesses_dbm = (_guess_dbm(dbm, SLOT_S * abs(number - at)) for at, dbm in levels)
        guess_dbm = max([*guesses_dbm, *_between_dbm(levels, number)], default=None)
        slot.expected_dbm = fmean(slot.usuals_dbm) if slot.is_mapped else guess_dbm


def _between_dbm(levels: list[tuple[int, float]], number: int) -> list[float]:
    """An AP that is heard before a slot and after it is no weaker between, but for shadows."""
    before = [dbm for at, dbm in levels if at < number]
    after = [dbm for at, dbm in levels if at > number]
    return [min(max(before), max(after)) - 2 * _GUESS_BELOW_DB] if before and after else []


def _guess_dbm(level_dbm: float, apart_s: float) -> float:
    near_dbm = level_dbm - _NEAR_FALL_DB_PER_S * apart_s
    return max(near_dbm, min(level_dbm, _NEAR_DBM) - _FALL_DB_PER_S * apart_s) - _GUESS_BELOW_DB


def support(slot: Slot, state: State, sensitivity_dbm: float, loss_db: float = 0.0) -> float:
    """The logarithm of how many times better the state fits the slot than the usual one."""
    fits = _fit(slot, state, sensitivity_dbm, loss_db), _fit(slot, "usual", sensitivity_dbm, 0.0)
    return _WEIGHT * math.log(fits[0] / fits[1])


def losses_db(state: State) -> tuple[int, ...]:
    return _LOSSES_DB.get(state, (0,))


def _fit(slot: Slot, state: State, sensitivity_dbm: float, loss_db: float) -> float:
    """The chance of what the slot holds, but for a factor that is the same in every state."""
    needed_dbm = sensitivity_dbm + loss_db * (state == "jammed")
    by_answers = _fit_of_answers(slot, state, needed_dbm, loss_db)
    return _fit_of_signal(slot, state, needed_dbm, loss_db) * by_answers


def _fit_of_signal(slot: Slot, state: State, needed_dbm: float, loss_db: float) -> float:
    level_dbm = slot.level_dbm
    if slot.expected_dbm is None or not (slot.misses or slot.readings_dbm):
        return 1.0
    if state == "gone":
        return 1.0 if level_dbm is None else _FLUKE**2
    mean_dbm = slot.expected_dbm - loss_db * (state == "attenuated")
    spread_db = _MAP_SPREAD_DB if slot.is_mapped else _GUESS_SPREAD_DB
    if level_dbm is None:
        tries = min(slot.misses, 2)
        return _FLUKE + sum(
            weight * (1 - _edge(mean_dbm + z * spread_db - needed_dbm - _HEARD_ABOVE_DB)) ** tries
            for z, weight in _STEPS
        ) / sum(weight for _, weight in _STEPS)
    is_above_a_guess = not slot.is_mapped and state != "attenuated" and level_dbm > mean_dbm
    deviation = 0.0 if is_above_a_guess else (level_dbm - mean_dbm) / spread_db
    margin_db = level_dbm - needed_dbm
    missed = max(1 - _edge(margin_db - _LUCK_DB), _STRAY_MISS) if slot.comes_and_goes else 1.0
    return _FLUKE + math.exp(-(deviation**2) / 2) * _edge(margin_db + _EDGE_DB) * missed


def _fit_of_answers(slot: Slot, state: State, needed_dbm: float, loss_db: float) -> float:
    """An AP that was missed has been weighed for that already."""
    if slot.has_an_answer:
        return _FLUKE**2 if state in ("cut off", "gone") else 1.0
    level_dbm = slot.level_dbm
    if level_dbm is None and not slot.misses and slot.expected_dbm is not None:
        level_dbm = slot.expected_dbm - loss_db * (state == "attenuated")
    was_tried = slot.associated_moments >= 3 or slot.is_in_the_silence
    if level_dbm is None or not was_tried or state in ("cut off", "gone"):
        return 1.0
    fails = 1 - _edge(level_dbm - needed_dbm - _ANSWERS_ABOVE_DB)
    return max(fails, _FLUKE if slot.is_in_the_silence else _UNASKED)


def _edge(margin_db: float) -> float:
    return 1 / (1 + math.exp(min(-margin_db / _EDGE_DB, 50)))
