"""Trips with what real drivers, supplicants and kernels do."""

import re

import pytest

from onboard.core import events
from tests.lines import assert_all_answered, line
from tests.vm.lab import FAST, program, ride, thorough
from tests.vm.test_real_networks import log_of, play, station

pytestmark = pytest.mark.vm


def with_roams(train=None, faults=(), **keys):
    keys = {"train": FAST | (train or {}), "line": keys, "faults": list(faults)}
    return line([0, 200, 400], length_m=450, signal={"rss_at_1m_dbm": 18}, **keys)


@pytest.mark.parametrize("radio", ["front", thorough("rear")])
def test_slow_drivers_and_one_that_hangs_make_no_message_late(radio, tmp_path):
    hang = {"at_m": 100, "kind": "driver-hang", "radio": radio, "for_s": 5}
    trip = ride(tmp_path, with_roams({"driver_delay_ms": 25}, [hang]))
    assert (trip.result["lost"], trip.result["late"]) == (0, 0)
    hung = ("front", "rear").index(radio)
    (began_s, fault), (ended_s, _) = [
        each for each in trip.entries(events.RadioFault) if each[0] > 0
    ]
    assert (fault.radio, ended_s - began_s) == (hung, pytest.approx(4.75, abs=0.2))
    assert log_of(trip, "train-1").count(f"{radio} does not answer") == 2  # And that it is over.
    meanwhile = [e for at_s, e in trip.entries(events.Scan) if began_s < at_s < ended_s]
    assert {scan.radio for scan in meanwhile} == {1 - hung}
    assert not trip.entries(events.Report)


def test_a_driver_that_holds_the_lock_on_all_networking_makes_no_message_late(tmp_path):
    scenario = station()
    scenario["line"]["access_points"][2]["zone"] = 1  # So the radios' own addresses are followed.
    _, found = play(tmp_path, "networking_locked", scenario)
    assert found["troubles"] == ["front does not answer", "rear does not answer"]
    assert max(found["locked"]) < 100
    assert found["troubles after"] == []


def test_a_daemon_starts_with_one_radio_down(tmp_path):
    faults = [
        {"at_m": 0.5, "kind": "radio-down", "radio": "front", "for_s": 5},
        {"at_m": 1, "kind": "onboard-restart"},
    ]
    trip = ride(tmp_path, station(8, faults=faults))
    assert all(row["rtt_ms"] for row in trip.messages() if float(row["sent_s"]) > 2.6)
    assert "front is down" in log_of(trip, "train-1").rpartition("started")[2]
    assert [reply for at_s, reply in trip.entries(events.PathReply) if at_s > 7 and not reply.radio]


def test_802_1x_finishes_behind_a_slow_radius_server(tmp_path):
    scenario = station(4)
    scenario["line"] |= {"security": "wpa2-eap", "radius_delay_ms": 300}
    trip = ride(tmp_path, scenario)
    (asked_s, _), (joined_s, _) = (trip.entries(kind)[0] for kind in (events.Join, events.Joined))
    assert joined_s - asked_s > 2
    assert not trip.entries(events.JoinFailed)
    assert (trip.result["messages"], trip.result["lost"]) == (pytest.approx(80, abs=1), 0)


@pytest.mark.thorough
def test_a_line_at_6_ghz_is_ridden(tmp_path):
    scenario = with_roams(security="wpa3")
    for ap, channel in zip(scenario["line"]["access_points"], (5975, 6055, 1), strict=True):
        ap["channel"] = channel
    trip = ride(tmp_path, scenario)
    assert_all_answered(trip.result)
    assert {joined.ap for _, joined in trip.entries(events.Joined)} == {"ap1", "ap2", "ap3"}


@pytest.mark.thorough
def test_ocb_takes_a_channel_width(tmp_path):
    scenario = station(1)
    scenario["line"] |= {"mode": "ocb", "ocb_width_mhz": 20}
    trip = ride(tmp_path, scenario, "--on-train", "iw dev >$RAILHOP_OUT/iw; echo")
    assert set(re.findall(r"width: (\d+)", (trip.folder / "iw").read_text())) == {"20"}
    assert "link up" in log_of(trip, "train-1")


@pytest.mark.own_vm
@pytest.mark.thorough
def test_another_kernel_is_booted(tmp_path):
    telling = "--on-wayside", f"uname -r; exec {program('zone_controller')}"
    trip = ride(tmp_path, with_roams(), "--kernel", "linux-image-6.12-amd64", *telling)
    assert (trip.folder / "on-wayside.log").read_text().startswith("6.12.")
    assert_all_answered(trip.result)
    assert trip.result["handoffs"] >= 1
