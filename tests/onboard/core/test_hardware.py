"""What the controller makes of a radio's channels, its faults and its slow joins."""

import pytest

from onboard.core import events
from policies import Decision
from tests.onboard.core.bench import Bench, moves, of_kind


def scan_finding(bench, *found):
    return bench.tick(events.ScanDone(0, (36,), tuple(events.Found(ap, 36, -60) for ap in found)))


def test_each_radio_scans_only_its_own_channels_and_counts_those_as_a_sweep():
    bench = Bench()
    bench.tell(events.RadioChannels(0, (1, 11, 36)))
    assert of_kind(events.Scan, bench.tick()) == [
        events.Scan(0, (1, 11)),
        events.Scan(1, (1, 6, 11)),
    ]
    bench.tick(events.ScanDone(0, (1, 11)))
    assert bench.seen.radios[0].swept


def test_no_ap_is_sought_on_a_channel_that_the_radio_lacks():
    bench = Bench(ap_channels={"far": 6}).connect(0, 1)
    bench.wish = Decision(paths=(0,), scan=(1,), look_for="far", reason="test")
    assert of_kind(events.Scan, bench.tick(events.RadioChannels(1, (11,)))) == [
        events.Scan(1, (11,))
    ]


def test_a_radio_with_none_of_the_channels_is_out_of_order_until_the_rules_change():
    bench = Bench()
    assert moves(bench.tick(events.RadioChannels(0, (36,)))) == [(events.Scan, 1)]
    assert bench.seen.radios[0].out_of_order
    assert moves(bench.tick(events.RadioChannels(0, (6,)))) == [(events.Scan, 0)]


@pytest.mark.parametrize(
    ("by_rule", "by_config", "scans"), [((), False, 1), ((36,), False, 2), ((), True, 2)]
)
def test_a_passive_scan_must_miss_an_ap_twice_in_a_row(by_rule, by_config, scans):
    bench = Bench(passive_scan=by_config, ap_channels={"a": 36})
    bench.tell(events.RadioChannels(0, (1, 36), by_rule))
    for _ in range(2):
        scan_finding(bench, "a")
        for _ in range(scans - 1):
            assert not of_kind(events.Sample, scan_finding(bench))
            assert "a" in bench.seen.radios[0].heard
    scan_finding(bench)
    assert "a" not in bench.seen.radios[0].heard


def test_a_radio_with_a_fault_keeps_its_path_and_gets_no_command():
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=(0,), aps=("other",), scan=(0,), reason="test")
    assert not moves(bench.tick(events.RadioFault(0, "does not answer")))
    assert bench.controller.paths.carrying == (0,)
    assert moves(bench.tick(events.RadioFault(0, None))) == [(events.Join, 0)]


def test_the_partner_breaks_its_own_link_only_for_a_fault_that_lasts():
    bench = Bench().connect(0)
    bench.wish = Decision(paths=(0,), aps=("other",), reason="test")
    bench.tell(events.RadioFault(1, "is missing"))
    epochs = [moves(bench.tick(events.PathReply(0, 0.005))) for _ in range(22)]
    assert epochs.index([(events.Join, 0)]) in (19, 20)


@pytest.mark.parametrize(("news", "limit_s"), [((), 1.5), ((events.Authenticating(0),), 10)])
def test_a_join_gets_longer_once_802_1x_is_under_way(news, limit_s):
    bench = Bench(radios=1)
    bench.wish = Decision(paths=(0,), aps=("a",), reason="test")
    bench.tick()
    bench.tell(*news)
    began_s = bench.now_s
    while not of_kind(events.Transition, bench.tick()):
        pass
    assert bench.now_s - began_s == pytest.approx(limit_s, abs=0.06)
