"""The link among the troubles of real networks. `programs/scenes.py` stages each."""

import json
import re

import pytest
from scapy.layers.inet import IP
from scapy.layers.sctp import SCTP
from scapy.utils import rdpcap

from onboard.core import events
from testbed.lab import capture
from tests.lines import assert_all_answered, line
from tests.vm.lab import FAST, program, ride, thorough

pytestmark = pytest.mark.vm

POLICIES = "tests.vm.programs.policies_for_tests"


def station(seconds=0.1, delay_ms=2, radios=2, count=1, **sections):
    """The train creeps at 1 m/s among three APs that it hears well."""
    return line(
        [-100, 120, 140],
        length_m=seconds,
        line={"backbone_delay_ms": delay_ms},
        train={"speed_kmh": 3.6, "radios": radios, "count": count, "headway_s": 0},
        **{"survey": {"trips": 0}} | sections,
    )


def play(folder, scene, scenario=None, policy="Pinned", *options):
    on_train = "--on-train", f"{program('scenes')} {scene}"
    trip = ride(
        folder, scenario or station(), "--policy", f"{POLICIES}:{policy}", *on_train, *options
    )
    return trip, found_in(trip, "on-train.log")


def found_in(trip, log):
    said = (trip.folder / log).read_text()
    assert said.endswith("}\n"), said
    return json.loads(said.splitlines()[-1])


def log_of(trip, host):
    return next((trip.folder / host).glob("[ow]*.log")).read_text()


def lost(found, *phases):
    return {phase: found[phase].count(None) for phase in phases if None in found[phase]}


def test_both_directions_carry_the_control_class(tmp_path):
    trip = ride(tmp_path, station(1))
    packets = [each for each in rdpcap(str(trip.folder / "train-1/capture.pcap")) if SCTP in each]
    # The wayside's kernel also answers packets for associations that it does not have.
    marks = {(p[IP].src[-2:] == ".1", p[IP].tos >> 2) for p in packets if p[SCTP].payload.type != 6}
    assert marks == {(True, 48), (False, 48)}


def test_a_slew_of_the_hosts_clock_moves_no_stamp_on_the_wire(tmp_path):
    trip, found = play(tmp_path, "slew")
    assert not lost(found, "slewing")
    began_s, ended_s = found["span_s"]
    for host in ("train-1", "wayside"):
        sent = capture.read(trip.folder / host / "capture.pcap").sent
        (first_s, first), *_, (last_s, last) = [
            each for each in sent if began_s < each[0] < ended_s
        ]
        stamped_s = (last.stamp_us - first.stamp_us) / 1e6
        assert (last_s - first_s) / stamped_s == pytest.approx(1.083, abs=0.005)


@pytest.mark.thorough
def test_a_ride_that_follows_a_slew_in_one_vm_keeps_its_record_by_the_wall_clock(tmp_path):
    for name in ("slewed", "next"):
        (tmp_path / name).mkdir()
    play(tmp_path / "slewed", "slew")
    trip = ride(tmp_path / "next", station())
    asked_s, _ = capture.read(trip.folder / "train-1" / "capture.pcap").sent[0]
    answered_s, _ = trip.entries(events.PathReply)[0]
    assert 0 < trip.departure_s + answered_s - asked_s < 0.05


def test_a_firewall_at_each_end_admits_a_path_that_it_has_forgotten(tmp_path):
    _, found = play(tmp_path, "firewall")
    assert found["spare returned"]
    assert not lost(found, "loaded", "spare idle", "failed over")


@pytest.mark.parametrize("delay_ms", [1, thorough(10), thorough(150), thorough([2, 100])], ids=str)
def test_every_size_and_every_burst_arrives_while_the_radios_roam(delay_ms, tmp_path):
    # Beyond 64 kB a burst may take a further round trip, for which 500 ms leave no room at 150.
    scene = f"sizes_and_bursts {120 if delay_ms == 150 else 200}"
    _, found = play(tmp_path, scene, station(delay_ms=delay_ms), "Restless")
    assert not lost(found, "2000", "8192", "20", "most")
    assert found["handoffs"] >= 2
    if delay_ms in (1, 10):
        assert max(found["2000"] + found["8192"] + found["20"]) < 100


@pytest.mark.parametrize(
    ("delay_ms", "more_ms"), [([2, 102], 0), thorough([50, 150], 0), thorough(2, 60)], ids=str
)
def test_a_slower_spare_stays_ready_and_takes_over(delay_ms, more_ms, tmp_path):
    _, found = play(tmp_path, f"slower_spare {more_ms}", station(delay_ms=delay_ms))
    assert found["spare"] == ["spare"]
    assert not lost(found, "steady", "failed over")


@pytest.mark.parametrize("role", ["onboard", thorough("wayside")])
def test_what_has_waited_out_a_stall_is_dropped_and_said_to_be(role, tmp_path):
    trip, found = play(tmp_path, f"stall {role}")
    assert max(filter(None, found["stalled"]), default=0) < 530
    assert not lost(found, "before", "after")
    told = found["status"] if role == "onboard" else found["status"]["trains"][0]
    assert "messages are being dropped as stale" in told["troubles"]
    assert found["status"]["counts"]["stale"] >= 20
    assert "dropped as stale" in log_of(trip, "train-1" if role == "onboard" else "wayside")


def test_a_roam_needs_no_arp_reply(tmp_path):
    _, found = play(tmp_path, "no_arp_replies", station(radios=1), "Restless")
    assert (lost(found, "roaming"), found["handoffs"] >= 2) == ({}, True)


def test_a_radios_first_join_needs_no_arp_reply_where_its_partner_has_had_one(tmp_path):
    assert play(tmp_path, "no_arp_reply_ever", policy="LateRear")[1]["both paths"]


@pytest.mark.thorough
def test_a_borrowed_next_hop_gives_way_to_the_radios_own_on_a_slow_path(tmp_path):
    scene = "no_arp_reply_ever its-own-router"
    assert play(tmp_path, scene, station(delay_ms=[2, 100]), "LateRear")[1]["both paths"]


def test_a_remembered_next_hop_gives_way_to_a_new_one(tmp_path):
    _, found = play(tmp_path, "new_next_hop", station(radios=1), "Restless")
    assert not lost(found, "later")


def test_nat_is_named_at_both_ends(tmp_path):
    trip, found = play(tmp_path, "nat front rear")
    assert re.search(r"behind NAT: the wayside sees it as 10\.[12]\.0\.99", log_of(trip, "train-1"))
    assert "Remove the NAT" in log_of(trip, "wayside")
    assert "key" not in log_of(trip, "train-1")
    assert not found["train"]["link_up"]


@pytest.mark.thorough
def test_nat_on_one_path_is_suspected_and_spoils_no_other(tmp_path):
    _, found = play(tmp_path, "nat rear")
    assert re.search("rear .* NAT", found["train"]["troubles"][0])
    assert (found["train"]["link_up"], lost(found, "later")) == (True, {})


def test_every_size_passes_an_mtu_of_1280_with_no_icmp(tmp_path):
    _, found = play(tmp_path, "black_hole 1280")
    assert not lost(found, "1000", "1150", "1400", "8192", "burst", "bulk")


def test_a_smaller_mtu_is_named(tmp_path):
    trip, found = play(tmp_path, "black_hole 1000")
    assert lost(found, "1400")
    assert "MTU" in log_of(trip, "train-1")


@pytest.mark.parametrize("old", [None, thorough("onboard"), thorough("wayside")])
def test_a_message_reaches_its_own_application_or_none_across_restarts(old, from_0_1, tmp_path):
    from_0_1(*filter(None, [old]))
    # The old end restarts last, or it would have forgotten what could go astray.
    first, last = ("wayside", "onboard") if old == "onboard" else ("onboard", "wayside")
    faults = [{"at_m": 1, "kind": f"{first}-restart"}, {"at_m": 3, "kind": f"{last}-restart"}]
    zc = "--on-wayside", program("pushing_zc")
    _, found = play(tmp_path, "two_applications 6", station(5, faults=faults), "Pinned", *zc)
    assert all(application == meant_for for _, application, meant_for in found["got"])
    served_s = {
        name: {int(2 * at_s) / 2 for at_s, application, _ in found["got"] if application == name}
        for name in ("doors", "atp")
    }
    assert served_s["atp"] >= {0.5, 2.5, 5.5}
    # Release 0.1 keeps no numbers, so after its own restart an application must speak first.
    quiet_one_needs = {None: {0.5, 2.5, 5.5}, "onboard": {0.5, 2.5}, "wayside": {0.5}}
    assert served_s["doors"] >= quiet_one_needs[old]


def test_a_twin_is_reported_and_the_real_train_is_served_once_it_has_gone(tmp_path):
    scenario = station(10, count=2, faults=[{"at_m": 0.2, "kind": "onboard-restart"}])
    trip, twin = play(tmp_path, "twin", scenario)
    real = found_in(trip, "on-train-2.log")
    assert not lost(real, "twin boots")
    assert twin["twin in place"][-1], "the twin should have had the name"
    since_gone = zip(real["sent_s"], real["displaced"], strict=True)
    later = [round_trip_ms for sent_s, round_trip_ms in since_gone if sent_s > twin["gone_s"] + 2]
    assert len(later) > 10
    assert all(later)
    for told in (twin["train"], real["train"], real["wayside"]["trains"][1]):
        assert "using this" in " ".join(told["troubles"])
    assert all("using this" in log_of(trip, host) for host in ("train-1", "train-2", "wayside"))


def test_no_ap_is_blamed_while_the_wayside_is_down(tmp_path):
    faults = [{"at_m": 0.5, "kind": "wayside-restart", "for_s": 2.5}]
    scenario = station(4.5, faults=faults, survey={"trips": 30})
    trip = ride(tmp_path, scenario, "--policy", f"{POLICIES}:Pinned")
    assert trip.result["lost"] > 40
    assert not trip.entries(events.Report)
    own = [sample for at_s, sample in trip.entries(events.Sample) if at_s > 0]
    assert len(own) > 20
    assert not [sample for sample in own if sample.rss_dbm is None]


def test_the_trains_socket_buffers_are_as_large_as_it_asks(tmp_path):
    _, found = play(tmp_path, "socket_buffers")
    udp, *sctp = re.findall(r",rb(\d+),t\d+,tb(\d+)", found["sockets"])
    assert int(udp[0]) >= 4 << 20
    assert min(int(size) for sizes in sctp for size in sizes) >= 1 << 20


@pytest.mark.parametrize("old", ["onboard", "wayside"])
def test_either_end_of_release_0_1_hands_off_with_todays_other_end(old, from_0_1, tmp_path):
    from_0_1(old)
    scenario = line([0, 200, 400], length_m=450, train=FAST, signal={"rss_at_1m_dbm": 18})
    trip = ride(tmp_path, scenario, "--policy", "best-snr")
    assert_all_answered(trip.result)
    assert trip.result["handoffs"] >= 1
    # Only today's daemons give a record's file a number, or ask for larger buffers in words.
    ran_today = {
        "onboard": any(trip.folder.glob("train-1/record/000001-*")),
        "wayside": "rmem_max" in log_of(trip, "wayside"),
    }
    assert [role for role, today in ran_today.items() if not today] == [old]
    assert not re.search(
        "garbage|misrouted|stale", log_of(trip, "train-1") + log_of(trip, "wayside")
    )
