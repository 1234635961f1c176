import pytest

from onboard.core.ap_watch import CONFIRM_S, ApWatch
from onboard.core.events import News, Report, Sample
from onboard.core.routes import Routes
from tests.onboard.core.bench import SURVEYED


@pytest.fixture
def watch():
    routes = Routes()
    routes.take_map(SURVEYED)
    return ApWatch(routes)


def read(watch, rss_dbm, times, now_s):
    sample = Sample("ap0", rss_dbm, 50.0)
    return [command for _ in range(times) for command in watch.judge(sample, "up", now_s)]


@pytest.mark.parametrize(("rss_dbm", "last"), [(-90, "-90 dBm"), (None, "nothing")])
def test_three_low_readings_are_reported_once(rss_dbm, last, watch):
    assert read(watch, rss_dbm, 2, 10) == []
    assert read(watch, rss_dbm, 9, 10) == [
        Report("ap0", True, f"three low readings, the last {last}")
    ]


def test_without_the_waysides_answer_the_train_acts_alone_and_later_recovers(watch):
    read(watch, -90, 3, 10)
    watch.expire(10 + CONFIRM_S / 2)
    assert not watch.failed
    watch.expire(10 + CONFIRM_S)
    assert (watch.failed, watch.sound(10.5), read(watch, -90, 3, 11)) == ({"ap0"}, [], [])
    assert read(watch, -60, 9, 12) == [Report("ap0", False, "it reads as surveyed again")]
    assert (watch.failed, watch.sound(13), watch.sound(15)) == (set(), ["ap0"], [])


def test_the_waysides_word_confirms_and_withdraws_failures(watch):
    watch.hear(News(("ap0", "ap7")), 9)
    read(watch, -60, 5, 9)
    assert watch.failed == {"ap7"}
    read(watch, -90, 3, 10)
    watch.hear(News(("ap0",)), 10.1)
    assert watch.failed == {"ap0"}


def test_an_overruled_report_is_dropped_and_not_made_again_for_a_while(watch):
    read(watch, -90, 3, 10)
    watch.hear(News((), overruled=("ap0",)), 10.1)
    watch.expire(11)
    assert (watch.failed, read(watch, -90, 3, 14)) == (set(), [])
    assert len(read(watch, -90, 1, 16)) == 1


def test_an_ap_far_above_the_map_puts_the_position_in_doubt_and_withdraws_reports(watch):
    read(watch, -90, 3, 10)
    watch.expire(11)
    assert read(watch, -40, 3, 12) == []
    note, report = read(watch, -40, 1, 12)
    assert "the position is in doubt" in note.text
    assert (report.ap, report.failed, watch.failed) == ("ap0", False, set())
    assert read(watch, -90, 9, 20) == []
    assert (watch.doubt.holds(50), watch.doubt.holds(53)) == (True, False)
