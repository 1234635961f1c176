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


@pytest.mark.parametrize(
    ("faults", "trips", "verdict"),
    [
        ([], 3, "No timeout. No winner on misses: the intervals do not set "),
        (
            [{"at_m": 50, "kind": "radio-down", "radio": "front"}],
            2,
            "on misses: it takes at least",
        ),
        ([{"at_m": 50, "kind": "radio-down", "radio": "front"}], 3, "smdp missed fewest: 0 of "),
    ],
    ids=["a tie", "too few trips", "a clear lead"],
)
def test_a_race_names_a_winner_only_where_its_intervals_show_one(
    faults, trips, verdict, cli, write, tmp_path
):
    options = "--policies", "best-snr/1,smdp", "--trips", trips, "--out", tmp_path / "race"
    assert verdict in cli.run("race", write(line([0, 100], faults=faults)), *options).stdout
    report = cli.json("report", tmp_path / "race", "-o", tmp_path / "race.html")
    assert verdict in report["verdict"]


@pytest.mark.slow
def test_in_real_air_predictive_misses_fewer_than_prp_for_less_air_time(cli):
    ours, rival = cli.json("race", "rough-line", "--policies", "predictive,prp", "--trips", 8)[
        "results"
    ]
    assert ours["lost"] + ours["late"] < 0.85 * (rival["lost"] + rival["late"])
    assert ours["airtime_s"] < rival["airtime_s"]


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
    assert (trip.result["lost"], trip.result["late"]) == (0, 0)
    assert not [time_s for time_s, _ in trip.entries(events.Joined) if 40.5 < time_s < 100.5]


@pytest.mark.parametrize("survey_trips", [30, 0])
def test_predictive_rides_through_sudden_failures(survey_trips):
    result = SimTrip(
        shipped("failing-line") | {"survey": {"trips": survey_trips}}, "predictive"
    ).result
    assert result["lost"] == 0
    assert result["longest_gap_ms"] <= 150
