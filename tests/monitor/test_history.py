import logging
import sqlite3
from datetime import date

import pytest

from monitor import fleet, why
from monitor.config import AccessPoint
from monitor.history import database
from monitor.history.upkeep import DAY_S
from monitor.keeper import Keeper
from tests.monitor.rides import START_S, ByHand, pc
from trainlink.protocol.fleet import Part
from trainlink.protocol.telemetry import Identity, PathState, RadioSummary, Summary, Trace
from userfiles.errors import InputError
from wayside.core.feed_records import Batch, KeyList, Relayed, Silence


@pytest.fixture
def monitor(tmp_path):
    return ByHand(tmp_path)


def summary(time_s, position_m=100, rss_dbm=-50, **keys):
    radio = RadioSummary("ap1", PathState.CARRYING, rss_dbm, position_m)
    return Summary(time_s, position_m, 20, None, (radio,), **{"sent": 5, "received": 5} | keys)


def test_a_trains_wrong_clock_is_corrected(monitor):
    monitor.tell(monitor.part("t1", summary(START_S + 3599), clock_ahead_s=3600), pcs=[pc("t1")])
    assert [each.time_s for each in monitor.history.seconds("t1", 0, 1e10)] == [START_S - 1]


def test_a_step_of_the_waysides_clock_is_followed_at_once(monitor):
    monitor.hear("t1", summary(START_S))
    monitor.time_s += 601
    monitor.tell(monitor.part("t1", summary(START_S + 1), clock_ahead_s=-600), pcs=[pc("t1")])
    assert monitor.history.seconds("t1", 0, 1e10)[-1].time_s == START_S + 601


def test_what_is_told_twice_counts_once(monitor):
    part = monitor.part("t1", summary(START_S))
    monitor.tell(part, part, pcs=[pc("t1")])
    restarted = Keeper(monitor.config, monitor.keeper.path)
    restarted.take("w", Batch(1.0, 0, [part, part, monitor.part("t1", summary(START_S - 1))]))
    assert monitor.line().aps[0].messages == 20


@pytest.mark.parametrize("junk", [b"", b"\xff" * 50, b"x\x9c\x03\x00\x00\x00\x00\x01"])
def test_a_damaged_packet_is_passed_over(junk, monitor):
    damaged = Relayed(START_S, "t1", 0, 1, Part(99, 0, 1, START_S, junk))
    impossible = monitor.part("t1", summary(START_S + 1e9), Trace(START_S, START_S - 1, (), -85))
    assert monitor.tell(damaged, impossible, monitor.part("t1", summary(START_S)), pcs=[pc("t1")])
    assert (len(monitor.history.seconds("t1", 0, 1e11)), monitor.incidents()) == (1, [])


def test_a_train_of_release_0_2_appears_with_what_the_wayside_knows(monitor):
    for second in range(4):
        monitor.time_s = START_S + second
        monitor.tell(pcs=[pc("old", release="0.2", messages=20 * second)])
    monitor.time_s += 3
    monitor.tell(Silence(monitor.time_s - 0.5, "old", START_S + 3), pcs=[pc("old", release="0.2")])
    monitor.keeper.tick(monitor.time_s)
    [train] = monitor.line().trains
    assert (train.state, train.release, train.position_m, train.timeouts) == ("ok", "0.2", None, 1)
    assert monitor.history.last_summary("old", START_S + 3)[0].received == 20
    said = " ".join(why.answer(monitor.line(), "old", None).lines)
    assert "silent for 2.5 s" in said
    assert "Cause: Railhop cannot tell" in said


@pytest.mark.parametrize(("speed_mps", "timeouts"), [(0, 0), (20, 1)])
def test_a_train_that_is_switched_off_where_it_stands_has_no_timeout(speed_mps, timeouts, monitor):
    monitor.hear("t1", Summary(START_S, 100, speed_mps))
    for second in range(1, 150):
        monitor.time_s = START_S + second
        monitor.tell(pcs=[pc("t1", silent_s=second)] * (second < 120))
        monitor.keeper.tick(monitor.time_s)
    [train] = monitor.line().trains
    assert (train.state, train.timeouts) == ("off", timeouts)


def test_an_incident_is_logged_once_with_its_fields(monitor, caplog):
    caplog.set_level(logging.INFO, "railhop")
    monitor.tell(Silence(START_S, "t1", START_S - 2), pcs=[pc("t1")])
    for second in range(60):
        monitor.keeper.tick(START_S + second)
    [record] = caplog.records
    wanted = {"EVENT": "incident", "TRAIN": "t1", "DURATION_MS": "2000", "TIMEOUT": "1"}
    assert {name: record.journal[f"RAILHOP_{name}"] for name in wanted} == wanted


def test_old_seconds_are_known_by_their_minute_and_then_not_at_all(tmp_path):
    monitor = ByHand(tmp_path, retention_days=3)
    monitor.hear("t1", *(summary(START_S - n, position_m=n, lost=int(n == 5)) for n in range(40)))
    monitor.tell(Silence(START_S, "t1", START_S - 2))
    monitor.keeper.tick(START_S + 1.1 * DAY_S)
    assert monitor.history.seconds("t1", 0, 1e10) == []
    [minute] = monitor.history.minutes("t1", START_S - 30, START_S)
    assert (minute.sent, minute.lost, minute.position_m) == (200, 1, 0)
    assert (monitor.line(30).trains[0].state, len(monitor.incidents())) == ("ok", 1)
    monitor.keeper.tick(START_S + 4.1 * DAY_S)
    assert (monitor.line().trains, monitor.incidents()) == ([], [])
    assert (
        monitor.history.rows("SELECT * FROM minutes UNION ALL SELECT *, 0, 0 FROM ap_hours") == []
    )


def test_the_cap_on_size_holds_and_the_newest_stays(tmp_path):
    monitor, long_names = ByHand(tmp_path, max_mb=10), ("x" * 200,) * 4
    for _ in range(600):
        monitor.time_s += 25
        monitor.hear("t1", *(Summary(monitor.time_s - n, joined=long_names) for n in range(25)))
        monitor.keeper.tick(monitor.time_s)
    assert 5e6 < monitor.keeper.path.stat().st_size <= 10e6
    kept = monitor.history.seconds("t1", 0, 1e10)
    assert (kept[-1].time_s, 600 < len(kept) < 15_000) == (monitor.time_s, True)


def test_a_full_disk_is_a_trouble_and_what_it_refused_is_taken_later(monitor):
    db = monitor.keeper._db
    db.execute(f"PRAGMA max_page_count = {db.execute('PRAGMA page_count').fetchone()[0]}")
    seconds = [summary(START_S - n) for n in range(200)]
    batch = Batch(1.0, 0, [monitor.part("t1", *seconds)])
    assert not monitor.keeper.take("w", batch)
    monitor.keeper.tick(START_S)
    assert "the history is not being written (database or disk is full)" in monitor.keeper.trouble
    db.execute("PRAGMA max_page_count = 100000")
    monitor.keeper.tick(START_S + 10)
    assert monitor.keeper.take("w", batch)
    assert len(monitor.history.seconds("t1", 0, 1e10)) == 200


def pass_the_ap(monitor, times, rss_dbm):
    for _ in range(times):
        monitor.time_s += 300
        monitor.hear("t1", *(summary(monitor.time_s - n, 25 * n, rss_dbm - n) for n in range(10)))


def test_an_ap_is_held_against_a_baseline_that_stays_until_it_is_renewed(tmp_path):
    monitor = ByHand(tmp_path)
    pass_the_ap(monitor, 20, -50)
    assert [(ap.state, ap.change_db, ap.position_m) for ap in monitor.line().aps] == [("ok", 0, 0)]
    monitor.time_s += 2 * DAY_S
    pass_the_ap(monitor, 100, -57)
    assert [(ap.state, ap.change_db) for ap in monitor.line().aps] == [("weakened", -7)]
    renewed = ByHand(tmp_path, access_points=(AccessPoint("ap1", baseline_from=date(2026, 3, 18)),))
    renewed.time_s, renewed._records = START_S + 5 * DAY_S, 1000
    pass_the_ap(renewed, 20, -57)
    assert [(ap.state, ap.change_db) for ap in renewed.line().aps] == [("ok", 0)]


def test_an_aps_failure_shows_at_the_moments_that_it_held(monitor):
    for after_s, failed in ((0, []), (10, ["ap9"]), (100, [])):
        monitor.time_s = START_S + after_s
        monitor.tell(failed_aps=failed)
    states = [[ap.state for ap in monitor.line(after_s).aps] for after_s in (5, 60, 101)]
    assert states == [[], ["failed"], []]


def test_the_fleets_odd_ones_and_old_keys_are_marked(monitor):
    usual = Identity("0.3", "aaaa", "predictive", "m1")
    told = {"t1": usual, "t2": usual, "t10": Identity("0.3", "bbbb", "smdp", "m1")}
    keys = KeyList(START_S, {"t1": ["k1"], "t2": ["k2", "k1"], "t10": ["k1"], "t9": ["k1"]})
    pcs = [*map(pc, told), pc("t9", release="0.2")]
    monitor.tell(keys, *(monitor.part(*each) for each in told.items()), pcs=pcs)
    members = fleet.members(monitor.history)
    assert [(each.train, each.odd) for each in members] == [
        ("t1", []),
        ("t2", ["key"]),
        ("t9", ["release"]),
        ("t10", ["config", "policy"]),
    ]
    assert fleet.verdict(members)[1].endswith("do not retire theirs yet: t2.")


def test_a_file_that_is_no_history_of_this_release_is_refused_and_left_alone(tmp_path):
    (tmp_path / "text").write_text("not a database, and long enough to seem one" * 9)
    sqlite3.connect(tmp_path / "other").execute("CREATE TABLE t (x)")
    database.open_to_write(tmp_path / "later").execute("PRAGMA user_version = 2")
    for name, words in (("text", "cannot open"), ("other", "not a monitor's"), ("later", "later")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=words):
            database.open_to_write(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
