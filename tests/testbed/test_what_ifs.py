"""--set, sweeps, and entrants with parameters of their own."""

import pytest

from testbed import intervals, scenario
from testbed.trip import prepare
from tests.lines import line, shipped, shortened
from userfiles.overrides import Override

SHORT = "--set", "line.length_m=200"


def changed(name, *settings):
    return scenario.load(str(name), [Override.typed(each) for each in settings])


def test_set_reaches_sections_items_and_whole_lists():
    found = changed(
        "rough-line",
        "train.speed_kmh=100",
        "line.access_points[1].power_db=-3",
        "train.stops[*].for_s=5",
        "interference=[]",
        "oncoming=null",
        "failures.ap_per_year=0.5",
        "cellular=public",
    )
    assert found.train.speed_kmh == 100
    assert [ap.power_db for ap in found.line.access_points[:3]] == [0, -3, 0]
    assert {stop.for_s for stop in found.train.stops} == {5}
    assert (found.interference, found.oncoming, found.cellular) == ((), None, "public")
    assert found.failures.ap_per_year == 0.5


def test_a_key_that_is_set_is_no_longer_measured(write):
    file = write(shipped("open-line") | {"measured": ["signal.exponent", "line.access_points"]})
    assert changed(file, "line.access_points[0].channel=6").measured == ("signal.exponent",)


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("train.sped_kmh=3", "speed_kmh"),
        ("train.speed_kmh=fast", "train.speed_kmh"),
        ("train.speed_kmh=-1", "train.speed_kmh"),
        ("train.speed_kmh", "KEY=VALUE"),
        ("train..speed_kmh=1", "is no key"),
        ("line.access_points[99].channel=1", "counted from 0"),
        ("line.access_points.channel=1", "Name an item"),
        ("train[0]=1", "is no list"),
    ],
)
def test_a_bad_setting_is_refused_by_its_key(setting, said, cli):
    assert said in cli.refusal("sim", "open-line", "--set", setting)


def test_a_setting_rides_as_the_edited_file_does(cli, write):
    edited = shipped("open-line")
    edited["line"]["length_m"] = 200
    assert cli.json("sim", "open-line", *SHORT) == cli.json("sim", write(edited))


def test_an_aps_power_changes_its_signal_alone(write):
    file = write(line([0, 200]))
    usual, louder = (
        prepare(changed(file, f"line.access_points[1].power_db={db}"), 1) for db in (0, 7)
    )
    assert louder.rss_dbm(0, 0)[0] == usual.rss_dbm(0, 0)[0]
    assert louder.rss_dbm(0, 1)[0] - usual.rss_dbm(0, 1)[0] == pytest.approx(7, abs=0.01)


def test_a_sweep_has_the_race_of_each_combination_and_a_report(cli, tmp_path):
    race = "race", "open-line", "--policies", "predictive", "--trips", 2, *SHORT
    lists = "--set", "train.speed_kmh=80,160", "--set", "traffic.period_ms=50,100"
    points = cli.json(*race, *lists, "--out", tmp_path / "sweep")["points"]
    assert [[*point["values"].values()] for point in points] == [
        ["80", "50"],
        ["80", "100"],
        ["160", "50"],
        ["160", "100"],
    ]
    alone = cli.json(*race, "--set", "train.speed_kmh=160", "--set", "traffic.period_ms=50")
    assert points[2]["race"] == alone
    cli.json("report", tmp_path / "sweep", "-o", tmp_path / "sweep.html")
    page = (tmp_path / "sweep.html").read_text()
    assert "train.speed_kmh" in page
    assert "4 of the 4 races tie for the best result" in page


def test_a_sweep_with_one_bad_value_rides_nothing(cli, tmp_path):
    out = tmp_path / "sweep"
    assert "train.radios" in cli.refusal(
        "race", "open-line", "--set", "train.radios=2,3", "--out", out
    )
    assert not out.exists()


def test_each_entrant_has_its_own_parameters(cli, write):
    entrants = "predictive[copy_price=0],predictive[copy_price=0.5],predictive[radios=1]"
    file = write(shortened(shipped("rough-line"), 500) | {"train": {"radio_spacing_m": 20}})
    race = cli.json("race", file, "--policies", entrants, "--trips", 1)
    free, dear, lone = (race["by_trip"][name][0] for name in entrants.split(","))
    assert free["copied_share"] > 2 * dear["copied_share"]
    assert lone["standby_share"] == 0 < dear["standby_share"]


def test_an_entrant_has_its_own_table(cli, write):
    race = "race", "open-line", *SHORT, "--policies"
    table = write("{}", "mine.json")
    assert str(table) in cli.refusal(*race, f"smdp,smdp[table={table}]")


@pytest.mark.parametrize(
    ("entrant", "said"),
    [
        ("predictive[price=1]", "copy_price"),
        ("predictive[copy_price=7]", "copy_price"),
        ("prp[radios=1]", "takes no parameters"),
        ("smdp[table", "NAME[KEY=VALUE"),
    ],
)
def test_a_bad_entrant_is_refused(entrant, said, cli):
    assert said in cli.refusal("race", "open-line", "--policies", entrant)


@pytest.mark.parametrize("trips", [2, 3])
def test_a_race_without_a_miss_has_no_interval_of_zero_width(trips, cli):
    race = cli.json("race", "open-line", *SHORT, "--policies", "predictive", "--trips", trips)
    assert race["results"][0]["lost"] == race["results"][0]["late"] == 0
    found = race["confidence"]["predictive"]
    assert len(found) == 4
    assert all(low < high for low, high in found.values())


def test_rounding_never_closes_an_interval():
    assert intervals.in_words((0.001, 0.004), 2) == "0.00 to 0.01"
