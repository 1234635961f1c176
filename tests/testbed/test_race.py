import pytest

from onboard.core import events
from tests.lines import line, shipped
from tests.rides import SimTrip


def test_a_race_gives_each_entrant_the_trips_that_sim_would(cli, write, tmp_path):
    scenario = write(line([0, 600], signal={"fading": "rayleigh"}))
    options = "--trips", 3, "--seed", 5
    race = cli.json("race", scenario, "--policies", "duplicate,map/1", *options, "--out", tmp_path)
    assert [result["policy"] for result in race["results"]] == ["duplicate", "map/1"]
    alone = cli.json("sim", scenario, "--policy", "map", "--radios", 1, *options)
    assert race["results"][1] == alone | {"policy": "map/1"}
    low, high = race["confidence"]["duplicate"]["copied_share"]
    assert 0.3 < low <= race["results"][0]["copied_share"] <= high
    assert (tmp_path / "entrants" / "map-1" / "seed-5" / "trip.json").exists()


def test_a_real_program_cannot_race_in_the_simulator(cli):
    assert "only in the lab" in cli.refusal("race", "open-line", "--policies", "smdp,mptcp")


def test_the_copy_price_trades_copies(cli, write):
    scenario = write(line([0, 900], signal={"fading": "rayleigh"}))
    shares = [cli.json("sim", scenario, "--copy-price", p)["copied_share"] for p in (0, 0.001, 1)]
    assert shares[0] > shares[1] > shares[2]


def test_predictive_matches_duplicate_on_a_harsh_line_for_a_tenth_of_the_copies():
    ours, rival = (
        SimTrip(shipped("harsh-line"), policy).result for policy in ("predictive", "duplicate")
    )
    assert ours["lost"] + ours["late"] <= rival["lost"] + rival["late"] + 3
    assert ours["copied_share"] < rival["copied_share"] / 10


@pytest.mark.parametrize("survey_trips", [30, 0])
def test_predictive_sits_out_a_station_stop_with_or_without_a_survey(survey_trips):
    trip = SimTrip(shipped("station-stop") | {"survey": {"trips": survey_trips}}, "predictive")
    assert (trip.result["lost"], trip.result["ping_pongs"]) == (0, 0)
    assert sum(40.5 < time_s < 100.5 for time_s, _ in trip.entries(events.Joined)) <= 2


@pytest.mark.parametrize("survey_trips", [30, 0])
def test_predictive_rides_through_sudden_failures(survey_trips):
    result = SimTrip(
        shipped("failing-line") | {"survey": {"trips": survey_trips}}, "predictive"
    ).result
    assert result["lost"] == 0
    assert result["longest_gap_ms"] <= 150
