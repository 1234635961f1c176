"""Modems on the real kernel, with its NAT. `programs/modem_scenes.py` stages some of the tests."""

import pytest
from scapy.all import IP, UDP, rdpcap

from onboard.core import events
from tests.lines import shipped, shortened
from tests.vm.lab import program, ride, thorough
from tests.vm.test_real_networks import found_in, log_of, station

pytestmark = pytest.mark.vm

PAYLOAD = b"." * 64
"""Each of the built-in traffic's requests ends so."""


def with_modem(cellular, seconds, *faults):
    """The train creeps at 1 m/s, so each fault's place is also its time."""
    named = [dict(zip(("at_m", "kind", "for_s"), fault, strict=False)) for fault in faults]
    return station(seconds, cellular=cellular, faults=named)


def play(folder, scene, scenario):
    trip = ride(folder, scenario, "--on-train", f"{program('modem_scenes')} {scene}")
    return trip, found_in(trip, "on-train.log")


def packets_with_a_payload(capture):
    """Those on loopback, and the others."""
    packets = [each for each in rdpcap(str(capture)) if PAYLOAD in bytes(each)]
    on_loopback = sum(IP in each and each[IP].dst.startswith("127.") for each in packets)
    return on_loopback, len(packets) - on_loopback


def test_a_private_network_carries_control_while_every_ap_is_down_and_no_capture_shows_it(tmp_path):
    trip = ride(tmp_path, with_modem("private", 14, (2, "wifi-down", 10)))
    result = trip.result
    print(result)
    assert (result["messages"] > 270, result["lost"], result["duplicates_delivered"]) == (
        True,
        0,
        0,
    )
    assert result["longest_gap_ms"] <= 250
    assert result["cellular_mb"] > 200 * 2 * 400 / 1e6
    uses = [use.paths for at_s, use in trip.entries(events.UseModems) if 0 < at_s < 14]
    assert (uses[0].carrying, uses[-1].carrying) == ((4,), ())
    on_loopback, elsewhere = packets_with_a_payload(trip.folder / "train-1" / "capture.pcap")
    assert (on_loopback >= 2 * result["messages"], elsewhere) == (True, 0)
    assert packets_with_a_payload(trip.folder / "wayside" / "capture.pcap") == (0, 0)


@pytest.mark.parametrize("cellular", ["public", thorough({"ipv6": True})], ids=["public", "IPv6"])
def test_a_train_starts_on_its_modem_alone_and_outlasts_a_new_port_and_address(cellular, tmp_path):
    changes = (6, "cellular-port"), (8, "cellular-address")
    faults = (0, "wifi-down"), (0.5, "onboard-restart"), *changes
    trip = ride(tmp_path, with_modem(cellular, 10, *faults))
    print(trip.result)
    since_the_start = [row for row in trip.messages() if float(row["sent_s"]) > 4.5]
    assert len(since_the_start) > 100
    assert all(row["answers"] == "1" for row in since_the_start)
    # The daemon's first run has Wi-Fi too, so either path may be the first to connect there.
    _, second_run = log_of(trip, "wayside").split("the train connected again")
    assert second_run.count(": connected") == second_run.count(": connected by modem") == 1
    sources = modem_sources(trip.folder / "wayside" / "capture.pcap", trip.departure_s + 4.5)
    assert len({address for address, _ in sources}) == 2
    assert len(sources) >= (3 if cellular == "public" else 2)


def modem_sources(capture, from_s):
    packets = (each for each in rdpcap(str(capture)) if UDP in each and each.time > from_s)
    return {(each.payload.src, each[UDP].sport) for each in packets if each[UDP].dport == 7310}


def test_a_replayed_altered_or_reflected_datagram_is_dropped_and_counted(tmp_path):
    _, found = play(tmp_path, "tampering", with_modem("private", 4))
    assert found == {"answered": False, "counts": {"onboard": [1, 2], "wayside": [1, 2]}}


@pytest.mark.thorough
def test_2000_junk_datagrams_a_second_make_no_message_late_and_take_no_memory(tmp_path):
    _, found = play(tmp_path, "flooding", with_modem("private", 10))
    print(max(found["junk"]), found["grew_kb"], found["counted"])
    assert all(ms is not None and ms < 100 for ms in found["warm"] + found["junk"])
    assert (found["counted"], found["answered"]) == (16_000, False)
    assert found["grew_kb"] < 256  # One of Python's arenas. 16 bytes a datagram would be as much.


@pytest.mark.thorough
def test_check_and_status_show_the_modem(tmp_path):
    _, found = play(tmp_path, "checking", with_modem({"nat": True}, 1))
    [checked], [shown] = found["check"], found["status"]
    assert (checked["reached"], checked["seen_as"].partition(":")[0]) == (True, "198.51.100.240")
    assert 30 <= checked["round_trip_ms"] < 40
    assert (shown["interface"], shown["path"], shown["bytes_sent"] > 0) == ("wwan0", "spare", True)


@pytest.mark.thorough
def test_the_second_cabs_modem_follows_a_pair_of_waysides(tmp_path):
    scenario = shortened(shipped("redundant-line"), 200)
    scenario["cellular"], scenario["traffic"]["bulk_mbps"] = {"cabs": [2]}, 0
    scenario["faults"] = [
        {"at_m": 20, "kind": "wifi-down"},
        {"at_m": 100, "kind": "wayside-down"},
    ]
    trip = ride(tmp_path, scenario)
    print(trip.result)
    lost_at_m = [float(row["position_m"]) for row in trip.messages() if row["answers"] == "0"]
    assert all(95 < at_m < 125 for at_m in lost_at_m)
    assert (trip.result["timeouts"], trip.result["duplicates_delivered"]) == (0, 0)


@pytest.mark.thorough
@pytest.mark.parametrize("is_metered", [True, False])
def test_only_a_modem_that_is_not_metered_takes_best_effort_traffic(is_metered, tmp_path):
    scenario = with_modem({"metered": is_metered, "nat": True}, 7, (1, "wifi-down"))
    scenario["line"]["routed"], scenario["traffic"]["bulk_mbps"] = True, 0.5
    trip = ride(tmp_path, scenario)
    received = sum(e.rest_bytes_received for at_s, e in trip.entries(events.Routed) if at_s > 2.5)
    print(trip.result, received)
    assert trip.result["lost"] == 0
    assert received == 0 if is_metered else received > 100_000
