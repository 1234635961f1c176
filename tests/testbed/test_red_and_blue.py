"""Two networks, from the radios to the survey and its map."""

import pytest

from onboard.core import events
from policies.registry import BUILT_IN
from tests.lines import assert_all_answered, red_and_blue, shipped
from tests.rides import SimTrip


def on_shared_channels(scenario):
    """Then only the SSID tells the networks apart."""
    for index, ap in enumerate(scenario["line"]["access_points"]):
        ap["channel"] = (1, 6, 11)[index % 3]
    return scenario


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.parametrize("layout", [dict, on_shared_channels])
def test_every_policy_keeps_each_radio_to_its_network(policy, layout):
    scenario = layout(red_and_blue(1300))
    scenario["train"]["speed_kmh"] = 160
    trip = SimTrip(scenario, policy)
    assert_all_answered(trip.result)
    assert trip.result["ping_pongs"] == 0 or policy == "threshold"  # It goes by single readings.
    joined = [(join.radio, join.ap[:-1]) for _, join in trip.entries(events.Join)]
    assert set(joined) == {(0, "red"), (1, "blue")}
    assert trip.result["standby_share"] > 0.85


@pytest.mark.parametrize("policy", ["predictive", "smdp", "map", "duplicate"])
@pytest.mark.parametrize("network", ["red", "blue"])
@pytest.mark.parametrize("at_m", [40, 290, 480, 610, 870])
def test_losing_a_network_loses_nothing(policy, network, at_m):
    fault = {"at_m": at_m, "kind": "network-down", "network": network, "for_s": 3}
    result = SimTrip(red_and_blue(1000) | {"faults": [fault]}, policy).result
    assert (result["lost"], result["longest_gap_ms"] <= 150) == (0, True), result


@pytest.mark.parametrize("policy", ["predictive", "smdp", "map"])
@pytest.mark.parametrize("network", ["red", "blue"])
def test_one_radio_roams_on_while_the_others_network_stays_down(policy, network):
    fault = {"at_m": 100, "kind": "network-down", "network": network}
    result = SimTrip(red_and_blue() | {"faults": [fault]}, policy).result
    assert (result["lost"], result["longest_gap_ms"] <= 150) == (0, True), result


def test_a_survey_of_both_networks_gives_a_map_for_each_alone(cli, write, tmp_path):
    scenario = red_and_blue()
    del scenario["line"]["access_points"][-2]  # blue3
    cli.json("sim", write(scenario), "--out", tmp_path / "trip")
    store, options = tmp_path / "store", ("--coverage-dbm", -82, "--overlap-m", 0)
    cli.json("survey", "add", store, tmp_path / "trip/train-1/record")
    assert cli.json("survey", "show", store)["networks"]["blue2"] == "railhop-blue"
    alone = cli.json("map", store, *options, status=1)["networks"]
    assert [step["ap"] for step in alone["railhop-red"]["chain"]] == [f"red{n}" for n in "12345"]
    assert [step["ap"] for step in alone["railhop-blue"]["chain"]] == ["blue1", "blue2", "blue4"]
    assert any(low_m < 1500 < high_m for low_m, high_m in alone["railhop-blue"]["gaps"])
    for source in (store, tmp_path / "trip"):
        cli.run("report", source, "-o", tmp_path / f"{source.name}.html")
    assert "Gaps when only one network works" in (tmp_path / "store.html").read_text()
    assert "rear: blue1 to blue2" in (tmp_path / "trip.html").read_text()
    assert cli.run("replay", tmp_path / "trip").exit_code == 0


def test_a_table_gives_each_network_that_is_asked_for(cli, write, tmp_path):
    rows = [
        f"{n},{10 * n},{ap},{ssid},-60\n"
        for n in range(30)
        for ap, ssid in (("a", "red"), ("b", "blue"), ("c", "cafe"))
    ]
    log = write("t_s,pos_m,ap,ssid,rss_dbm\n" + "".join(rows), "log.csv")
    cli.json("survey", "add", tmp_path / "s", log, "--ssid", "red", "--ssid", "blue")
    assert cli.json("survey", "show", tmp_path / "s")["networks"] == {"a": "red", "b": "blue"}
    assert "On blue alone: 0 handovers, 0 gaps." in cli.run("map", tmp_path / "s").stdout


def changed(scenario, section, **keys):
    return scenario | {section: scenario[section] | keys}


def with_fault(scenario, kind, **keys):
    return scenario | {"faults": [{"at_m": 1, "kind": kind, **keys}]}


ONE_AP_WITHOUT = red_and_blue()
del ONE_AP_WITHOUT["line"]["access_points"][1]["network"]
OPEN = shipped("open-line")


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (ONE_AP_WITHOUT, "access_points[1].network: missing. Give every AP one"),
        (with_fault(OPEN, "network-down", network="red"), "faults[0].network: no AP has one"),
        (with_fault(red_and_blue(), "network-down"), "network-down needs this key"),
        (with_fault(OPEN, "wayside-switch"), "needs `line.standby: true`"),
        (with_fault(OPEN, "cab-split"), "needs `train.cabs: 2`"),
    ],
)
def test_a_scenario_that_cannot_be_ridden_says_why(scenario, expected, cli, write):
    assert expected in cli.refusal("sim", write(scenario))
