import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onboard.core import events
from onboard.core.controller import Controller
from onboard.core.settings import Settings
from policies import Decision, registry
from policies.setup import Setup
from tests.onboard.core.bench import Bench, moves
from trainlink.wire import Paths


def test_a_path_carries_nothing_until_the_wayside_has_answered_on_it():
    bench = Bench().connect(0)
    bench.wish = Decision(paths=(1,), reason="test")
    assert events.Probe(1) in bench.tell(events.Joined(1, "ap1"))
    bench.tick(events.PathReply(1, 0.3))  # An answer to something sent before the join.
    assert bench.controller.paths == Paths((0,))
    bench.tell(events.PathReply(1, 0.005))
    assert bench.controller.paths == Paths((1,), (0,))


def test_the_data_leaves_a_radio_before_the_radio_leaves_its_ap():
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=(0,), aps=("ap7", "ap8"), reason="test")
    commands = [c for c in bench.tick() if isinstance(c, events.UsePaths | events.Join)]
    assert [type(command) for command in commands] == [events.UsePaths, events.Join]
    assert (commands[0].paths, commands[1].radio) == (Paths((1,)), 0)


def test_a_single_radio_may_break_before_it_makes():
    bench = Bench(radios=1).connect(0)
    bench.wish = Decision(paths=(0,), aps=("ap7",), reason="test")
    assert moves(bench.tick()) == [(events.Join, 0)]


@pytest.mark.parametrize(
    ("rss_dbm", "age_s", "expected"),
    [
        (-60, 0.1, -60),
        (-60, 0.5, None),
        (0, 0, None),
        (75, 0, None),
        (-128, 0, None),
        (None, 0, None),
    ],
)
def test_stale_and_impossible_readings_are_missing(rss_dbm, age_s, expected):
    bench = Bench().connect(0)
    bench.tick(events.Reading(0, rss_dbm, age_s))
    assert bench.seen.radios[0].rss_dbm == expected


@pytest.mark.parametrize(("noise_dbm", "snr_db"), [(-92, 32), (None, 40), (164, 40), (0, 40)])
def test_snr_uses_the_drivers_noise_or_else_the_configured_one(noise_dbm, snr_db):
    bench = Bench().connect(0)
    bench.tick(events.Reading(0, -60, 0, noise_dbm))
    assert bench.seen.radios[0].snr_db == snr_db


def test_a_lost_ap_is_left_without_waiting_for_the_epoch():
    bench = Bench().connect(0, 1)
    bench.tell(events.Left(0, "gone"))
    assert bench.controller.paths == Paths((1,))


def test_a_path_that_stops_answering_is_left_however_strong_its_signal():
    bench = Bench().connect(0, 1)
    for _ in range(4):
        bench.tick(events.Reading(0, -40), events.PathReply(1, 0.005), retried=True)
    assert bench.controller.paths == Paths((1,))


def test_a_scan_that_is_never_answered_is_given_up_and_tried_again():
    bench = Bench(radios=1)
    scans = [move for _ in range(100) for move in moves(bench.tick())]
    assert scans == [(events.Scan, 0)] * 3


RADIO, AP = st.integers(0, 1), st.sampled_from(["a", "b", "c"])
STEPS = st.one_of(
    st.just(events.Tick()),
    st.builds(events.PathReply, RADIO, st.just(0.0)),
    st.builds(events.Joined, RADIO, AP),
    st.builds(events.ScanDone, RADIO, st.just((1,))),
    st.builds(events.Left, RADIO, st.just("gone")),
    st.builds(events.JoinFailed, RADIO, st.just("refused")),
    st.builds(
        Decision,
        paths=st.lists(st.integers(0, 2), max_size=3).map(tuple),
        aps=st.tuples(st.none() | AP, st.none() | AP),
        scan=st.lists(RADIO, max_size=2).map(tuple),
        reason=st.just("test"),
    ),
)


@settings(max_examples=300, derandomize=True)
@given(st.lists(STEPS, min_size=10, max_size=60))
def test_no_policy_and_no_order_of_events_moves_the_only_working_radio(steps):
    bench = Bench().connect(0, 1)
    radios = bench.controller.radios
    for step in steps:
        if isinstance(step, Decision):
            bench.wish, step = step, events.Tick()
        moved = moves(bench.tick() if step == events.Tick() else bench.tell(step))
        for _, radio in moved:
            if bench.seen.radios[radio].ready:
                other = radios[1 - radio]
                assert (other.ready, other.scanning) == (True, False)
        if ready := {radio.index for radio in radios if radio.ready}:
            assert set() < set(bench.controller.paths.carrying) <= ready


def test_a_signal_that_has_stopped_updating_is_missing_once_the_train_has_moved():
    bench = Bench().connect(0)
    for position_m, expected in ((0, -60), (0, -60), (150, None)):
        for _ in range(200):
            bench.tick(
                events.Position(position_m, 0), events.Reading(0, -60), events.PathReply(0, 0.005)
            )
        assert bench.seen.radios[0].rss_dbm == expected


@pytest.mark.parametrize("channels", [(), (1, 6, 11)], ids=["refused", "empty"])
def test_scans_that_lead_nowhere_stay_bounded(channels):
    bench, scans = Bench(radios=1), 0
    for _ in range(200):
        if moves(bench.tick()):
            scans += 1
            bench.tell(events.ScanDone(0, channels))
    assert 50 < scans <= 105


def test_an_ap_that_refuses_association_gives_way_to_a_weaker_one():
    controller = Controller(registry.create(Setup("smdp", 2)), Settings(2, (1,), -100))
    found = events.ScanDone(0, (1,), (events.Found("rude", 1, -40), events.Found("kind", 1, -70)))
    asked = []
    for now_s in (1.0, 1.5):
        controller.handle(found, now_s)
        asked += [
            c.ap for c in controller.handle(events.Tick(), now_s) if isinstance(c, events.Join)
        ]
        controller.handle(events.JoinFailed(0, "802.11 status 17"), now_s)
    assert asked == ["rude", "kind"]


def test_an_observer_notes_a_wish_once_and_neither_scans_nor_probes():
    bench = Bench()
    bench.controller = Controller(bench, Settings(2, (1,), -100, observing=True))
    bench.wish = Decision(paths=(0,), aps=(None, "ap7"), scan=(1,), reason="test")
    commands = bench.tell(events.Joined(0, "ap0")) + [c for _ in range(20) for c in bench.tick()]
    assert moves(commands) == [(events.Join, 1)]
    assert events.Probe(0) not in commands
    assert [radio.ap for radio in bench.seen.radios] == ["ap0", None]


def test_a_channel_that_the_driver_always_refuses_does_not_hide_the_others():
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=(0,), scan=(1,), reason="test")
    for channels, found in (((1,), (events.Found("next", 1, -60),)), ((), ()), ((11,), ())):
        assert moves(bench.tick(events.PathReply(0, 0.005), events.PathReply(1, 0.005))) == [
            (events.Scan, 1)
        ]
        bench.tell(events.ScanDone(1, channels, found))
    bench.tick()
    assert (bench.seen.radios[1].swept, "next" in bench.seen.radios[1].heard) == (True, True)


@pytest.mark.parametrize("wish", [{"aps": (None, "ap7")}, {"scan": (1,)}], ids=["join", "scan"])
def test_a_radio_stays_while_its_partners_probe_is_overdue(wish):
    bench = Bench().connect(0, 1)
    bench.now_s += 0.1
    assert events.Probe(0) in bench.tick(events.PathReply(1, 0.005), retried=True)
    bench.wish = Decision(paths=(0,), reason="test", **wish)
    assert moves(bench.tick(events.PathReply(1, 0.005))) == []
    assert bench.seen.radios[0].ready
    answered = bench.tick(events.PathReply(0, 0.005), events.PathReply(1, 0.005))
    assert [radio for _, radio in moves(answered)] == [1]


@pytest.mark.parametrize("wanted", [(1,), (0, 1), (1, 0)])
def test_a_scanning_radio_carries_no_data_until_it_is_back(wanted):
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=wanted, scan=(1,), reason="test")
    assert moves(bench.tick()) == [(events.Scan, 1)]
    assert bench.controller.paths == Paths((0,), (1,))
    bench.tell(events.ScanDone(1, (1,)))
    assert bench.controller.paths.carrying == wanted
