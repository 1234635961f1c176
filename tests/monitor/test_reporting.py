"""From the trains' own code, through the wayside's, into the history. All hosts are simulated."""

from itertools import pairwise

import pytest

from benchmarks.monitor_load import link_kbps
from onboard.reporting import config_digest
from testbed import configs, scenario
from testbed.configs import Choice
from tests.lines import line, shipped, shortened
from tests.monitor.rides import MARKUP, START_S, Ride


def quiet_line(**sections):
    found = line([0, 400, 800], **sections)
    found["traffic"]["period_ms"], found["survey"]["trips"] = 200, 0
    return found


def longest_hole_s(ride, train="train-1"):
    seconds = ride.history.seconds(train, 0, ride.time_s)
    times_s = [START_S + 1, *(each.time_s for each in seconds), ride.time_s - 1]
    return max(later_s - time_s for time_s, later_s in pairwise(times_s))


def test_a_summary_has_the_trains_place_paths_and_traffic(morning):
    summary, _ = morning.history.last_summary("train-1", START_S + 10)
    assert summary.position_m == pytest.approx(80 / 3.6 * (summary.time_s - START_S), abs=2)
    assert (summary.speed_mps, summary.sent, summary.received, summary.lost) == (22, 5, 5, 0)
    assert {radio.ap for radio in summary.radios} == {MARKUP}
    assert all(-70 < radio.rss_dbm < -50 for radio in summary.radios)


def test_both_ends_accounts_of_a_silence_become_one_incident(morning):
    first, second = morning.incidents()
    assert (first.train, second.train) == ("train-1", "train-2")
    assert first.from_s == pytest.approx(START_S + 18, abs=0.25)
    assert 3000 < first.duration_ms < 4000
    assert (first.position_m, second.position_m) == pytest.approx((400, 289), abs=6)
    assert morning.history.trace(first.id).moments


def test_the_seconds_of_a_silence_are_caught_up_on(morning):
    assert longest_hole_s(morning) < 1.5


def test_trains_keep_their_summaries_while_the_monitor_is_away(tmp_path):
    ride = Ride(tmp_path, quiet_line()).run_until(3)
    ride.feeds.is_reading = False
    assert longest_hole_s(ride.run_until(25)) > 20
    assert ride.line().trains[0].state == "no data"
    ride.feeds.is_reading = True
    assert longest_hole_s(ride.run_until(32)) < 1.5
    assert (ride.line().trains[0].state, ride.incidents()) == ("ok", [])


def test_nothing_is_lost_or_doubled_across_takeovers_of_both_pairs(tmp_path):
    redundant = shortened(shipped("redundant-line"), 400)
    redundant["survey"]["trips"] = 0
    redundant["faults"] = [
        {"at_m": 100, "kind": "wayside-hang", "for_s": 3},
        {"at_m": 250, "kind": "cab-switch"},
    ]
    ride = Ride(tmp_path, redundant).finish()
    assert [each.state for each in ride.line().waysides] == ["standby", "active"]
    seconds = ride.history.seconds("train-1", START_S + 1, START_S + 17)
    assert len(seconds) == pytest.approx(16, abs=1)
    assert [each.duration_ms for each in ride.incidents() if each.duration_ms > 1000] == []
    assert [path.name for path in ride.line().trains[0].paths][-1] == "partner-rear"


def test_a_train_that_is_silent_now_is_shown_so_before_it_can_tell(tmp_path):
    ride = Ride(tmp_path, quiet_line(faults=[{"at_m": 100, "kind": "cab-deaf", "for_s": 6}]))
    assert ride.run_until(8).line().trains[0].state == "silent"
    [ongoing] = ride.incidents()
    assert (ongoing.is_over, ongoing.diagnosis.certainty) == (False, "cannot tell")
    [told] = ride.run_until(22).incidents()
    assert (told.id, told.is_over, ride.line().trains[0].state) == (ongoing.id, True, "ok")
    assert [ride.line(after_s).trains[0].state for after_s in (3, 8, 14)] == ["ok", "silent", "ok"]


def test_an_idle_link_has_no_incident(tmp_path):
    idle = quiet_line()
    idle["traffic"]["period_ms"] = 5000
    assert Ride(tmp_path, idle).run_until(20).incidents() == []


@pytest.mark.slow
@pytest.mark.parametrize("cabs", [1, 2])
def test_summaries_cost_a_train_under_5_kbit_a_second(cabs):
    without, monitored = (link_kbps("open-line", {"cabs": cabs}, each) for each in (False, True))
    assert 1 < monitored - without < 5


def test_trains_that_are_set_up_alike_have_one_digest():
    redundant = scenario.load("redundant-line")
    first, second, other = (
        config_digest(configs.onboard(redundant, train, Choice("predictive", copy_price=price)))
        for train, price in ((0, None), (1, None), (1, 0.5))
    )
    assert first == second != other
