"""The cellular model, and what a modem does for a simulated train."""

import statistics

import pytest

from onboard.core import events
from onboard.records.log_lines import LogLines
from railhop.reports import cellular as panel
from railhop.reports import loading, trip_figure
from testbed.air import cellular
from testbed.cellular import NETWORKS
from tests.lines import line
from tests.rides import SimTrip
from trainlink.endpoints import host_and_port

PRIVATE, PUBLIC = NETWORKS["private"], NETWORKS["public"]


def test_the_public_round_trip_has_its_median_and_its_tail():
    link = cellular.CellularLink(PUBLIC, [], [], "a seed")
    cuts_s = statistics.quantiles((link.round_trip_s(at_s) for at_s in range(40_000)), n=100)
    assert (cuts_s[49], cuts_s[98]) == pytest.approx((0.04, 0.35), rel=0.1)


def test_a_tenth_of_the_line_is_uncovered_in_stretches_of_about_300_m():
    stretches = [
        each for each in cellular.uncovered_stretches_m(PUBLIC, 0, 1e7, "a") if each[0] > 0
    ]
    lengths_m = [to_m - from_m for from_m, to_m in stretches]
    assert (sum(lengths_m), statistics.fmean(lengths_m)) == pytest.approx((1e6, 300), rel=0.05)


def test_a_handover_comes_each_500_m_and_one_in_100_fails():
    pauses, outages = cellular.interruptions(PRIVATE, lambda at_s: 5000 * at_s, (0, 1000), [], "a")
    assert len(pauses) + len(outages) == 10_000
    assert 70 < len(outages) < 130
    assert all(1 <= to_s - from_s <= 3 for from_s, to_s in outages)


def test_packets_wait_out_a_pause_and_are_lost_in_an_outage():
    link = cellular.CellularLink(PRIVATE, [(1, 1.05)], [(2, 3)], "a")
    arrivals_s = [link.arrival_s(at_s, False) for at_s in (0, 1.01, 1.04, 2.5)]
    assert arrivals_s == [pytest.approx(0.015), pytest.approx(1.065), pytest.approx(1.065), None]


def without_wifi(cellular, **train):
    faults = [{"at_m": 40, "kind": "wifi-down", "for_s": 6}, {"at_m": 100, "kind": "cellular-port"}]
    return line([0, 300], length_m=220, train=train, cellular=cellular, faults=faults)


@pytest.mark.parametrize(
    ("network", "train"),
    [("private", {}), ("public", {"radios": 1}), ({"cabs": [2]}, {"cabs": 2})],
    ids=["private", "public with one radio", "in the other cab"],
)
def test_a_modem_carries_while_every_ap_is_down_and_no_longer(network, train):
    trip = SimTrip(without_wifi(network, **train), "predictive")
    assert (trip.result["lost"], trip.result["duplicates_delivered"]) == (0, 0)
    assert trip.result["longest_gap_ms"] <= 250
    uses = trip.entries(events.UseModems)
    in_use = [
        [use for at_s, use in uses if at_s < then_s][-1].paths.carrying for then_s in (1, 5, 9)
    ]
    assert list(map(bool, in_use)) == [False, True, False]


def test_a_metered_modem_beside_sound_wifi_takes_under_half_a_megabyte_an_hour():
    scenario = line([0, 100], length_m=1, train={"stops": [{"at_m": 0, "for_s": 40}]})
    trip = SimTrip(scenario | {"cellular": {"metered": True, "nat": True}}, "predictive")
    assert 0 < trip.result["cellular_mb"] * 3600 / 40 < 0.5


def test_the_map_has_the_modem_carry_before_a_hole_begins():
    scenario = line([0, 2400], length_m=1100, train={"speed_kmh": 160}, cellular="private")
    trip = SimTrip(scenario, "predictive")
    first = next(use for at_s, use in trip.entries(events.UseModems) if at_s > 0)
    assert (first.reason, trip.result["lost"]) == ("the map has no AP ahead", 0)
    assert LogLines(2).tell(first, 5).startswith("cellular: down -> modem-1 carries at 5 m")


def test_the_result_the_report_and_a_replay_have_the_modem(cli, write, tmp_path):
    out = tmp_path / "trip"
    assert "Cellular" in cli.run("sim", write(without_wifi("private")), "--out", out).output
    [journey] = loading.load(out)
    figure = trip_figure.draw(journey)
    assert panel.TITLE in [note.text for note in figure.layout.annotations]
    assert next(trace for trace in figure.data if trace.name == "modem carrying").x
    assert cli.json("replay", out / "train-1" / "record")["differences"] == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"cellular": {"cabs": [2]}}, "the train has one cab"),
        ({"cellular": {"cabs": [1, 1, 1]}}, "two at most"),
        ({"cellular": {"round_trip_p99_ms": 5}}, "is below round_trip_ms"),
        ({"cellular": "pubilc"}, "public"),
        ({"faults": [{"at_m": 0, "kind": "cellular-down"}]}, "needs `cellular`"),
    ],
)
def test_a_wrong_cellular_scenario_is_refused(changes, said, cli, write):
    assert said in cli.refusal("sim", write(line([0, 300]) | changes))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("192.0.2.1", ("192.0.2.1", 7)),
        ("wayside.example:9", ("wayside.example", 9)),
        ("2001:db8::1", ("2001:db8::1", 7)),
        ("[2001:db8::1]:9", ("2001:db8::1", 9)),
    ],
)
def test_a_modems_wayside_is_an_address_or_a_name(text, expected):
    assert host_and_port(text, 7, "wayside") == expected


@pytest.mark.parametrize(
    "text", ["", "192.0.2", "192.0.2.300", "a:0", "a:b", "a b", "::", "udp://a"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="no address or name"):
        host_and_port(text, 7, "wayside")
