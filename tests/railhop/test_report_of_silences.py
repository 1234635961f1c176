import pytest

from onboard.core import events
from railhop.reports import loading, silences, trip_page
from railhop.reports.journey import Journey
from tests.testbed.test_silences import with_outages


@pytest.fixture
def trip(cli, write, tmp_path):
    scenario = with_outages(1.1, 2.2, train={"position_error_m": 0})
    cli.json("sim", write(scenario), "--out", tmp_path / "trip")
    return tmp_path / "trip"


@pytest.mark.parametrize("folder", [".", "train-1/record"], ids=["scored", "a record alone"])
def test_a_report_leads_with_the_timeouts_and_says_where_each_came(folder, trip):
    page = trip_page.build("trip", loading.load(trip / folder))
    assert page.verdict.startswith("1 timeout: the link fell silent for over 1.8 s. ")
    assert next(iter(page.figures.items())) == ("Timeouts", 1)
    timeouts, lengths, *_ = page.sections
    [(where, silent_for, cause, *_)] = timeouts.rows
    assert float(where.split()[0]) == pytest.approx(6 * 80 / 3.6, abs=3)
    assert 2.2 <= float(silent_for.split()[0]) < 3
    assert cause != "not known"
    counts = dict(zip(lengths.head, *lengths.rows, strict=True))
    assert [counts[f"Over {ms} ms"] for ms in (900, 1800, 3600)] == [2, 1, 0]


def test_a_report_takes_another_timeout(trip, cli, tmp_path):
    options = "--timeout-ms", 900, "-o", tmp_path / "report.html"
    verdict = cli.json("report", trip / "train-1" / "record", *options)["verdict"]
    assert verdict.startswith("2 timeouts: the link fell silent for over 0.9 s. ")


def epochs(from_s, to_s):
    return [(from_s + n / 20, events.Tick()) for n in range(round(20 * (to_s - from_s)) + 1)]


def answer(at_s):
    return [(at_s, events.PathReply(0, 0.005))]


def test_a_record_has_no_silence_before_its_first_answer_or_in_a_hole():
    before_the_hole = epochs(0, 5) + answer(5) + epochs(5, 5.5)
    after_the_hole = epochs(60, 60.1) + answer(60.1) + epochs(60.1, 62.1)
    assert silences.in_record(before_the_hole + after_the_hole) == [(5, 500), (60.1, 2000)]


def test_an_answer_by_modem_ends_a_silence_and_an_idle_links_wait_is_none():
    by_modem = [(n / 5, events.ModemReply(4, 0.05)) for n in range(1, 25)]
    assert silences.in_record([*answer(0), *by_modem, *answer(5)]) == []
    idle = [(0, events.Tick(is_idle=True)), *answer(0), *answer(0.67), *answer(1.62)]
    assert silences.in_record(idle) == [(0.67, 950)]


def test_a_record_without_an_answer_is_not_called_free_of_timeouts():
    page = trip_page.build("trip", [Journey("t101", "predictive")])
    assert (page.verdict, page.good) == ("The wayside never answered.", False)
