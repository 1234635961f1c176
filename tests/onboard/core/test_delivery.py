import pytest

from onboard.core import events
from policies import Decision
from tests.onboard.core.bench import Bench, moves


def overdue_epoch(bench, *paths):
    bench.now_s += 0.05
    return bench.tell(events.PathReply(0, 0.005), events.Tick(True, 0, paths))


def settled(*radios):
    bench = Bench().connect(*radios)
    bench.tick()
    return bench


def test_overdue_answers_lower_a_paths_share_and_prompt_ones_restore_it():
    bench, shares = settled(0, 1), []
    for paths in ((0,), (0,), (0,), *[()] * 30):
        overdue_epoch(bench, *paths)
        shares.append(bench.seen.radios[0].delivered)
    assert 0.75 > shares[0] > shares[1] > shares[2] < 0.5
    assert shares[-1] == 1


def test_an_answer_that_waits_out_a_scan_is_not_held_against_the_path():
    bench = settled(0, 1)
    bench.wish = Decision(paths=(1,), scan=(0,), reason="test")
    assert moves(bench.tick()) == [(events.Scan, 0)]
    overdue_epoch(bench, 0)
    assert bench.seen.radios[0].delivered == 1


def test_the_only_path_may_move_once_it_falters_but_never_scan():
    bench = settled(0)
    bench.wish = Decision(paths=(0,), aps=("ap5",), reason="test")
    assert (events.Join, 0) not in moves(overdue_epoch(bench))
    bench.wish = Decision(paths=(0,), scan=(0,), reason="test")
    assert (events.Scan, 0) not in moves(overdue_epoch(bench, 0))
    bench.wish = Decision(paths=(0,), aps=("ap5",), reason="test")
    assert (events.Join, 0) in moves(overdue_epoch(bench, 0))


def test_a_radio_that_falters_waits_while_the_rest_of_two_cabs_are_away():
    bench = Bench(radios=1)
    bench.max_radios = 4
    bench.tell(events.Sharing(bench.controller.own_settings.radio_setups(), "both cabs"))
    bench.connect(0, 1).tick()
    bench.wish = Decision(paths=(0,), aps=(None, "ap4"), reason="test")
    assert moves(overdue_epoch(bench)) == [(events.Join, 1)]
    bench.wish = Decision(paths=(0,), aps=("ap5", "ap4"), reason="test")
    assert [move for _ in range(3) for move in moves(overdue_epoch(bench, 0))] == []
    bench.tell(events.JoinFailed(1, "refused"))
    assert (events.Join, 0) in moves(overdue_epoch(bench, 0))


@pytest.mark.parametrize(("round_trip_s", "is_blamed"), [(0.13, False), (0.005, True)])
def test_a_queue_is_told_from_a_bad_link(round_trip_s, is_blamed):
    """In a queue, the overdue frame is answered in the end. On a bad link, a later one is."""
    bench = settled(0, 1)
    for _ in range(2):
        bench.now_s += 0.05
        bench.tell(events.Tick(True, 0, (0,)))
    bench.tick(events.PathReply(0, round_trip_s))
    assert (bench.seen.radios[0].delivered < 1) == is_blamed
