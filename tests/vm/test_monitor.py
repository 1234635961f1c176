"""The monitor beside real daemons: a pair of waysides, a train of today and one of release 0.2."""

import json
from functools import partial
from itertools import pairwise

import pytest

from testbed.lab import run
from tests.lines import red_and_blue
from tests.vm import release
from tests.vm.conftest import OPTIONS
from tests.vm.lab import program, ride
from tests.vm.test_real_networks import found_in

pytestmark = pytest.mark.vm

SPEED_MPS = 80 / 3.6
TAKEOVER_S, OUTAGE_S, ASKS_S = 13, 15, 28


@pytest.mark.thorough
def test_it_follows_a_takeover_and_its_own_faults_make_no_message_late(tmp_path, monkeypatch):
    (old := tmp_path / "0.2").mkdir()
    sources = {"train-2": release.unpack("0.2", old)}
    monkeypatch.setattr(run, "Options", partial(OPTIONS, sources=sources))
    scenario = red_and_blue(round((ASKS_S + 2) * SPEED_MPS))
    scenario["line"] |= {"standby": True, "monitored": True}
    scenario["train"] |= {"count": 2, "headway_s": 0}
    scenario["survey"]["trips"] = 3
    scenario["faults"] = [
        {"at_m": TAKEOVER_S * SPEED_MPS, "kind": "wayside-down"},
        {"at_m": OUTAGE_S * SPEED_MPS, "kind": "wifi-down", "for_s": 2},
    ]
    scenes = program("monitor_scenes")
    at_the_zc = f"{program('zone_controller')} >/dev/null & exec {scenes} operator {ASKS_S}"
    options = "--on-train", f"{scenes} train", "--on-wayside", at_the_zc
    trip = ride(tmp_path / "trip", scenario, *options)
    print((trip.folder / "on-wayside.log").read_text())
    found = json.loads((trip.folder / "monitor.json").read_text())
    print(found)

    takeover_s = trip.departure_s + TAKEOVER_S
    assert found["says that the disk is full"]
    assert found["maltreated_until_s"] < takeover_s
    for log in ("on-train.log", "on-train-2.log"):
        calls = [ms for at_s, ms in found_in(trip, log)["calls"] if at_s < takeover_s - 0.1]
        print(log, len(calls), "calls, the slowest", max(filter(None, calls)))
        assert len(calls) > 200
        assert all(ms is not None and ms < 100 for ms in calls)

    assert [each["state"] for each in found["waysides"]] == ["no data", "active"]
    new, older = found["trains"]
    assert (new["state"], new["release"], len(new["paths"])) == ("ok", "0.3", 2)
    assert new["position_m"] == pytest.approx(ASKS_S * SPEED_MPS, abs=60)
    assert (older["state"], older["release"], older["position_m"]) == ("ok", "0.2", None)
    assert [each["key"] is not None for each in found["fleet"]] == [True, True]
    assert max(later_s - time_s for time_s, later_s in pairwise(found["seconds"])) < 1.5
    causes = {each["train"]: each["cause"] for each in found["incidents"] if each["is_timeout"]}
    assert causes == {"train-1": "network-down", "train-2": "unknown"}
