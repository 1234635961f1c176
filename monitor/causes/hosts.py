"""The causes that leave plain signs: a daemon, a radio or an AP that says what is wrong."""

from collections import Counter
from collections.abc import Callable

from monitor.causes.kinds import Case, Diagnosis
from trainlink.protocol.telemetry import Moment, Sign, SignKind
from wayside.core.feed_records import Notice, NoticeKind

_ONSET_S = 1.0
"""A sign that comes later in a silence may be its effect, as when a dead link is dialled anew."""
_SLACK_S = 0.3
"""Between the train's clock and the wayside's, once that has been corrected."""
_OFF_S = 110.0
"""The wayside forgets a train after 120 s, so a silence of this length may have gone on."""
_STRONG_DB = 15
"""Above the sensitivity. A join does not fail twice for want of signal with so much."""


def diagnose(case: Case) -> Diagnosis | None:
    return next(filter(None, (rule(case) for rule in _RULES)), None)


def _the_train_was_switched_off(case: Case) -> Diagnosis | None:
    if case.trace is None and case.was_standing and case.length_s >= _OFF_S:
        why = "It was standing, and the wayside heard nothing of it for two minutes."
        return Diagnosis("switched-off", "likely", evidence=(why,))
    return None


def _the_trains_daemon_hung(case: Case) -> Diagnosis | None:
    for sign in _signs(case, "stalled", case.to_s + _SLACK_S):
        if sign.lasted_ms / 1000 >= case.length_s / 2:
            why = f"The daemon did not run for {sign.lasted_ms / 1000:.1f} s."
            return Diagnosis("onboard-hang", "sure", evidence=(why,))
    return None


def _the_trains_daemon_restarted(case: Case) -> Diagnosis | None:
    if case.trace is None and _notices(case, "train restarted"):
        why = "The train came back as a new run of its daemon, so that or its PC had stopped."
        return Diagnosis("onboard-down", "sure", evidence=(why,))
    return None


def _the_wayside_hung(case: Case) -> Diagnosis | None:
    stalls = (each for each in case.notices if each.kind == "stalled")
    onset_s = min(case.from_s + _ONSET_S, case.to_s)
    evidence = [
        f"The wayside's daemon did not run for {each.lasted_s:.1f} s."
        for each in stalls
        if each.time_s - each.lasted_s < onset_s and each.time_s > case.from_s + case.length_s / 2
    ]
    hung = _signs(case, "wayside hangs", case.to_s)
    if hung and len(hung) >= len(_moments(case, case.to_s)) / 3:
        evidence.append("The wayside's kernel answered the train, and its daemon did not.")
    return Diagnosis("wayside-hang", "sure", evidence=tuple(evidence)) if evidence else None


def _the_wayside_was_down(case: Case) -> Diagnosis | None:
    evidence = [
        text
        for holds, text in (
            (_notices(case, "started"), "The wayside's daemon started anew in the silence."),
            (_notices(case, "active"), "The standby wayside took over."),
            (
                _signs(case, "refused", case.from_s + _ONSET_S),
                "The wayside's host answered the train, and refused its connection.",
            ),
            (
                _signs(case, "takeover", case.from_s + _ONSET_S / 2),
                "The wayside hung up, and the train dialled its standby.",
            ),
        )
        if holds
    ]
    return Diagnosis("wayside-down", "sure", evidence=tuple(evidence)) if evidence else None


def _a_radio_failed(case: Case) -> Diagnosis | None:
    """One that had failed long before is no news, unless the train has no other."""
    if case.trace is None:
        return None
    faults = {s.subject: s.detail for s in _signs(case, "radio fault", case.from_s + _ONSET_S)}
    earlier = [m for m in case.trace.moments if m.time_s < case.from_s - _ONSET_S][-1:]
    old = {sign.subject for each in earlier for sign in each.signs if sign.kind == "radio fault"}
    all_have_failed = bool(faults) and len(faults) == len(case.trace.radio_names)
    if not (all_have_failed or faults.keys() - old):
        return None
    evidence = tuple(f"The {radio} radio {fault}." for radio, fault in faults.items())
    return Diagnosis("radio", "sure" if all_have_failed else "likely", evidence=evidence)


def _an_ap_refused_the_train(case: Case) -> Diagnosis | None:
    failures = _signs(case, "join failed", case.to_s)
    for ap, count in Counter(sign.subject for sign in failures).most_common(1):
        assert case.trace
        radios = (radio for moment in _moments(case, case.to_s) for radio in moment.radios)
        levels = [each.rss_dbm for radio in radios for each in radio.heard if each.ap == ap]
        strong_dbm = case.trace.sensitivity_dbm + _STRONG_DB
        was_always_strong = levels and all(dbm and dbm >= strong_dbm for dbm in levels)
        if count >= 2 and was_always_strong:
            last = next(sign.detail for sign in reversed(failures) if sign.subject == ap)
            why = f"{ap} was heard well, and {count} joins of it failed ({last})."
            return Diagnosis("ap-refuses", "likely", ap, (why,))
    return None


_RULES: tuple[Callable[[Case], Diagnosis | None], ...] = (
    _the_train_was_switched_off,
    _the_trains_daemon_hung,
    _the_trains_daemon_restarted,
    _the_wayside_hung,
    _the_wayside_was_down,
    _a_radio_failed,
    _an_ap_refused_the_train,
)
"""The first that holds is the cause."""


def _moments(case: Case, until_s: float) -> list[Moment]:
    moments = case.trace.moments if case.trace else ()
    return [each for each in moments if case.from_s < each.time_s <= until_s]


def _signs(case: Case, kind: SignKind, until_s: float) -> list[Sign]:
    return [sign for each in _moments(case, until_s) for sign in each.signs if sign.kind == kind]


def _notices(case: Case, kind: NoticeKind) -> list[Notice]:
    from_s, to_s = case.from_s - _SLACK_S, case.to_s + _SLACK_S
    return [each for each in case.notices if each.kind == kind and from_s <= each.time_s <= to_s]
