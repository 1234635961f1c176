"""Plain cases of each cause. The benchmark `causes` has the hard ones, and counts."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.causes.diagnosis import diagnose
from monitor.causes.kinds import Case, Diagnosis, OtherTrain
from tests.lines import line
from tests.monitor.rides import Ride
from trainlink.protocol.telemetry import (
    Heard,
    Moment,
    PathState,
    RadioMoment,
    RadioSummary,
    Sign,
    Summary,
    Trace,
)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "ap-down", "ap": "ap1"}, "ap-down"),
        ({"kind": "backhaul-cut", "ap": "ap1"}, "backhaul"),
        ({"kind": "wifi-down"}, "network-down"),
        ({"kind": "radio-down", "radio": "front"}, "radio"),
        ({"kind": "wayside-restart"}, "wayside-down"),
        ({"kind": "wayside-down"}, "wayside-down"),
        ({"kind": "wayside-hang"}, "wayside-hang"),
        ({"kind": "onboard-restart"}, "onboard-down"),
        ({"kind": "cab-hang"}, "onboard-hang"),
    ],
    ids=str,
)
def test_a_fault_is_named_from_the_daemons_own_data(fault, cause, tmp_path):
    """The second train stands by another AP, which the first cannot reach."""
    train = {"radios": 1, "count": 2, "headway_s": 100}
    faults = [fault | {"at_m": 1290, "for_s": 2}]
    scenario = line([1300, 0], length_m=1600, faults=faults, train=train | {"speed_kmh": 300})
    scenario["traffic"]["period_ms"], scenario["survey"]["trips"] = 200, 3
    ride = Ride(tmp_path, scenario).run_until(30)
    found = max((e for e in ride.incidents() if e.train == "train-1"), key=lambda e: e.to_s)
    assert found.diagnosis.cause == cause, found


def trace_of(heard_at, silent_s=2.0, signs=(), usual_dbm=-70):
    """One radio, whose silence begins at 100 s. `heard_at` gives each AP's signal at a time."""
    moments = []
    for step in range(-60, round(10 * silent_s) + 60):
        is_silent, levels = 0 < step < 10 * silent_s, heard_at(step / 10)
        heard = tuple(Heard(ap, dbm, usual_dbm) for ap, dbm in levels.items())
        ap = max(levels, key=lambda each: levels[each] or -200)
        radio = RadioMoment(ap if levels[ap] else None, not is_silent, heard)
        moments.append(Moment(100 + step / 10, step, (radio,), signs * (step % 5 == 0 < step < 15)))
    channels = {"a": 1, "b": 6, "c": 1}
    return Trace(100, 100 + silent_s, tuple(moments), -85, channels, (), ("front",), 1)


def found_in(trace, **known):
    return diagnose(Case(trace.from_s, trace.to_s, trace, **known))


def test_aps_that_fade_one_after_the_other_and_come_back_were_hidden():
    def heard_at(time_s):
        return {"a": -85 if -2.5 < time_s < 2.3 else -65, "b": -85 if 0 < time_s < 4.8 else -65}

    found = found_in(trace_of(heard_at, usual_dbm=-65))
    assert (found.cause, found.certainty) == ("blockage", "sure")
    assert "a was heard at -85 dBm, where the map has -65 dBm" in found.evidence[0]


def test_an_ap_that_stays_far_below_the_map_has_weakened():
    found = found_in(trace_of(lambda _: {"a": -84}, usual_dbm=-60))
    assert (found.cause, found.subject, found.in_words) == ("ap-weak", "a", "a had weakened")


def test_aps_of_one_channel_that_vanish_together_are_jammed():
    def heard_at(time_s):
        return dict.fromkeys("ac", None if 0 < time_s < 2 else -70) | {"b": -84}

    trace = trace_of(heard_at)
    moments = [
        Moment(m.time_s, 0, tuple(_with_usual(radio, b=-84) for radio in m.radios))
        for m in trace.moments
    ]
    found = found_in(Trace(100, 102, tuple(moments), -85, trace.channels, (), ("front",)))
    assert (found.cause, found.subject) == ("interference", "1")


def _with_usual(radio, **usual_dbm):
    heard = tuple(Heard(h.ap, h.rss_dbm, usual_dbm.get(h.ap, h.usual_dbm)) for h in radio.heard)
    return RadioMoment(radio.ap, radio.has_an_answer, heard)


def test_a_noise_floor_that_rises_points_to_interference():
    trace = trace_of(lambda _: {"a": -72}, 1, usual_dbm=-72)
    noisy = [
        replace(m, radios=(replace(m.radios[0], noise_dbm=-77 if 100 < m.time_s < 101 else -95),))
        for m in trace.moments
    ]
    causes = [found_in(each).cause for each in (trace, replace(trace, moments=tuple(noisy)))]
    assert causes == ["weak-signal", "interference"]


def test_a_signal_that_is_as_weak_as_the_map_has_it_is_the_lines_own():
    assert found_in(trace_of(lambda _: {"a": -86}, 1, usual_dbm=-86)).cause == "weak-signal"


def test_an_ap_that_was_just_found_dead_explains_a_train_that_never_heard_it():
    trace = trace_of(lambda _: {"a": -86}, 1, usual_dbm=None)
    assert found_in(trace).in_words == "probably no AP is strong enough there"
    found = found_in(trace, earlier=[Diagnosis("ap-down", "sure", "z")])
    assert found.in_words == "probably z was down"


def other(ap, rss_dbm, fell_silent_too=False):
    state = PathState.CARRYING if rss_dbm else PathState.DOWN
    summary = Summary(101.5, radios=(RadioSummary(ap, state, rss_dbm, 0),))
    return OtherTrain("t2", fell_silent_too, summary)


@pytest.mark.parametrize(
    ("others", "cause"),
    [([], "unknown"), ([other("z", -50)], "radio"), ([other(None, None, True)], "network-down")],
)
def test_only_the_other_trains_tell_a_deaf_train_from_a_dead_network(others, cause):
    trace = trace_of(lambda at_s: dict.fromkeys("ab", None if 0 < at_s < 2 else -45), usual_dbm=-45)
    found = found_in(trace, others=others)
    assert (found.cause, found.certainty == "cannot tell") == (cause, not others)


def test_a_strong_ap_that_passes_nothing_may_only_be_crowded():
    trace = trace_of(lambda _: {"a": -50}, 4, usual_dbm=-50)
    crowd = [other("a", -50, fell_silent_too=True)] * 12 + [other("z", -50)] * 20
    assert [found_in(trace, others=each).cause for each in ([], crowd)] == ["backhaul", "crowded"]


def test_a_strong_ap_whose_joins_fail_has_refused():
    refusal = (Sign("join failed", "a", "802.11 status 17"),)
    found = found_in(trace_of(lambda _: {"a": -50}, signs=refusal))
    assert (found.cause, "802.11 status 17" in found.evidence[0]) == ("ap-refuses", True)


APS, DBM = st.sampled_from("abc"), st.none() | st.integers(-200, 100)
RADIOS = st.builds(
    RadioMoment,
    st.none() | APS,
    st.booleans(),
    st.lists(st.builds(Heard, APS, DBM, DBM), max_size=3).map(tuple),
)
MOMENTS = st.builds(
    Moment,
    st.floats(90, 115) | st.floats(0, 1e10),
    st.none(),
    st.lists(RADIOS, max_size=2).map(tuple),
    st.lists(st.builds(Sign, subject=APS), max_size=1).map(tuple),
)


@settings(max_examples=60)
@given(st.lists(MOMENTS, max_size=12), st.floats(0, 1e6), st.integers(-200, 100))
def test_no_trace_that_a_faulty_train_could_send_stops_the_monitor(moments, length_s, sensitivity):
    found = found_in(
        Trace(100, 100 + length_s, tuple(moments), sensitivity, {"a": 1}, ("red", "blue"))
    )
    assert found.in_words
