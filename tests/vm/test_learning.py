import pytest

from onboard.core import events
from tests import weak_ap
from tests.lines import assert_flawless, line
from tests.rides import SimTrip
from tests.vm.lab import FAST, ride

pytestmark = pytest.mark.vm


@pytest.mark.thorough
def test_a_weakened_ap_is_planned_around_and_the_train_behind_is_told(tmp_path):
    trip = ride(tmp_path, weak_ap.SCENARIO, "--policy", "map")
    weak_ap.assert_replanned_and_shared(trip)
    simulated = SimTrip(weak_ap.SCENARIO, "map").result
    assert simulated["handoffs"] == pytest.approx(trip.result["handoffs"], abs=1)
    assert simulated["copied_share"] == pytest.approx(trip.result["copied_share"], abs=0.03)


def test_a_trip_is_uploaded_and_comes_back_as_a_map(tmp_path, cli):
    scenario = line([0, 300], train=FAST)
    trip = ride(tmp_path, scenario, "--policy", "map", "--store", str(tmp_path / "new"))
    assert_flawless(trip.result)
    stored = cli.json("survey", "show", trip.folder / "wayside" / "store")
    assert (stored["trips"], stored["access_points"]) == (1, ["ap1", "ap2"])
    [(_, swap)] = trip.entries(events.NewMap)
    assert set(swap.handoff_map.profiles["up"].aps) == {"ap1", "ap2"}
    assert not list(trip.folder.glob("train-1/fleet/trips/*"))
