"""Everything twice, in the lab. The soak's campaign has the same faults at many more moments."""

import pytest

from onboard.core import events
from tests.lines import line, red_and_blue, shipped, shortened
from tests.vm.lab import FAST, ROOT, program, ride
from tests.vm.redundant import ride_through
from tests.vm.test_real_networks import log_of, station

pytestmark = pytest.mark.vm

SPEED_MPS = 80 / 3.6


def through(folder, seconds, *timed_faults, options=()):
    scenario = shortened(shipped("redundant-line"), round(seconds * SPEED_MPS))
    scenario["survey"]["trips"] = 3
    faults = [(at_s, {"kind": kind, **keys}) for at_s, kind, keys in timed_faults]
    outcome = ride_through(folder, scenario, faults, *options)
    print(*outcome.costs, sep="\n")
    assert [cost.doubled for cost in outcome.costs] == [0] * len(faults)
    assert outcome.download_is_whole
    return outcome


def active(outcome, role):
    """Before each fault, and at the end. None where the standby was not ready."""
    return [each[role] for each in (*(c.standing for c in outcome.costs), outcome.standing)]


def assert_costs(cost, most_lost, longest_gap_ms):
    assert max(cost.lost.values()) <= most_lost, cost
    assert cost.gap_ms <= longest_gap_ms, cost


def test_the_standby_wayside_takes_over_and_a_repaired_one_stays_the_standby(tmp_path):
    outcome = through(
        tmp_path,
        14,
        (0.5, "wayside-down", {"for_s": 0.4}),
        (2.4, "wayside-switch", {}),
        (3.2, "wayside-cable", {"for_s": 0.5}),
        (4.5, "wayside-cable", {"network": "blue", "for_s": 0.5}),
        (5.8, "wayside-restart", {}),
        (7.2, "wayside-hang", {"for_s": 0.6}),
        (8.6, "network-down", {"network": "red", "for_s": 0.6}),
        (10.2, "wayside-split", {"for_s": 1}),
    )
    down, switch, zc_cable, blue_cable, killed, hung, network, _ = outcome.costs
    assert active(outcome, "wayside") == [*["wayside", "wayside-2"] * 3, *["wayside"] * 3]
    assert active(outcome, "onboard") == ["train-1"] * 9
    for cost in (down, killed):
        assert_costs(cost, 1, 150)
    assert_costs(network, 0, 150)
    # In the campaign, a few of these are over 150 ms.
    assert_costs(zc_cable, 1, 200)
    for cost in (switch, blue_cable):
        assert_costs(cost, 0, 200)
    assert_costs(hung, 7, 450)
    until_the_split_was_mended = log_of(outcome.trip, "wayside-2").rpartition("is the standby")[0]
    assert until_the_split_was_mended.count("this host is active") == 4
    blamed_s = [t for t, join in outcome.trip.entries(events.Join) if "badly" in join.reason]
    assert [at_s for at_s in blamed_s if at_s < network.at_s] == []


def test_no_radio_moves_while_a_lone_wayside_hangs(tmp_path):
    """The hang outlasts the 2 s after which the train replaces a silent connection."""
    faults = [{"at_m": 0.5, "kind": "wayside-hang", "for_s": 3}]
    trip = ride(tmp_path, station(4.5, faults=faults))
    assert trip.result["longest_gap_ms"] > 3000
    assert [join for at_s, join in trip.entries(events.Join) if at_s > 0.5] == []
    assert "the wayside's daemon hangs" in log_of(trip, "train-1")


def test_a_pair_outlasts_what_networkd_and_a_slow_link_do(tmp_path):
    outcome = through(
        tmp_path,
        16,
        (0.5, "network-down", {"network": "blue", "for_s": 1.5}),
        (3.5, "wayside-networkd", {}),
        (4.5, "cab-networkd", {}),
        (5.5, "network-down", {"network": "red", "for_s": 0.6}),
        (7.5, "wayside-bounce", {"network": "blue"}),
        (9.0, "network-down", {"network": "red", "for_s": 0.6}),
        (11.0, "wayside-cable", {"link_down_after_ms": 750, "for_s": 1.2}),
        (13.5, "cab-cable", {"link_down_after_ms": 750, "for_s": 1.2}),
    )
    # Each loss of the red network shows that the blue path has worked again by itself.
    *harmless, zc_cable, cab_cable = outcome.costs
    assert active(outcome, "wayside") == [*["wayside"] * 7, *["wayside-2"] * 2]
    assert active(outcome, "onboard") == [*["train-1"] * 8, "train-1-cab-2"]
    for cost in harmless:
        assert_costs(cost, 0, 150)
    # The calls of the 150 ms in which the cut is found and the standby takes over.
    assert_costs(zc_cable, 3, 250)
    assert_costs(cab_cable, 2, 250)


def test_a_wayside_that_cannot_repair_a_route_says_so_and_hands_over(tmp_path):
    """Another program's route hides keepalived's, which is still there."""
    scenario = red_and_blue(110)
    scenario["line"]["standby"] = True
    hide = "nsenter --net=/run/netns/wayside ip route prepend 10.2.0.0/24 dev blue src 10.2.0.2"
    once_connected = (
        'until grep -qs connected "$RAILHOP_OUT/wayside/wayside.log"; do sleep 0.1; done'
    )
    zc = f"({once_connected}; sleep 2; {hide}) & exec {program('zone_controller')}"
    trip = ride(tmp_path, scenario, "--on-wayside", zc)
    assert "packets to 10.2.0.0/24 do not leave from a shared address" in log_of(trip, "wayside")
    assert log_of(trip, "wayside").count("handing over, since the standby is better") == 1
    assert "handing over" not in log_of(trip, "wayside-2")
    assert (trip.result["lost"], trip.result["duplicates_delivered"]) == (0, 0)


@pytest.mark.thorough
def test_networks_that_reach_different_waysides_agree_again_at_once(tmp_path):
    """The red switch never hears the second wayside claim the address. Blue and the ZCs do."""
    rules = tmp_path / "unheard.nft"
    rules.write_text(
        "table netdev unheard {\n chain egress {\n type filter hook egress device red priority 0\n"
        " arp operation request arp saddr ip 10.1.0.1 drop\n }\n}\n"
    )
    unheard = "--on-wayside", f"nsenter --net=/run/netns/wayside-2 nft -f {rules}"
    outcome = through(tmp_path, 6, (0.2, "wayside-split", {"for_s": 4}), options=unheard)
    # By blue the second resets the association, and by red the train comes back to the first.
    assert "link down (Connection reset by peer)" in log_of(outcome.trip, "train-1")
    assert log_of(outcome.trip, "wayside").count("train-1: connected") > 1
    # Well before keepalived's next announcement. There are 20 calls a second each way.
    assert_costs(outcome.costs[0], 10, 500)


@pytest.mark.thorough
def test_the_second_wayside_is_found_though_the_first_has_failed_during_a_split(tmp_path):
    """By then the first has drawn every network back to itself."""
    split, restart = (0.2, "wayside-split", {"for_s": 1.7}), (1.5, "wayside-restart", {})
    outcome = through(tmp_path, 4.5, split, restart)
    assert outcome.standing["wayside"] == "wayside-2"
    assert outcome.costs[1].gap_ms < 1800


def test_the_second_cab_takes_over_and_is_no_twin(tmp_path, cli):
    outcome = through(
        tmp_path,
        17,
        (0.5, "cab-down", {"for_s": 0.4}),
        (3.6, "cab-switch", {}),
        (4.2, "cab-deaf", {"for_s": 0.8}),
        (6.5, "cab-cable", {"for_s": 0.5}),
        (7.8, "onboard-restart", {}),
        (10.0, "cab-hang", {"for_s": 0.6}),
        (11.5, "network-down", {"network": "blue", "for_s": 0.6}),
        (13.0, "cab-split", {"for_s": 1}),
    )
    down, switch, deaf, cable, killed, hung, network, _ = outcome.costs
    first, second = "train-1", "train-1-cab-2"
    assert active(outcome, "onboard") == [*(first, second, first) * 2, second, second, first]
    for cost in (down, cable, killed):
        assert_costs(cost, 2, 250)
    for cost in (switch, deaf, network):
        assert_costs(cost, 0, 150)
    assert_costs(hung, 7, 450)
    assert "had flushed" not in log_of(outcome.trip, "train-1")  # No route leaves with the gateway.
    assert "two PCs" not in log_of(outcome.trip, "wayside")
    cli.run("report", outcome.trip.folder, "-o", tmp_path / "report.html")
    assert "The trip of train-1 (cab 2)" in (tmp_path / "report.html").read_text()


@pytest.mark.usefixtures("second_hosts_from_0_2")
def test_pairs_with_one_host_of_release_0_2_switch_both_ways_and_lose_nothing(tmp_path):
    """Each release of the cab's daemon carries the traffic to each release of the wayside's."""
    kinds = ("wayside-switch", "cab-switch") * 2
    outcome = through(tmp_path, 5, *((0.5 + at, kind, {}) for at, kind in enumerate(kinds)))
    assert active(outcome, "wayside") == ["wayside", *["wayside-2"] * 2, *["wayside"] * 2]
    assert active(outcome, "onboard") == [*["train-1"] * 2, *["train-1-cab-2"] * 2, "train-1"]
    for cost in outcome.costs:
        assert_costs(cost, 0, 200)
    for cab, its_release in (("train-1", "0.3"), ("train-1-cab-2", "0.2")):
        [record] = (outcome.trip.folder / cab / "record").iterdir()
        assert f'"release":"{its_release}' in record.read_text().partition("\n")[0]


@pytest.mark.thorough
def test_the_standby_cab_leaves_an_ap_before_it_is_out_of_reach(tmp_path):
    """red1 reaches 690 m, and the second cab is 100 m behind the train's head."""
    scenario = shortened(shipped("redundant-line"), 850)
    scenario["survey"]["trips"], scenario["line"]["standby"] = 3, False
    scenario["train"] |= FAST
    log = log_of(ride(tmp_path, scenario), "train-1-cab-2")
    before, roam, _ = log.partition("front: red1 -> red2")
    assert roam
    assert "this host is active" not in before
    assert "front: ready red1 ->" not in before


@pytest.mark.thorough
def test_a_switch_loses_nothing_by_the_udp_ports_and_both_waysides_get_the_trip(tmp_path):
    scenario = line([0, 300], train=FAST, line={"standby": True})
    scenario["traffic"] |= {"period_ms": 20, "bulk_mbps": 0.1}
    scenario["faults"] = [{"at_m": at_m, "kind": "wayside-switch"} for at_m in (60, 131, 202)]
    options = "--on-wayside", program("zone_controller"), "--store", str(tmp_path / "new")
    trip = ride(tmp_path, scenario, *options)
    assert (trip.result["lost"], trip.result["duplicates_delivered"]) == (0, 0)
    assert log_of(trip, "wayside-2").count("train-1: connected") >= 2
    for host in ("wayside", "wayside-2"):
        store = trip.folder / host / "store"
        assert len([*store.glob("trips/*"), *store.glob("inbox/*.jsonl")]) >= 1
        assert not list(store.glob("inbox/for-partner/*"))


@pytest.mark.thorough
def test_a_switch_is_as_quick_when_the_first_aborts_are_lost(tmp_path):
    scenario = line([0], length_m=150, train=FAST, line={"standby": True})
    scenario["train"] = FAST | {
        "count": 3,
        "headway_s": 0.21,
    }  # The first to pause then falls idle.
    scenario["faults"] = [{"at_m": 60, "kind": "wayside-switch"}]
    rules = tmp_path / "no-abort.nft"
    rules.write_text(
        "table ip lossy {\n chain input {\n type filter hook input priority 0\n"
        " sctp chunk abort exists numgen inc mod 1000 < 2 drop\n }\n}\n"
    )
    lose = " && ".join(f"nsenter --net=/run/netns/train-{n} nft -f {rules}" for n in (1, 2, 3))
    result = ride(
        tmp_path, scenario, "--on-wayside", f"{lose} && exec {program('zone_controller')}"
    ).result
    assert (result["lost"], result["duplicates_delivered"]) == (0, 0)
    assert result["longest_gap_ms"] <= 150 + 2 * 30  # Each lost one costs a round of asking.


@pytest.mark.thorough
def test_a_takeover_works_behind_firewalls_on_secured_networks(tmp_path):
    scenario = red_and_blue(110)
    scenario["line"] |= {"standby": True, "security": "wpa2"}
    scenario["faults"] = [{"at_m": 60, "kind": "wayside-down"}]
    firewalls = " && ".join(
        f"nsenter --net=/run/netns/{host} nft -f {ROOT}/examples/{rules}.nft"
        for host, rules in (
            ("wayside", "wayside"),
            ("wayside-2", "wayside"),
            ("train-1", "onboard"),
        )
    )
    result = ride(
        tmp_path, scenario, "--on-wayside", f"{firewalls} && exec {program('zone_controller')}"
    ).result
    assert (result["lost"] <= 1, result["duplicates_delivered"]) == (True, 0)
    assert result["longest_gap_ms"] <= 150


@pytest.mark.thorough
def test_one_radio_roams_on_while_the_others_network_stays_down(tmp_path):
    scenario = red_and_blue(520) | {
        "faults": [{"at_m": 30, "kind": "network-down", "network": "blue"}]
    }
    scenario["train"]["speed_kmh"] = 160
    result = ride(tmp_path, scenario).result
    assert (result["lost"], result["handoffs"]) == (0, 1)
    assert result["longest_gap_ms"] <= 150
