"""Times and tables as loggers write them, and what a loss of power leaves of a file."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.surveys.logs import START_S, A, B, notes, skipped, table
from tests.surveys.test_tools import (
    ODOMETER,
    SIGNAL,
    assert_is_the_survey,
    placed,
    timed,
    when,
    where,
    written,
)

PLAIN = placed("pos_m", lambda m: [m])
BERLIN = ZoneInfo("Europe/Berlin")


def unpadded(at):
    return "{0.year}-{0.month}-{0.day} {0.hour}:{0.minute}:{0.second}".format(
        datetime.fromtimestamp(START_S + at, UTC)
    )


def start_of(surveyor):
    return surveyor.trips()[0].about.start_s


@pytest.mark.parametrize(
    "form",
    [
        "%Y.%m.%d_%H.%M.%S",
        "%Y-%m-%d_%H-%M-%S",
        "%Y-%b-%d %T",
        "%d %B %Y %T",
        "%d.%m.%y %T",
        "%m/%d/%y %I:%M:%S %p",
        "%Y/%m/%d %T:000",
        "%Y:%m:%d %T",
        "%Y%m%d_%H%M%S",
        "%Y%m%d%H%M%S",
        "%a %b %d %T UTC %Y",
        "%T %d/%m/%Y",
        unpadded,
        lambda at: when(at + 3600, "%d %b %Y %T GMT+1"),
    ],
)
def test_a_time_is_read_however_it_is_written(form, surveyor):
    surveyor.add(timed("time", form if callable(form) else lambda at: when(at, form)))
    assert_is_the_survey(surveyor.shown())
    assert start_of(surveyor) == START_S


@pytest.mark.parametrize(
    ("date", "clock", "options"),
    [
        ("%d.%m.%y", "%T", ()),
        ("%y-%m-%d", "%T", ("--dates", "ymd")),
        ("%Y%m%d", "%T", ()),
        ("%d%m%y", "%H%M%S", ()),
    ],
)
def test_a_date_may_have_a_column_of_its_own(date, clock, options, surveyor):
    def row(at, *rest):
        return when(at - 8, date), when(at - 8, clock), 20 * at, *rest

    surveyor.add(written("date,time,pos_m,ap,rssi", row), *options)
    assert_is_the_survey(surveyor.shown())
    assert start_of(surveyor) == START_S - 8


def test_a_clock_written_as_a_number_goes_on_over_the_hour(surveyor):
    surveyor.add(timed("time", lambda at: int(when(at - 8, "%H%M%S"))))
    assert_is_the_survey(surveyor.shown())


def test_seconds_that_could_pass_for_a_clock_stay_seconds(surveyor):
    surveyor.add(timed("time", lambda at: at + 3600 * (at > 7)))
    assert [trip.about.start_s for trip in surveyor.trips()] == [0, 3608]


@pytest.mark.parametrize("before_the_change_s", [8, -3592, 3608])
def test_the_hour_that_comes_twice_keeps_its_order(before_the_change_s, surveyor):
    start_s = datetime(2025, 10, 26, 1, tzinfo=UTC).timestamp() - before_the_change_s
    log = timed("time", lambda at: f"{datetime.fromtimestamp(start_s + at, BERLIN):%F %T}")
    surveyor.add(log, "--timezone", "Europe/Berlin")
    assert_is_the_survey(surveyor.shown())
    assert start_of(surveyor) == start_s


def test_without_a_zone_a_clock_that_goes_back_is_remarked_on(surveyor):
    done = surveyor.add(timed("time", lambda at: when(at - 3600 * (at > 7))))
    assert "goes back an hour in line 18. If it is local, give --timezone" in notes(done)


GPS_S = START_S - 315_964_800 + 18
IN_GPS_TIME = {
    "a header": table("Time (GPST),pos_m", [(when(at + 18), 20 * at) for at in range(16)]),
    "cells": table("time,pos_m", [(f"{when(at + 18)} GPST", 20 * at) for at in range(16)]),
    "weeks": table(
        "gps_week,tow,pos_m", [(*divmod(GPS_S + at, 604800), 20 * at) for at in range(16)]
    ),
    "seconds": table("gps_time,pos_m", [(GPS_S + at, 20 * at) for at in range(16)]),
    "both": table("GPST,pos_m", [(GPS_S + at, 20 * at) for at in range(16)]),
    "RTKLIB": "% program : RTKPOST\n%  GPST   latitude(deg) longitude(deg)  Q\n"
    + "".join(
        "{}   {}  {}  1\n".format(when(at + 18, "%Y/%m/%d %T.000"), *where(at)) for at in range(16)
    ),
}


@pytest.mark.parametrize("form", IN_GPS_TIME)
def test_gps_time_is_converted(form, surveyor):
    done = surveyor.add(SIGNAL, "--positions", surveyor.file(IN_GPS_TIME[form]))
    assert "GPS time" in notes(done)
    assert_is_the_survey(surveyor.shown())


def test_either_logs_clock_can_be_shifted_but_no_ride_counts_twice(surveyor, cli):
    signal, odometer = surveyor.file(SIGNAL), surveyor.file(ODOMETER.replace(" 10:", " 13:"))
    add = "survey", "add", surveyor.folder, signal, "--positions", odometer
    assert "--shift-s" in cli.refusal(*add)
    assert "none of the logs" in cli.refusal(*add, "--shift-s", "other.csv=1")
    assert "FILE=SECONDS" in cli.refusal(*add, "--shift-s", "18")
    cli.json(*add, "--shift-s", f"{odometer}=-10800")
    assert "--positions by -10800 s" in cli.refusal(*add, "--shift-s", f"{signal}=10800")
    assert_is_the_survey(surveyor.shown())
    cli.json("survey", "add", surveyor.folder / "new", *add[3:], "--shift-s", f"{signal}=10800")


@pytest.mark.parametrize(
    "log",
    [
        PLAIN.replace(",", " "),
        "# " + timed("time", when).replace(",", "   ").replace("pos_m", "position (m)"),
        timed("date,time", lambda at: when(at)).replace(",", " "),
    ],
    ids=["one space", "a date within the time", "a date column"],
)
def test_columns_may_be_parted_by_spaces(log, surveyor):
    surveyor.add(log)
    assert_is_the_survey(surveyor.shown())


@pytest.mark.parametrize("cut", range(2, 26))
def test_a_last_row_that_is_cut_anywhere_is_left_out(cut, surveyor):
    done = surveyor.add(PLAIN[:-cut])
    assert skipped(done) == {"a last row that was cut short": 1}
    assert surveyor.shown()["mean_rss_dbm"] == {A: -52.5, B: -59.0}


def test_a_whole_last_row_needs_no_line_break(surveyor):
    surveyor.add(PLAIN[:-1])
    assert_is_the_survey(surveyor.shown())


@pytest.mark.parametrize("byte", [b"\xff", b"\0"])
@pytest.mark.parametrize("blank_lines", [0, 70_000], ids=["near the start", "far into the file"])
def test_an_erased_block_becomes_no_ap(byte, blank_lines, surveyor):
    log = PLAIN.encode().replace(b"8,160,02:00", b"\n" * blank_lines + b"8,160,02" + byte * 512, 1)
    assert skipped(surveyor.add(log)) == {"erased bytes": 1}
    assert surveyor.shown()["access_points"] == [A, B]


@pytest.mark.parametrize(
    ("log", "said"),
    [
        (timed("time", lambda at: f"day 3 at 10:{at}"), "line 2: 'day 3 at 10:0'). Write times as"),
        (timed("time", lambda at: when(at, "Mar %d %T")), "line 2: 'Mar 14 10:00:00'"),
        (placed("pos_m", lambda m: ["here"]), "line 2: 'here'"),
        (PLAIN.replace(",-", ",weak-"), "line 2: 'weak-45'). Write it in dBm"),
        (
            placed("lat,lon", lambda m: [140 + m / 1e5, -30]),
            "Give --column lat=lon --column lon=lat",
        ),
    ],
    ids=range(5),
)
def test_a_refusal_shows_the_cell(log, said, surveyor):
    assert said in surveyor.refusal(log)


def test_the_advice_for_swapped_columns_works(surveyor):
    log = placed("lat,lon", lambda m: [140, -30 + m / 111_195])
    surveyor.add(log, "--column", "lat=lon", "--column", "lon=lat")
    assert_is_the_survey(surveyor.shown())
