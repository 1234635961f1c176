"""Timeouts, from the answers' times to every summary."""

import json

import pytest

from testbed import silences
from testbed.outcome import Request
from tests.lines import line

SPEED_MPS = 80 / 3.6


def with_outages(*lengths_s, **sections):
    """The only AP's backhaul is cut once for each length, 5 s apart."""
    faults = [
        {"at_m": (1 + 5 * n) * SPEED_MPS, "kind": "backhaul-cut", "ap": "ap1", "for_s": for_s}
        for n, for_s in enumerate(lengths_s)
    ]
    return line([0], length_m=5 * len(lengths_s) * SPEED_MPS, faults=faults, **sections)


def test_a_silence_runs_from_answer_to_answer_and_both_ends_of_the_trip_count():
    requests = [Request(0), Request(1, [2.5, 9]), Request(2, [2.1]), Request(6)]
    assert silences.of_requests(requests) == [(0, 2100), (2.1, 400), (2.5, 3500)]


def test_a_silence_of_exactly_the_timeout_is_none():
    found = silences.between([0.1, 1.9, 3.701])
    assert silences.longer_than(1800, found) == [(1.9, 1801)]
    assert silences.distribution(found) == {150: 2, 400: 2, 900: 2, 1800: 1, 3600: 0}


@pytest.mark.parametrize(("traffic", "timeouts"), [({}, 1), ({"timeout_ms": 900}, 2)])
def test_a_trip_counts_the_silences_that_outlast_its_timeout(traffic, timeouts, cli, write):
    result = cli.json("sim", write(with_outages(0.3, 1.1, 2.2, traffic=traffic)))
    assert (result["timeouts"], result["timeout_ms"]) == (timeouts, traffic.get("timeout_ms", 1800))
    assert [result["silences_over_ms"][ms] for ms in ("150", "900", "1800", "3600")] == [3, 2, 1, 0]


def test_every_train_and_every_trip_counts(cli, write):
    scenario = with_outages(2.2, train={"count": 2, "headway_s": 0})
    result = cli.json("sim", write(scenario), "--trips", 3)
    assert (result["timeouts"], result["silences_over_ms"]["1800"]) == (6, 6)


def test_the_summary_leads_with_timeouts(cli, write):
    summary = cli.run("sim", write(with_outages(2.2))).stdout
    _, first, second, *_ = summary.splitlines()
    assert first.split()[:2] == ["Timeouts", "1,"]
    assert "1 over 1800 ms" in second
    assert "1 timeout: the link fell silent for over 1.8 s." in summary


def test_a_race_ranks_by_timeouts_before_misses(cli, write, tmp_path):
    scenario = write(with_outages(2.2))
    race = cli.json("race", scenario, "--policies", "smdp,duplicate", "--out", tmp_path / "race")
    smdp, duplicate = race["results"]
    smdp |= {"timeouts": 2, "lost": 1}
    duplicate |= {"timeouts": 1, "lost": 90}
    write(json.dumps(race), "race/race.json")
    report = cli.json("report", tmp_path / "race", "-o", tmp_path / "race.html")
    assert report["verdict"].startswith("Timeouts: duplicate 1, smdp 2. ")
    assert "Over 900 ms" in (tmp_path / "race.html").read_text()


def test_a_races_table_has_the_timeouts_and_the_silences(cli, write):
    table = cli.run("race", write(with_outages(2.2)), "--policies", "smdp", "--trips", 2).stdout
    results, lengths = (row.split() for row in table.splitlines() if row.split()[:1] == ["smdp"])
    assert (results[1], lengths[1:6]) == ("2", ["2", "2", "2", "2", "0"])
