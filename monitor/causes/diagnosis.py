"""The likeliest cause of a silence, how sure that is, and the evidence."""

from collections import defaultdict

from msgspec.structs import replace

from monitor.causes import evidence, hosts
from monitor.causes.air import Air, Explanation
from monitor.causes.kinds import Case, Cause, Diagnosis, words_for
from trainlink.protocol.telemetry import Trace

_SURE, _LIKELY = 0.99, 0.5
"""The least chance for each word. The model of the air is rough, so the first is set high."""
_CROWD = 10
"""Other trains on one AP. At 20 messages a second a channel carries 12, and no more."""
_LIKE_A_CROWD = "backhaul", "backbone", "interference"
"""With these too, an AP is heard and passes nothing."""
_NO_TRACE = (
    "The train's own account has not come. It takes some seconds, "
    "and releases 0.1 and 0.2 give none."
)
_NO_MAP = "The train has no map here, so it would not know of an AP that is dead or weak."
_NOT_BACK = "The train has not been heard since, and can tell its side only when it is back."


def diagnose(case: Case) -> Diagnosis:
    found = hosts.diagnose(case) or (
        _by_the_air(case, case.trace) if case.trace else _without_a_trace(case)
    )
    aps = evidence.aps_at_the_start(case.trace) if case.trace else ()
    return replace(found, evidence=(*found.evidence, *evidence.of_the_rest(case)), aps=aps)


def _without_a_trace(case: Case) -> Diagnosis:
    why = _NO_TRACE if case.is_over else _NOT_BACK
    if case.is_line_wide and len(case.silent_others) > 1:
        return Diagnosis("backbone", "likely", evidence=(why,))
    return Diagnosis("unknown", "cannot tell", evidence=(why,))


def _by_the_air(case: Case, trace: Trace) -> Diagnosis:
    air = Air(case, trace)
    explanations = air.explanations()
    chances: dict[Cause, float] = defaultdict(float)
    for each in explanations:
        chances[each.cause] += each.chance
    ranked = sorted(chances, key=lambda cause: -chances[cause])
    first, second = (_best_of(cause, explanations) for cause in ranked[:2])
    shown = tuple(evidence.of_the_aps(case, air.slots, first.subject))
    if first.subject and any((e.cause, e.subject) == first[:2] for e in case.earlier):
        shown += ("An incident there in the minutes before had the same cause.",)
    for ap in evidence.aps_at_the_start(trace) if first.cause in _LIKE_A_CROWD else ():
        if (crowd := _trains_on(ap, case)) >= _CROWD:
            return Diagnosis(
                "crowded", "likely", ap, (f"{crowd} other trains were on {ap}.", *shown)
            )
    if chances[first.cause] < _LIKELY:
        guesses = [words_for(each.cause, each.subject) for each in (first, second)]
        doubt = f"The best guesses are: {guesses[0]}; or {guesses[1]}."
        return Diagnosis("unknown", "cannot tell", evidence=(doubt, *shown))
    has_a_map = any(slot.is_mapped for slots in air.slots.values() for slot in slots.values())
    if first.cause == "weak-signal" and not has_a_map:
        return Diagnosis(first.cause, "likely", evidence=(*shown, _NO_MAP))
    is_sure = first.chance >= _SURE
    return Diagnosis(first.cause, "sure" if is_sure else "likely", first.subject, shown)


def _best_of(cause: Cause, explanations: list[Explanation]) -> Explanation:
    return next(each for each in explanations if each.cause == cause)


def _trains_on(ap: str, case: Case) -> int:
    summaries = (other.summary for other in case.others if other.summary)
    return sum(any(radio.ap == ap for radio in summary.radios) for summary in summaries)
