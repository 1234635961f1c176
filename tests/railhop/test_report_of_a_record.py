import time
from datetime import UTC, datetime

import pytest

from onboard.records import record_file
from railhop.reports import loading, trip_figure, trip_page
from railhop.reports.journey import Handoff, Journey
from railhop.reports.window import Window
from testbed.silences import Silence
from tests.lines import line


def test_a_record_alone_gives_as_many_handoffs_as_the_trips_result(cli, write, tmp_path):
    cli.json("sim", write(line([0, 400, 800])), "--policy", "smdp", "--out", tmp_path / "trip")
    scored, recorded = (
        trip_page.build("trip", loading.load(tmp_path / folder)).figures["Handoffs"]
        for folder in ("trip", "trip/train-1/record")
    )
    assert recorded == scored > 0


def test_neither_a_first_join_nor_a_restart_on_the_same_ap_is_a_handoff():
    journey = Journey("t101", "predictive")
    journey.aps[0] = [(0, None), (1, "ap1"), (9, "ap1")]
    journey.aps[1] = [(1, "ap2"), (5, None), (6, "ap1"), (9, "ap1")]
    assert journey.count_handoffs() == 1


@pytest.fixture
def trip(cli, write, tmp_path):
    """Its wayside is down for 2 s, from 9 s on."""
    fault = {"at_m": 200, "kind": "wayside-restart", "for_s": 2}
    scenario = line([0, 400, 800], faults=[fault], train={"position_error_m": 0})
    cli.json("sim", write(scenario), "--policy", "smdp", "--out", tmp_path / "trip")
    return tmp_path / "trip"


@pytest.fixture
def dated_record(trip, tmp_path, monkeypatch):
    """The same record, as if a train had left at 08:41:50 UTC."""
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    header, entries = record_file.read(next(trip.glob("train-1/record/*")))
    by_s = datetime(2026, 3, 14, 8, 41, 50, tzinfo=UTC).timestamp() - 1000
    lines = record_file.encode([(time_s + by_s, entry) for time_s, entry in entries])
    (tmp_path / "t17.jsonl").write_bytes(record_file.encode([header]) + lines)
    yield tmp_path / "t17.jsonl"
    monkeypatch.undo()
    time.tzset()


def page_of(path, *window):
    return trip_page.build("trip", loading.load(path, Window(*window)))


def test_a_wayside_that_was_down_is_named_by_both_reports(trip):
    for folder in (trip, trip / "train-1" / "record"):
        [(_, _, cause, evidence, *_)] = page_of(folder).sections[0].rows
        assert (cause, "refused its connection" in evidence) == ("the wayside was down", True)


def test_a_figure_that_both_reports_have_is_the_same_in_both(trip):
    scored, recorded = page_of(trip).figures, page_of(trip / "train-1" / "record").figures
    counted_at_either_end = {"Messages", "Lost"}
    shared = scored.keys() & recorded.keys() - counted_at_either_end
    assert {"Handoffs", "The link's longest silence", "A path's slowest round trip"} <= shared
    assert {name: scored[name] for name in shared} == {name: recorded[name] for name in shared}
    assert recorded["Messages"] == pytest.approx(scored["Messages"], rel=0.1)


def test_a_records_report_has_its_train_and_its_clock_times(dated_record):
    page = page_of(dated_record)
    assert (page.figures["Train"], page.figures["From"]) == ("train-1", "2026-03-14 08:41:48")
    assert page.sections[0].rows[0][0].endswith(" m, 2026-03-14 08:41:58")


@pytest.mark.parametrize(
    ("window", "timeouts", "begins"),
    [
        (("08:41:55", "08:42:05"), 1, "08:41:55"),
        (("08:42:05", None), 0, "08:42:05"),
        (("2026-03-14 08:42:05", "09:00"), 0, "08:42:05"),
        ((None, "5"), 0, "08:41:48"),
    ],
)
def test_a_time_can_be_chosen(window, timeouts, begins, dated_record):
    figures = page_of(dated_record, *window).figures
    assert (figures["Timeouts"], figures["From"][-8:]) == (timeouts, begins)
    assert figures["Messages"] < page_of(dated_record).figures["Messages"]


def test_a_time_that_is_not_in_the_record_is_refused(dated_record, trip, cli):
    said = cli.refusal("report", dated_record, "--from", "2026-03-15 10:00")
    assert "It runs from 2026-03-14 08:41:48 to" in said
    assert "has no clock" in cli.refusal("report", trip, "--to", "08:42")


def test_a_part_of_a_trip_is_scored_by_itself(trip):
    page = page_of(trip, "20", "30")
    assert (page.figures["Messages"], page.figures["Lost"], page.good) == (200, 0, True)


def test_a_long_line_opens_on_its_worst_stretch_and_offers_the_others():
    journey = Journey("t101", "predictive", end_s=1000, silences=[Silence(700, 2000)])
    journey.fixes = [(time_s, 20.0 * time_s) for time_s in range(1001)]
    journey.handoffs = [Handoff(12.5 * n, 0, "ap", "") for n in range(80)]
    layout = trip_figure.draw(journey).layout
    assert layout.xaxis.range == (12_000, 16_000)
    assert [each.label for each in layout.updatemenus[0].buttons][-2:] == [
        "16,000 to 20,000 m",
        "All of it",
    ]
