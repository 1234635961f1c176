"""What probes cost a channel, and what the controller does for want of them."""

from itertools import pairwise

import pytest

from onboard.core import events
from onboard.core.idleness import Idleness
from policies import Decision
from tests.onboard.core.bench import Bench, moves, of_kind

IDLE = events.Tick(is_idle=True)


def probes_s(bench, tick, for_s, answering=(0, 1)):
    """When each radio was probed."""
    probed_s = [], []
    for _ in range(round(for_s / 0.05)):
        bench.now_s += 0.050013  # A real timer's microseconds differ from epoch to epoch.
        for probe in of_kind(events.Probe, bench.tell(tick)):
            probed_s[probe.radio].append(bench.now_s)
            if probe.radio in answering:
                bench.tell(events.PathReply(probe.radio, 0.005))
    return probed_s


def pauses_s(times_s):
    return [round(later - earlier, 2) for earlier, later in pairwise(times_s)]


def test_a_train_turns_idle_after_a_quiet_second_and_busy_at_once():
    idleness, held = Idleness(), []
    for sent, received, now_s in [(0, 0, 0), (3, 3, 0.9), (3, 3, 1), (3, 6, 1.1), (3, 7, 1.2)]:
        idleness.count(sent, received, now_s)
        held.append(idleness.holds)
    assert held == [False, False, True, True, False]


def test_an_idle_train_is_heard_every_second_and_probes_its_spare_seldom():
    carrying_s, spare_s = probes_s(Bench().connect(0, 1), IDLE, 60)
    assert max(pauses_s(sorted(carrying_s + spare_s))) <= 0.7
    assert len(carrying_s) <= 60 / 0.6
    assert 3 <= min(pauses_s(spare_s)) <= max(pauses_s(spare_s)) <= 5.1


def test_an_idle_train_with_a_standby_probes_as_often_as_a_busy_one():
    """Only a probe finds out that the active wayside has gone."""
    tick = events.Tick(is_idle=True, has_a_standby=True)
    assert max(pauses_s(probes_s(Bench().connect(0, 1), tick, 5)[0])) <= 0.25


def test_the_spares_probes_keep_no_fixed_beat():
    assert len(set(pauses_s(probes_s(Bench().connect(0, 1), events.Tick(), 30)[1]))) >= 3


def test_endless_retries_do_not_bring_a_probe_in_every_epoch():
    for probed_s in probes_s(Bench().connect(0, 1), events.Tick(retried=True), 2):
        assert set(pauses_s(probed_s)) == {0.2}


@pytest.mark.parametrize(("has_a_standby", "eager"), [(False, 8), (True, 20)])
def test_a_dead_paths_probes_back_off(has_a_standby, eager):
    tick = events.Tick(has_a_standby=has_a_standby)
    pauses = pauses_s(probes_s(Bench().connect(0, 1), tick, 4, answering=(0,))[1])
    assert pauses[: eager + 4] == [0.05] * (eager - 1) + [0.1, 0.2, 0.3, 0.4, 0.4]


def test_an_idle_train_proves_its_spare_anew_before_the_carrying_radio_moves():
    bench = Bench().connect(0, 1)
    probes_s(bench, IDLE, 2)
    bench.wish = Decision(paths=(1,), aps=("ap7", None), reason="test")
    bench.now_s += 0.05
    commands = bench.tell(IDLE)
    assert (moves(commands), events.Probe(1) in commands) == ([], True)
    bench.now_s += 0.05
    assert moves(bench.tell(events.PathReply(1, 0.005), IDLE)) == [(events.Join, 0)]


def test_a_lone_radio_lets_the_waiting_messages_cross_before_it_scans():
    bench = Bench(radios=1).connect(0)
    bench.wish = Decision(paths=(0,), scan=(0,), reason="test")
    assert moves(bench.tell(events.Tick())) == []
    assert moves(bench.tick()) == [(events.Scan, 0)]


@pytest.mark.parametrize(("was_hidden", "is_probed"), [(True, True), (False, False)])
def test_a_dead_path_is_probed_at_once_when_its_ap_is_heard_again(was_hidden, is_probed):
    """An AP that was heard all along may be on a crowded channel, which probes would fill."""
    bench, heard = Bench().connect(0, 1), events.Reading(1, -60, 0.0, None, 2)
    probed = []
    while len(probed) < 8:
        commands = bench.tick(events.PathReply(0, 0.005), *[heard] * (not was_hidden))
        probed += [probe for probe in of_kind(events.Probe, commands) if probe.radio == 1]
    assert (events.Probe(1) in bench.tick(heard)) == is_probed


@pytest.mark.parametrize(("partner_delivers", "scans"), [(True, False), (False, True)])
def test_a_radio_with_no_ap_rests_only_while_its_partner_delivers(partner_delivers, scans):
    bench = Bench().connect(0)
    for _ in range(4):
        bench.now_s += 0.05
        bench.tell(events.PathReply(0, 0.03), events.Tick(overdue=() if partner_delivers else (0,)))
    commands = bench.tick(events.ScanDone(1, (1, 6, 11)), events.PathReply(0, 0.03))
    assert ((events.Scan, 1) in moves(commands)) == scans
