"""What a trace and the other trains show, in sentences that an operator can check."""

from collections.abc import Iterator
from statistics import fmean

from monitor.causes.kinds import Case
from monitor.causes.signals import ONSET_S, SLOT_S, Slot, Slots
from trainlink.protocol.telemetry import Trace

_MOST_APS = 3
_LATELY_S = 1.0
_REJOINING_S = 0.5
"""A silence outlasts its cause by about this long."""
_FAINT_DBM = -80
"""An AP that the map has below this is often missed."""
_NOTABLE_DB = 8
"""A lesser difference from the map is within its scatter."""


def of_the_aps(case: Case, by_ap: dict[str, Slots], accused: str) -> Iterator[str]:
    """Of the accused AP, and of those that should have been strongest."""
    during = {ap: _during(case, slots) for ap, slots in by_ap.items()}
    promise_dbm = {ap: max(map(_promise_dbm, its)) for ap, its in during.items() if its}
    ranked = sorted(promise_dbm, key=lambda ap: (ap != accused, -promise_dbm[ap]))
    for ap in ranked[:_MOST_APS]:
        yield f"{ap} {_in_the_silence(during[ap])}{_afterwards(case, by_ap[ap], during[ap])}."
    if not ranked:
        yield "No AP was heard."


def of_the_rest(case: Case) -> Iterator[str]:
    if case.others:
        silent, all_of_them = len(case.silent_others), len(case.others)
        yield f"Other trains that fell silent at that moment: {silent} of {all_of_them}."
    if case.trace and _has_a_silent_modem(case.trace):
        yield "Its modem had no answer either."


def aps_at_the_start(trace: Trace) -> tuple[str, ...]:
    """Each radio's last, as one may have lost its AP just before the other fell silent."""
    before = (each for each in trace.moments if 0 <= trace.from_s - each.time_s <= _LATELY_S)
    by_radio = {at: r.ap for each in before for at, r in enumerate(each.radios) if r.ap}
    return tuple(dict.fromkeys(ap for _, ap in sorted(by_radio.items())))


def _during(case: Case, slots: Slots) -> list[Slot]:
    count = max(int((case.length_s - ONSET_S - _REJOINING_S) / SLOT_S), 1)
    during = (slot for at, slot in slots.items() if 0 <= at < count)
    return [slot for slot in during if slot.misses or slot.readings_dbm]


def _promise_dbm(slot: Slot) -> float:
    return max(slot.expected_dbm or -200.0, slot.level_dbm or -200.0)


def _in_the_silence(slots: list[Slot]) -> str:
    readings_dbm = [dbm for slot in slots for dbm in slot.readings_dbm]
    usuals_dbm = [dbm for slot in slots for dbm in slot.usuals_dbm]
    usual = f", where the map has {fmean(usuals_dbm):.0f} dBm" if usuals_dbm else ""
    if not readings_dbm:
        return f"was not heard{usual}"
    misses = sum(slot.misses for slot in slots)
    how_often = " now and then" if misses > len(readings_dbm) / 2 else ""
    return f"was heard{how_often} at {fmean(readings_dbm):.0f} dBm{usual}"


def _afterwards(case: Case, slots: Slots, during: list[Slot]) -> str:
    """Whether an AP that was well below the map came back."""
    if not any(map(_is_below_the_map, during)):
        return ""
    later = {at: slot for at, slot in slots.items() if ONSET_S + at * SLOT_S >= case.length_s}
    mapped = {at: slot for at, slot in sorted(later.items()) if slot.is_mapped}
    back = [at for at, slot in mapped.items() if not _is_below_the_map(slot)]
    if back:
        return f". It was as usual again after {ONSET_S + back[0] * SLOT_S:.1f} s"
    return f". That still held after {max(mapped) * SLOT_S:.0f} s" if mapped else ""


def _is_below_the_map(slot: Slot) -> bool:
    if not slot.is_mapped or fmean(slot.usuals_dbm) < _FAINT_DBM:
        return False
    return slot.level_dbm is None or slot.level_dbm < fmean(slot.usuals_dbm) - _NOTABLE_DB


def _has_a_silent_modem(trace: Trace) -> bool:
    during = (moment for moment in trace.moments if trace.from_s < moment.time_s <= trace.to_s)
    return any(sign.kind == "modem silent" for moment in during for sign in moment.signs)
