import re
from collections import Counter, defaultdict

import pytest
from scapy.layers.inet import IP
from scapy.layers.l2 import CookedLinuxV2
from scapy.layers.sctp import SCTPChunkData
from scapy.utils import PcapReader

from onboard.core import events
from testbed.lab.capture import FrameReader
from tests.lines import assert_all_answered, assert_flawless, line
from tests.vm.lab import FAST, program, ride

pytestmark = pytest.mark.vm


@pytest.mark.thorough
def test_smdp_rides_down_the_line_and_loses_nothing(tmp_path):
    scenario = line([0, 500, 1000], (13, 36, 4), train=FAST | {"direction": "down"})
    trip = ride(tmp_path, scenario, "--policy", "smdp", "--seed", "7")
    assert_flawless(trip.result)
    assert trip.entries(events.Joined)[-1][1].ap == "ap1"
    assert 1 <= trip.result["handoffs"] <= 4
    assert any("use both" in use.reason for _, use in trip.entries(events.UsePaths))
    assert {row["fate"] for row in trip.messages()} == {"answered"}
    readings = [reading for _, reading in trip.entries(events.Reading)]
    assert max(reading.window for reading in readings) > 1


def departures(capture, start_s):
    """For each control message: when it first left, and each copy's device and destination."""
    first_s, copies = {}, defaultdict(list)
    reader = FrameReader(capture.parent.parent)
    with PcapReader(str(capture)) as packets:
        for packet in packets:
            is_sent_data = SCTPChunkData in packet and packet[CookedLinuxV2].pkttype == 4
            for frame in reader.frames_in(bytes(packet[IP].payload)) if is_sent_data else ():
                if frame.message.channel == 1:
                    first_s.setdefault(frame.sequence, float(packet.time) - start_s)
                    copies[frame.sequence].append((packet[CookedLinuxV2].ifindex, packet[IP].dst))
    return [(first_s[sequence], sent) for sequence, sent in copies.items()]


def test_copies_leave_by_different_radios_even_just_after_a_roam(tmp_path):
    policy = "tests.vm.programs.copy_after_roam:CopyAfterRoam"
    trip = ride(tmp_path, line([0, 800], length_m=500, train=FAST), "--policy", policy)
    roam_s = trip.entries(events.Joined)[-1][0]
    uses = [(time_s, use.paths.carrying) for time_s, use in trip.entries(events.UsePaths)]
    both_s = next(time_s for time_s, paths in uses if time_s > roam_s and len(paths) == 2)
    single_s = next(time_s for time_s, paths in uses if time_s > both_s and len(paths) == 1)
    assert 0 < roam_s < both_s < roam_s + 0.1

    up, down = (
        departures(trip.folder / host / "capture.pcap", trip.departure_s)
        for host in ("train-1", "wayside")
    )
    # The wayside has one device, and its copies differ by the radio that they are sent to.
    for messages, differ_by in ((up, 0), (down, 1)):
        during = [sent for time_s, sent in messages if both_s + 0.02 < time_s < single_s - 0.02]
        after = [sent for time_s, sent in messages if time_s > single_s + 0.05]
        assert len(during) >= 5
        assert all(len(sent) == 2 and sent[0][differ_by] != sent[1][differ_by] for sent in during)
        assert len(after) >= 20
        # A later change of path copies the one message that is then unanswered.
        assert sum(len(sent) > 1 for sent in after) <= 2
    assert_all_answered(trip.result)


def test_a_hole_in_coverage_loses_messages_and_the_link_returns_within_a_second(tmp_path):
    calm = {"rss_at_1m_dbm": 0, "fixed_shadowing": None, "varying_shadowing": None}
    trip = ride(tmp_path, line([0, 600], signal=calm, train=FAST))
    reach_m = 10 ** (85 / 40)
    assert trip.result["lost"] > 100
    assert trip.result["duplicates_delivered"] == 0
    assert "link down" in (trip.folder / "train-1" / "onboard.log").read_text()
    lost_m = [float(row["position_m"]) for row in trip.messages() if row["fate"] != "answered"]
    assert reach_m - 20 < min(lost_m)
    assert max(lost_m) < 600 - reach_m + 160 / 3.6


@pytest.mark.thorough
def test_a_users_program_gets_its_echoes_beside_a_saturating_bulk_flow(tmp_path):
    scenario = line([0, 100], length_m=150, train=FAST, signal={"rss_at_1m_dbm": -4})
    trip = ride(tmp_path, scenario, "--policy", "smdp", "--on-train", program("flood"))
    log = (trip.folder / "on-train.log").read_text()
    echoes, sent = map(int, re.search(r"echoes (\d+) of (\d+)", log).groups())
    assert echoes >= sent - 1 > 60
    assert (trip.result["lost"], trip.result["late"]) == (0, 0)
    assert trip.result["path_changes"] > 0
    assert 1 < trip.result["bulk_mbps"] < 200 * 20 * 1200 * 8e-6 / 2


def test_the_gateway_routes_a_zcs_answers_to_the_right_train(tmp_path):
    scenario = line([0, 300], length_m=150, train=FAST | {"count": 2, "headway_s": 1})
    trip = ride(tmp_path, scenario, "--on-wayside", program("zone_controller"))
    assert_flawless(trip.result)
    requests = Counter((trip.folder / "on-wayside.log").read_text().splitlines())
    assert set(requests.values()) == {1}
    assert len({request.split()[0] for request in requests}) == 2


@pytest.mark.thorough
def test_the_recorded_drive_loses_nothing(tmp_path, outside):
    result = ride(tmp_path, outside("scenarios/recorded-drive.yaml")).result
    assert (result["messages"], result["lost"]) == (pytest.approx(1000, abs=1), 0)
