import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onboard.core import events
from onboard.core.controller import Controller
from onboard.core.settings import RadioSetup, Settings
from policies import Decision, registry
from policies.interface import FALTERING
from policies.setup import Setup
from tests.onboard.core.bench import SURVEYED, Bench, moves, of_kind
from trainlink.protocol.wire import Paths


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


@pytest.mark.parametrize(("radios", "expected"), [(1, []), (2, [events.AbortScan(1)]), (3, [])])
def test_a_retry_calls_a_scanning_radio_back_if_that_is_the_only_spare(radios, expected):
    bench = Bench(radios).connect(*range(radios))
    assert bench.tell(events.Retried()) == []
    bench.wish = Decision(paths=(0,), scan=(radios - 1,), reason="test")
    assert moves(bench.tick()) == [(events.Scan, radios - 1)]
    assert bench.tell(events.Retried()) == expected


def test_a_retry_calls_a_scanning_radio_back_if_all_the_others_are_on_one_ap():
    bench = Bench(3).connect(0, 1, 2)
    bench.tell(events.Joined(1, "ap0"), events.PathReply(1, 0))
    bench.wish = Decision(paths=(0,), scan=(2,), reason="test")
    assert moves(bench.tick()) == [(events.Scan, 2)]
    assert bench.tell(events.Retried()) == [events.AbortScan(2)]


def test_a_retry_calls_a_scanning_radio_back_if_all_the_others_are_in_the_other_cab():
    bench = Bench(1)
    bench.max_radios = 3
    bench.tell(events.Sharing((RadioSetup(100, "", (1, 6, 11)),) * 2, "both cabs"))
    bench.connect(0, 1, 2).wish = Decision(paths=(1,), scan=(0,), reason="test")
    assert moves(bench.tick()) == [(events.Scan, 0)]
    assert bench.tell(events.Retried()) == [events.AbortScan(0)]


def test_a_spare_is_called_back_though_it_has_lately_delivered_badly():
    bench = Bench().connect(0, 1)
    for _ in range(4):
        bench.now_s += 0.05
        bench.tell(events.PathReply(1, 0.03), events.Tick(overdue=(1,)))
    bench.wish = Decision(paths=(0,), scan=(1,), reason="test")
    assert moves(bench.tick(events.PathReply(0, 0.005))) == [(events.Scan, 1)]
    assert bench.seen.radios[1].delivered < FALTERING
    assert bench.tell(events.Retried()) == [events.AbortScan(1)]


def test_a_path_whose_copies_go_unanswered_is_probed_and_stands_in_for_no_scan():
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=(0, 1), reason="test")
    bench.tick()
    bench.wish = Decision(paths=(0, 1), scan=(1,), reason="test")
    bench.now_s += 0.05
    commands = bench.tell(events.PathReply(1, 0.005), events.Tick(overdue=(0,)))
    assert (moves(commands), of_kind(events.Probe, commands)) == ([], [events.Probe(0)])
    assert moves(bench.tick(events.PathReply(0, 0.005))) == [(events.Scan, 1)]


def joins_while_nothing_answers(bench, for_s):
    """The AP takes the radio each time that it is asked."""
    joins = []
    for _ in range(round(for_s / 0.05)):
        for join in of_kind(events.Join, bench.tick(events.Reading(0, -60))):
            joins.append(join)
            bench.tell(events.Joined(join.radio, join.ap))
    return joins


def test_a_join_that_is_never_answered_is_made_once_more_and_is_no_handoff():
    bench = Bench(radios=1).connect(0)
    bench.wish = Decision(paths=(0,), aps=("ap7",), reason="test")
    assert len(joins_while_nothing_answers(bench, 1.4)) == 1
    (again,) = joins_while_nothing_answers(bench, 0.3)
    assert (again.ap, again.leaving) == ("ap7", None)
    assert joins_while_nothing_answers(bench, 10) == []


def test_an_ap_that_has_answered_is_not_joined_again_when_it_falls_silent():
    bench = Bench(radios=1).connect(0)
    bench.wish = Decision(paths=(0,), aps=("ap7",), reason="test")
    assert len(joins_while_nothing_answers(bench, 0.2)) == 1
    bench.tell(events.PathReply(0, 0.005))
    assert joins_while_nothing_answers(bench, 10) == []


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


@pytest.mark.parametrize(
    ("wanted", "meanwhile"),
    [((1,), Paths((0,), (1,))), ((0, 1), Paths((0, 1))), ((1, 0), Paths((0, 1)))],
)
def test_a_scanning_radio_takes_only_copies_until_it_is_back(wanted, meanwhile):
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=wanted, scan=(1,), reason="test")
    assert moves(bench.tick()) == [(events.Scan, 1)]
    assert bench.controller.paths == meanwhile
    bench.tell(events.ScanDone(1, (1,)))
    assert bench.controller.paths.carrying == wanted


def test_the_policy_sees_what_the_controller_has_been_told():
    bench = Bench(offsets_m=(0, 20), trust_driver_noise=False).connect(0, 1)
    bench.tell(events.NewMap(SURVEYED), events.News(("ap9",)), events.Position(60, 10, "down", 0.5))
    commands = bench.tick(events.Reading(1, -61, 0, -92, window=7))
    seen, rear = bench.seen, bench.seen.radios[1]
    assert (seen.time_s, seen.paths, seen.unanswered_s) == (bench.now_s, (0,), 0)
    assert (seen.position_m, seen.speed_mps) == (pytest.approx(59.5), 10)
    assert (seen.direction, seen.speed_error_mps) == ("down", 0.5)
    assert (seen.handoff_map, seen.failed_aps) == (SURVEYED, {"ap9"})
    assert (rear.offset_m, rear.window, rear.noise_dbm, rear.silent_s) == (20, 7, -100, 0)
    assert of_kind(events.Sample, commands) == [events.Sample("ap1", -61, 79.5, radio=1)]


def test_an_ap_that_reads_too_low_is_reported():
    bench = Bench().connect(0)
    bench.tell(events.NewMap(SURVEYED), events.Position(50, 0, "up"))
    commands = [c for n in range(3) for c in bench.tick(events.Reading(0, -90 - n))]
    assert [(r.ap, r.failed) for r in of_kind(events.Report, commands)] == [("ap0", True)]


def test_only_a_carrying_radio_gets_the_gain_and_only_when_it_changes():
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=(0,), reason="test", multiplexing_gain=1.5, note="noted")
    commands = bench.tick() + bench.tick()
    assert of_kind(events.UseGain, commands) == [events.UseGain(0, 1.5)]
    assert events.Note("noted") in commands


def test_a_roam_is_told_step_by_step_with_its_causes():
    bench = Bench().connect(0, 1)
    bench.wish = Decision(paths=(0,), aps=(None, "ap7"), reason="better")
    commands = bench.tick() + bench.tell(events.Joined(1, "ap7"), events.PathReply(1, 0.0))
    commands += bench.tell(events.Left(1, "gone"))
    assert of_kind(events.Join, commands) == [events.Join(1, "ap7", "better", "ap1")]
    assert of_kind(events.Transition, commands) == [
        events.Transition(1, "ready ap1", "joining ap7", "told to join"),
        events.Transition(1, "joining ap7", "proving ap7", "associated"),
        events.Transition(1, "proving ap7", "ready ap7", "the wayside answered"),
        events.Transition(1, "ready ap7", "idle", "gone"),
    ]


def test_a_ready_radio_scans_one_channel_and_not_while_its_own_probe_is_overdue():
    bench = Bench().connect(0, 1)
    bench.now_s += 0.1
    assert events.Probe(1) in bench.tick(events.PathReply(0, 0.005), retried=True)
    bench.wish = Decision(paths=(0,), scan=(1,), reason="test")
    assert moves(bench.tick(events.PathReply(0, 0.005))) == []
    commands = bench.tick(events.PathReply(0, 0.005), events.PathReply(1, 0.005))
    assert of_kind(events.Scan, commands) == [events.Scan(1, (1,))]


def test_a_quiet_carrying_path_is_probed_sooner_than_the_spare():
    bench, first = Bench().connect(0, 1), {}
    for epoch in range(1, 12):
        for probe in of_kind(events.Probe, bench.tick()):
            first.setdefault(probe.radio, epoch)
            bench.tell(events.PathReply(probe.radio, 0.005))
    assert first[0] == 5
    assert 7 <= first[1] <= 11  # After 0.42 s, give or take a quarter.


def test_a_slow_path_gets_time_to_answer_before_it_is_doubted():
    bench = Bench(radios=1)
    bench.tell(events.Joined(0, "ap0"))
    bench.now_s += 0.21
    bench.tell(events.PathReply(0, 0.21))
    ready = []
    for _ in range(9):
        bench.tick(retried=True)
        ready.append(bench.controller.radios[0].ready)
    assert ready[2:] == [True] * 5 + [False] * 2


@pytest.mark.parametrize(("refused", "silent_s"), [(True, 0.05), (False, 0.55)])
def test_an_ap_is_not_blamed_for_a_silence_that_the_waysides_host_explains(refused, silent_s):
    bench = Bench().connect(0)
    bench.tell(events.LinkDown("closed"))
    bench.now_s += 0.5
    bench.tell(events.LinkDown("no answer", refused=refused))
    bench.tick()
    assert bench.seen.radios[0].silent_s == pytest.approx(silent_s)
    assert bench.seen.unanswered_s == pytest.approx(0.55)


def slow_bench():
    bench = Bench()
    bench.tell(events.Joined(0, "ap0"), events.Joined(1, "ap1"))
    bench.now_s += 0.31
    bench.tell(events.PathReply(0, 0.31), events.PathReply(1, 0.31))
    return bench


def test_behind_a_slow_backbone_a_radio_leaves_a_round_trip_after_its_data():
    bench, answers = slow_bench(), (events.PathReply(0, 0.31), events.PathReply(1, 0.31))
    bench.wish = Decision(paths=(0,), aps=("ap7",), reason="test")
    assert moves(bench.tick(*answers)) == []
    assert bench.controller.paths == Paths((1,), (0,))
    left_s = bench.now_s
    while not moves(bench.tick(*answers)):
        assert bench.controller.paths.carrying == (1,)
        assert bench.now_s < left_s + 0.5
    assert bench.now_s - left_s > 0.31


def test_behind_a_slow_backbone_an_ap_gets_longer_and_a_dead_path_fewer_probes():
    bench = slow_bench()
    bench.tell(events.Joined(1, "ap7"))
    probes, lost = [], []
    for _ in range(100):
        probes.append(events.Probe(1) in bench.tick(events.PathReply(0, 0.31)))
        lost.append(bench.seen.radios[1].silent_s > 1)
    assert lost.index(True) * 0.05 == pytest.approx(1.6, abs=0.06)
    assert (all(probes[:20]), sum(probes[40:])) == (True, 3)


def test_a_takeover_is_held_against_no_path_and_no_radio_moves_in_it():
    bench = Bench().connect(0, 1)
    bench.tick()
    bench.tell(events.Tick(True, 0, (0, 1)), events.Takeover(is_under_way=True))
    bench.wish = Decision(paths=(0,), scan=(1,), reason="test")
    for _ in range(4):
        bench.now_s += 0.05
        assert not moves(bench.tell(events.Tick(True, 0, (0, 1))))
    assert [(radio.ready, radio.delivered) for radio in bench.seen.radios] == [(True, 1)] * 2
    assert bench.seen.radios[0].excused
    bench.tell(events.Takeover(is_under_way=False))
    assert moves(bench.tick()) == [(events.Scan, 1)]
    assert not bench.seen.radios[0].excused


def test_a_hang_is_held_against_no_path_though_it_is_noticed_late_and_ends_in_a_reset():
    bench = Bench().connect(0, 1)
    for wayside_hangs in (False, True):
        bench.now_s += 0.05
        bench.tell(events.Tick(True, 0, (0, 1), wayside_hangs))
    assert [(radio.excused, radio.delivered) for radio in bench.seen.radios] == [(True, 1)] * 2
    bench.tell(events.LinkDown("Connection reset by peer"))
    for _ in range(3):
        bench.now_s += 0.05
        bench.tell(events.Tick(True, 0, (0, 1)))
    assert [radio.delivered for radio in bench.seen.radios] == [1, 1]


def test_an_epoch_that_the_host_has_held_up_is_held_against_no_path():
    """A burst can keep a daemon from its sockets, and so make both paths overdue at once."""
    bench = Bench().connect(0, 1)
    bench.tick()
    bench.now_s += 0.05
    bench.tell(events.PathReply(0, 0.05), events.PathReply(1, 0.05), events.Tick())
    for apart_s in (0.13, 0.03):
        bench.now_s += apart_s
        bench.tell(events.Tick(True, 0, (0, 1)))
    assert [radio.delivers for radio in bench.controller.radios] == [True, True]


def test_a_radio_is_never_sent_to_an_ap_of_the_other_network():
    bench = Bench(ssids=("red", "blue")).connect(0, 1)
    bench.tell(events.ScanDone(0, (1,), (events.Found("red2", 1, -50),)))
    bench.wish = Decision(paths=(0,), aps=(None, "red2"), reason="test")
    assert not moves(bench.tick())
    assert [radio.foreign for radio in bench.seen.radios] == [set(), {"red2"}]
