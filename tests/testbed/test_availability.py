import math

import msgspec
import numpy as np
import pytest

from testbed import failures
from testbed.availability import sampling, screen, summing
from testbed.availability.estimate import Effort, gather
from testbed.availability.summing import Rate
from testbed.configs import Choice
from testbed.scenario import Scenario
from tests.lines import line
from tests.rides import SimTrip

QUICK = {"traffic": {"period_ms": 200}, "survey": {"trips": 2}}
"""The open line's APs are heard for about 700 m."""
WITH_A_HOLE = line([0, 2000], **QUICK)
COVERED = line([0, 300], **QUICK)


class InThisProcess:
    map = staticmethod(map)


def evidence_of(scenario, hours, seed=1):
    made = msgspec.convert(scenario, Scenario)
    return gather(made, Choice("predictive"), seed, Effort(hours), InThisProcess, lambda _: None)


def test_a_hole_brakes_every_train_and_is_found_with_its_cause(cli, write):
    found = cli.json("availability", write(WITH_A_HOLE), "--hours", 0.1, "--fleet-hours", 5000)
    rate, trips_in_1000_hours = found["timeouts_per_1000_hours"], 1000 * 80_000 / 2000
    assert trips_in_1000_hours <= rate["estimate"] < 4 * trips_in_1000_hours
    assert rate["low"] < rate["estimate"] < rate["high"]
    assert found["timeouts_per_fleet_year"]["estimate"] == pytest.approx(5 * rate["estimate"], 0.01)
    assert all(400 <= place["from_m"] <= 1400 for place in found["places"])
    assert next(iter(found["causes"])) == "no AP in reach"
    assert found["lost_share"]["low"] > 0
    assert found["handoff_ms"]["p50"] > 0 < found["round_trip_ms"]["p50"]


def test_each_timeout_that_is_asked_for_has_its_own_rate(cli, write):
    found = cli.json(
        "availability", write(WITH_A_HOLE), "--hours", 0.1, "--timeout-ms", "900,60000"
    )
    short, long = (row["per_1000_hours"] for row in found["by_timeout"])
    assert short["estimate"] >= 40_000
    assert long["estimate"] == long["low"] == 0 < long["high"]


def test_it_says_which_inputs_were_measured(cli, write):
    file = write(COVERED | {"measured": ["signal.exponent", "train"]})
    found = cli.json("availability", file, "--hours", 0.1)
    assert {"signal.exponent", "train.speed_kmh"} <= set(found["measured"])
    assert "signal.rss_at_1m_dbm" in found["chosen"]
    assert not set(found["measured"]) & set(found["chosen"])
    said = cli.run("availability", file, "--hours", 0.1).stdout
    assert all(word in said for word in ("Measured", "Chosen", "Left out", "oncoming"))


def test_a_safe_line_is_mostly_not_ridden_and_is_never_called_perfect():
    evidence = evidence_of(COVERED, 20)
    assert evidence.sums.safe_stretches > 0
    assert evidence.sums.ridden_s < 20 * 3600 / 100
    rate = evidence.per_1000_hours()
    assert rate.estimate == 0
    assert rate.high == pytest.approx(1000 * 3.69 / 20, rel=0.1)


def test_the_work_stays_within_its_limit_where_every_stretch_must_be_ridden():
    scenario = msgspec.convert(
        COVERED | {"faults": [{"at_m": 0, "kind": "position-lost"}]}, Scenario
    )
    effort = Effort(hours=1000, work_s=5)
    assert (
        gather(scenario, Choice("predictive"), 1, effort, InThisProcess, lambda _: None).work_s < 6
    )


@pytest.mark.parametrize("is_checked_later", [False, True])
def test_drawing_less_of_what_looks_safe_leaves_the_sums_true(is_checked_later, monkeypatch):
    """A long estimate draws less, and so does one that is checked later."""
    monkeypatch.setattr(sampling, "_LONG_H", 1e9 if is_checked_later else 0.01)
    monkeypatch.setattr(sampling, "LEAST_STRETCH_CHANCE", 0.5)  # So that some are ridden.
    scenario = msgspec.convert(COVERED, Scenario)
    effort = Effort(hours=20, is_checked_later=is_checked_later)
    sums = gather(scenario, Choice("predictive"), 1, effort, InThisProcess, lambda _: None).sums
    assert sums.screened_trips < sums.trips * sampling.LEAST_TRIP_CHANCE / 2
    messages = 20 * 3600_000 / scenario.traffic.period_ms
    assert sums.round_trips.total == pytest.approx(messages, rel=0.5)


def test_timeouts_where_the_signal_looked_safe_make_such_stretches_be_ridden():
    edge_db = sampling.edge_after(np.array([-3.0, 20.0]), np.array([1.0, 300.0]))
    assert sampling.chance(np.array([20.0]), edge_db, sampling.LEAST_STRETCH_CHANCE) == [1]


def test_the_bound_that_trusts_no_screen_holds_with_a_blind_one(monkeypatch):
    true_scores_db = screen.scores_db
    monkeypatch.setattr(screen, "scores_db", lambda *given: true_scores_db(*given) * 0 + 40)
    monkeypatch.setattr(screen, "first_look_db", lambda *_: -40.0)
    rate = evidence_of(WITH_A_HOLE, 0.25).high_without_the_screen()
    assert rate > 1000 * 80_000 / 2000


@pytest.mark.slow
@pytest.mark.parametrize(
    "train", [{}, {"radios": 1}, {"cabs": 2, "cab_spacing_m": 20}, {"count": 2, "headway_s": 9}]
)
def test_it_agrees_with_plain_rides_of_the_same_trips(train):
    oncoming = {"per_trip": 1, "length_m": 400, "speed_kmh": 20, "loss_db": 30}
    scenario = line([0, 400], oncoming=oncoming, train=train, **QUICK)
    evidence = evidence_of(scenario, 12 * train.get("count", 1) * 400 / 80_000)
    seeds = range(1, 1 + evidence.sums.trips)
    plain = sum(SimTrip(scenario, "predictive", seed).result["timeouts"] for seed in seeds)
    rate = evidence.per_1000_hours().times(evidence.hours / 1000)
    assert plain >= 5
    assert rate.low < plain < rate.high < 3 * rate.low + 10


def test_rare_failures_count_at_their_true_rate():
    rates = {"ap_per_year": 1, "ap_repair_h": 24}
    made = msgspec.convert(line([0, 300, 600], failures=rates), Scenario)
    drawn = [failures.draw(made, seed, 30, are_favoured=True) for seed in range(4000)]
    assert sum(bool(each.aps) for each in drawn) > 300
    down = np.mean([each.weight * len(each.aps) for each in drawn])
    assert down == pytest.approx(3 * 24 / failures.HOURS_A_YEAR, rel=0.15)
    assert np.mean([each.weight for each in drawn]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("rates", [{"ap_per_year": 1e6}, {"radio_per_year": 1e6}])
def test_what_has_failed_carries_nothing(rates):
    result = SimTrip(COVERED | {"failures": rates}, "predictive").result
    assert result["lost"] == result["messages"] > 0


def test_an_estimate_counts_the_timeouts_of_failed_aps():
    """One of the two APs is down a tenth of the time, and the other does not reach that end."""
    rates = {"ap_per_year": 0.05 * failures.HOURS_A_YEAR / 24}
    scenario = line([0, 1000], failures=rates, **QUICK)
    rate = evidence_of(scenario, 0.8).per_1000_hours()
    assert 0 < rate.low < 0.1 * 1000 * 80_000 / 1000 < rate.high


def test_the_lab_refuses_failure_rates(cli, write):
    assert "failures" in cli.refusal("lab", write(COVERED | {"failures": {"ap_per_year": 1}}))


@pytest.mark.parametrize("expected", [0.5, 4, 40])
def test_an_interval_holds_the_truth_19_times_in_20_with_bursts_and_weights(expected):
    random, trips, held = np.random.default_rng(1), 1000, 0
    for _ in range(400):
        bursts = random.choice(trips, random.poisson(expected / 1.2))
        every = [seed for seed in bursts for _ in range(1 + (random.random() < 0.2))]
        chances = random.choice([1, 1, 1, 0.5], len(every))
        events = [(s, 1 / c) for s, c in zip(every, chances, strict=True) if random.random() < c]
        count = summing.count_of(events, trips)
        held += count.low <= expected <= count.high
    assert held >= 0.93 * 400


def test_no_events_give_the_poisson_bound():
    assert summing.count_of([], 10) == Rate(0, 0, pytest.approx(-math.log(0.025)))


@pytest.mark.parametrize(
    "options", [("--hours", 0), ("--hours", "nan"), ("--timeout-ms", "1.8s"), ("--policy", "no")]
)
def test_bad_options_are_refused(options, cli):
    assert options[0].lstrip("-") in cli.refusal("availability", "open-line", *options)
