"""The roaming that all two-radio policies share, on simulated trips."""

import pytest

from benchmarks import failures
from onboard.core import events
from policies import Observation, RadioView, Sighting
from policies.roaming import moves, risk
from policies.roaming.beliefs import Beliefs
from testbed import trip
from tests.lines import assert_all_answered, line, shipped
from tests.rides import SimTrip

TWO_RADIO_POLICIES = ["predictive", "duplicate", "smdp", "pomdp", "control", "best-snr", "map"]


def test_two_links_are_riskier_the_more_they_share():
    def both(ap, channel):
        return risk.of_both(risk.link("a", 1, 15, 4), risk.link(ap, channel, 15, 4))

    assert both("b", 6) < both("b", 1) < both("a", 1)


@pytest.mark.parametrize("policy", TWO_RADIO_POLICIES)
def test_both_radios_share_the_only_ap(policy):
    ridden = SimTrip(line([0], length_m=300), policy)
    assert {(each.radio, each.ap) for _, each in ridden.entries(events.Joined)} == {
        (0, "ap1"),
        (1, "ap1"),
    }
    assert ridden.result["standby_share"] > 0.8


def test_the_standby_prefers_another_channel_to_a_stronger_ap_on_the_same():
    scenario = line([0, 150, 260], (1, 1, 6), 1, train={"stops": [{"at_m": 0, "for_s": 20}]})
    scenario["signal"]["rss_at_1m_dbm"] = 20
    scenario["line"]["access_points"][0]["position_m"] = -140
    radios = SimTrip(scenario, "predictive").simulation.trains[0].controller.radios
    assert "ap3" in {radio.ap for radio in radios}


@pytest.mark.parametrize("policy", ["predictive", "smdp"])
def test_a_jammed_channel_is_left_though_its_ap_reads_strongest(policy):
    bursts = [{"channel": 6, "rise_db": 60, "burst_s": 2, "share": 0.3}]
    result = SimTrip(line([0, 300, 600], interference=bursts), policy).result
    assert (result["lost"], result["unsavable"]) == (0, 0)
    assert result["late"] <= 2


@pytest.mark.parametrize("policy", ["predictive", "smdp", "map"])
def test_on_one_channel_scans_keep_their_pace_and_handoffs_their_number(policy):
    ridden = SimTrip(line(range(0, 2401, 600), (6,), survey={"trips": 0}), policy)
    assert len(ridden.entries(events.Scan)) / ridden.simulation.trip.duration_s < 4.1
    assert ridden.result["handoffs"] <= 3 * 4  # At most three in each cell.


def test_duplicate_copies_whenever_it_has_two_paths():
    assert SimTrip(shipped("harsh-line"), "duplicate").result["copied_share"] > 0.95


@pytest.mark.parametrize("kind", ["radio-down", "ap-down"])
def test_the_standby_is_one_when_the_serving_radio_or_ap_fails(kind):
    found = [each for seed in range(1, 13) if (each := failures.fail(kind, "predictive", seed))]
    assert len(found) >= 6
    assert {each.lost for each in found} == {0}
    assert max(each.gap_ms for each in found) <= 150


WRONG_FEEDS = [
    {"at_m": 300, "kind": "position-frozen"},
    {"at_m": 0, "kind": "position-off", "by_m": 200},
    {"at_m": 0, "kind": "position-off", "by_m": -700},
]


@pytest.mark.parametrize("policy", ["predictive", "map"])
@pytest.mark.parametrize("fault", WRONG_FEEDS, ids=["frozen", "200 m off", "700 m off"])
def test_a_wrong_position_loses_nothing_and_leaves_no_ap_accused(fault, policy):
    ridden = SimTrip(line([0, 600, 1200, 1800], faults=[fault]), policy)
    assert (ridden.result["lost"], ridden.result["late"]) == (0, 0)
    assert not ridden.simulation.trains[0].controller.watch.failed


@pytest.mark.parametrize("policy", ["predictive", "map"])
def test_a_feed_that_sticks_with_no_speed_is_found_out_by_the_radios(policy, monkeypatch):
    true_fix = trip.Trip.fix

    def stuck(self, train, time_s):
        fix = true_fix(self, train, time_s)
        return fix if fix.position_m < 100 else events.Position(100.0, 0.0, "up")

    monkeypatch.setattr(trip.Trip, "fix", stuck)
    ridden = SimTrip(line([0, 600, 1200, 1800]), policy)
    assert any("position is in doubt" in note.text for _, note in ridden.entries(events.Note))
    assert_all_answered(ridden.result)


def test_a_sound_position_is_not_doubted_on_a_harsh_line():
    assert not SimTrip(shipped("harsh-line"), "predictive").entries(events.Note)


def test_the_maps_ap_gives_way_where_the_radios_find_it_poor():
    cut = [{"at_m": 350, "kind": "backhaul-cut", "ap": "ap2"}]
    ridden = SimTrip(line([0, 500, 1000], faults=cut), "map")
    assert any(" ap2 from " in note.text for _, note in ridden.entries(events.Note))
    assert any("ap2 is poor here" in use.reason for _, use in ridden.entries(events.UsePaths))
    assert ridden.result["lost"] == 0


def test_frames_heard_just_above_the_sensitivity_are_taken_for_lucky_fades():
    def believed_margin_db(rss_dbm):
        beliefs, heard = Beliefs(sensitivity_dbm=-85), {"ap1": Sighting(rss_dbm, rss_dbm, 0.0)}
        radio = RadioView(ap="ap1", ready=True, rss_dbm=rss_dbm, mean_dbm=rss_dbm, heard=heard)
        beliefs.update(Observation(time_s=0.0, radios=(radio, RadioView())))
        return beliefs.margin_now_db(0)

    assert believed_margin_db(-84) < 0
    assert believed_margin_db(-65) == pytest.approx(20, abs=0.1)


def test_a_radio_that_falters_takes_an_ap_that_is_only_somewhat_better():
    def move_of_a_radio_that_delivers(share):
        heard = {ap: Sighting(dbm, dbm, 0.0) for ap, dbm in (("ap1", -82.0), ("ap2", -80.0))}
        radio = RadioView(
            ap="ap1", ready=True, rss_dbm=-82, heard=heard, delivered=share, scanned_s=0.0
        )
        seen, beliefs = Observation(time_s=0.0, radios=(radio, RadioView())), Beliefs(-85)
        beliefs.update(seen)
        return moves.weigh(seen, beliefs, 0, left=(), join_s=0.05).move

    assert move_of_a_radio_that_delivers(1.0) is None
    assert move_of_a_radio_that_delivers(0.6).ap == "ap2"


def test_an_ap_that_has_stopped_answering_is_believed_poor_unless_it_is_excused():
    def chance_to_fail(delivered):
        beliefs, heard = Beliefs(-85), {"ap1": Sighting(-70, -70, 0.0)}
        radio = RadioView(ap="ap1", rss_dbm=-70, heard=heard, delivered=delivered, silent_s=0.1)
        beliefs.update(Observation(time_s=0.0, radios=(radio, RadioView())))
        return beliefs.link(0, "ap1").fails

    assert chance_to_fail(0.6) > 0.5 > 0.01 > chance_to_fail(1.0)
