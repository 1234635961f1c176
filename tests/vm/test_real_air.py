"""The scenario keys of real air, and the rival `prp`, on the real kernel."""

import pytest

from onboard.core import events
from testbed import trip_folder
from tests.lines import line
from tests.rides import SimTrip
from tests.vm.lab import FAST, ride
from tests.vm.test_real_networks import POLICIES, log_of, station

pytestmark = pytest.mark.vm


def durations_s(trip, begin, end, counts=lambda _: True):
    """Of the commands that ran to their end. A retry may call a scanning radio back early."""
    began, found = {}, []
    for time_s, entry in trip.entries(begin | end | events.AbortScan):
        if isinstance(entry, begin):
            began[entry.radio] = time_s, entry
        elif isinstance(entry, events.AbortScan):
            began.pop(entry.radio, None)
        elif entry.radio in began:
            from_s, command = began.pop(entry.radio)
            found += [time_s - from_s] if counts(command) else []
    return found


def test_slow_joins_and_passive_scans_take_their_time_and_cost_no_message(tmp_path):
    train = FAST | {"join_ms": 300, "passive_scan": True}
    trip = ride(tmp_path, line([0, 400], signal={"rss_at_1m_dbm": 12}, train=train))
    roams_s = durations_s(trip, events.Join, events.Joined, lambda join: join.leaving)
    scans_s = durations_s(trip, events.Scan, events.ScanDone, lambda scan: not scan.channels[1:])
    assert min(roams_s) == pytest.approx(0.3, abs=0.04)
    assert min(scans_s) == pytest.approx(0.12, abs=0.015)
    assert (trip.result["lost"], trip.result["late"]) == (0, 0)
    assert 0.5 < trip.result["standby_share"] < 1


def test_a_burst_takes_frames_and_leaves_the_signal_as_it_reads(tmp_path):
    burst = {"channel": 1, "rise_db": 70, "burst_s": 0.3, "share": 0.4}
    scenario = line([0], length_m=200, train=FAST, interference=[burst])
    trip = ride(tmp_path, scenario, "--seed", "2")
    bursts = trip_folder.read_surroundings(trip.folder)["train-1"].bursts
    unsavable = [row for row in trip.messages() if row["unsavable"] == "1"]
    assert len(unsavable) == trip.result["unsavable"] > 5
    assert trip.result["unsavable"] == pytest.approx(
        SimTrip(scenario, "predictive", seed=2).result["unsavable"], abs=len(bursts)
    )
    assert {(row["fate"] == "answered", row["cause"]) for row in unsavable} == {
        (False, "interference on channel 1")
    }
    assert min(sample.rss_dbm or 0 for _, sample in trip.entries(events.Sample)) > -75


def test_prp_delivers_once_through_a_failure_and_takes_the_air_that_its_stand_in_does(tmp_path):
    fault = {"at_m": 100, "kind": "radio-down", "radio": "rear", "for_s": 1}
    scenario = line([0, 500], train=FAST, faults=[fault])
    real, simulated = ride(tmp_path, scenario, "--policy", "prp"), SimTrip(scenario, "prp").result
    assert {row["answers"] for row in real.messages()} == {"1"}
    assert real.result["copied_share"] > 0.7
    assert real.result["airtime_s"] == pytest.approx(simulated["airtime_s"], rel=0.2)
    assert real.result["handoffs"] == pytest.approx(simulated["handoffs"], abs=1)


@pytest.mark.thorough
@pytest.mark.parametrize("radios", [2, 1])
def test_prp_sends_by_every_radio_of_both_cabs(radios, tmp_path):
    """Only the second cab's radios work in the last two seconds."""
    names = ["front", "rear"][:radios]
    faults = [{"at_m": 90, "kind": "radio-down", "radio": name} for name in names]
    scenario = line([0], length_m=180, train=FAST | {"cabs": 2, "radios": radios}, faults=faults)
    real, simulated = ride(tmp_path, scenario, "--policy", "prp"), SimTrip(scenario, "prp").result
    assert {row["answers"] for row in real.messages()} == {"1"}
    assert real.result["airtime_s"] == pytest.approx(simulated["airtime_s"], rel=0.2)


def test_a_spare_that_scans_is_called_back_for_a_retry(tmp_path):
    """Each cut lasts for one message, and they fall on different moments of a scan."""
    cuts = [{"at_m": 0.5 + 0.35 * n, "kind": "backhaul-cut", "ap": "ap1"} for n in range(8)]
    scenario = station(3.5, faults=[cut | {"for_s": 0.05} for cut in cuts])
    trip = ride(tmp_path, scenario, "--policy", f"{POLICIES}:SpareScans")
    ends_s = [at_s for at_s, _ in trip.entries(events.ScanDone)]
    aborts_s = [at_s for at_s, _ in trip.entries(events.AbortScan)]
    returns_s = [min(end_s for end_s in ends_s if end_s > at_s) - at_s for at_s in aborts_s]
    print([round(1000 * each, 1) for each in returns_s], trip.result["rtt_ms"])
    assert len(returns_s) >= 3
    assert max(returns_s) < 0.02  # A whole scan takes 75 ms.
    assert trip.result["lost"] == 0
    assert "cannot scan" not in log_of(trip, "train-1")
