"""The same small survey, saved in the ways that people save it."""

import subprocess
import sys
from datetime import datetime
from itertools import count

import openpyxl
import pytest

from surveys.store import Store
from tests.surveys.logs import plain, published_rows

START_S = 1767261600  # 2026-01-01 10:00:00 UTC
ROWS = [
    ("r1", START_S, 995.5, "aa:bb:cc:00:00:01", -60.5),
    ("r1", START_S, 995.5, "Süd", -70),
    ("r1", START_S + 1, 1015.25, "aa:bb:cc:00:00:01", -62.5),
]
CLEAN = plain(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def with_times(first, second, text=CLEAN):
    return text.replace(str(START_S), first).replace(str(START_S + 1), second)


SAVED = {
    "tabs and CRLF": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands separators": GERMAN.replace("1015", "1.015"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "title and empty rows": "Line 1, survey of the trip\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "other names": CLEAN.replace("trip,t_s,pos_m,ap,rss_dbm", "Run,TIME,Position (m),BSSID,RSSI"),
    "other order": "".join(",".join(row.split(",")[::-1]) + "\n" for row in CLEAN.splitlines()),
    "spaces and units": CLEAN.replace(",", " , ").replace("-70", "\u221270 dBm"),
    "upper-case BSSID": CLEAN.replace("aa:bb:cc:00:00:01", "AA-BB-CC-00-00-01", 1),
    "ISO times": with_times("2026-01-01T11:00:00+01:00", "2026-01-01 10:00:01"),
    "milliseconds": with_times(f"{START_S}000", f"{START_S + 1}000"),
    "a spreadsheet's days": with_times("46023.4166666667", "46023.4166782407"),
    "a line of spaces": CLEAN + "   \n",
    "local dates": with_times("1/1/2026 10:00:00 AM", "01.01.2026 10:00:01"),
    "rows out of order": plain(ROWS[::-1]),
    "two files pasted together": plain(ROWS[:1]) + plain(ROWS[1:]),
}


@pytest.fixture
def add(cli, write, tmp_path):
    names = count()

    def add_file(content, *options, refused=False):
        file = write(content, f"log-{next(names)}.csv")
        run = cli.refusal if refused else cli.json
        return run("survey", "add", tmp_path / "store", file, *options)

    return add_file


def test_the_plain_form_is_summarised(add, cli, tmp_path):
    add(CLEAN)
    shown = cli.json("survey", "show", tmp_path / "store")
    assert (shown["trips"], shown["samples"]) == (1, 3)
    assert shown["access_points"] == ["Süd", "aa:bb:cc:00:00:01"]
    assert shown["mean_rss_dbm"] == {"Süd": -70, "aa:bb:cc:00:00:01": -61.5}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_is_the_same_trip_as_the_clean_one(form, add):
    add(CLEAN)
    again = add(SAVED[form])
    assert (again["added"], again["already_present"], again["skipped"]) == (0, 1, [])


def test_a_workbook_is_the_same_trip_too(add, cli, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet()
    for row in [["Survey"], [], ["Trip", "Time", "Chainage", "AP", "Signal"]]:
        page.append(row)
    for trip, time_s, *rest in ROWS:
        page.append([trip, datetime(2026, 1, 1, 10, 0, time_s - START_S), *rest])
    book.save(tmp_path / "log.xlsx")
    add(CLEAN)
    assert (
        cli.json("survey", "add", tmp_path / "store", tmp_path / "log.xlsx")["already_present"] == 1
    )


@pytest.mark.parametrize(
    ("text", "cause", "options"),
    [
        (CLEAN.replace("rss_dbm", "Pegel"), "no column for rss_dbm", ["--column", "rss_dbm=pegel"]),
        (CLEAN.replace("pos_m", "Ort"), "no column for pos_m", ["--column", "pos_m=Ort"]),
        (
            "time,pos,ap,rssi,signal\n1,2,a,-3,-4",
            "rssi and signal could each",
            ["--column", "rss_dbm=rssi"],
        ),
        (
            "t_s;pos_m;ap;rss_dbm\n1;1,234;a;-60",
            "1,234 could have a decimal mark",
            ["--decimal", ","],
        ),
        ("t_s;pos_m;ap;rss_dbm\n1;1.234;a;-60", "1.234 could have", ["--decimal", "."]),
        (with_times("1/2/2026 10:00", "1/2/2026 10:01"), "day or month first", ["--dates", "dmy"]),
        (
            CLEAN.replace("Süd", "Łódź").encode("cp852") + b"\x81",
            "--encoding",
            ["--encoding", "cp852"],
        ),
        ("t_s,pos_m,ap,rss_dbm\n1,1,a,0\n2,2,a,0\n3,3,a,-60", "not in dBm", ["--missing", "0"]),
    ],
    ids=range(8),
)
def test_an_ambiguous_file_names_the_cause_and_an_option_settles_it(
    text, cause, options, add, tmp_path
):
    message = add(text, refused=True)
    assert cause in message
    assert "log-0.csv" in message
    assert not (tmp_path / "store").exists()
    assert add(text, *options)["added"] == 1


def test_skipped_rows_are_counted_and_explained(add):
    bad = [
        "r1,soon,1,a,-60",
        "r1,5,here,a,-60",
        "r1,5,1,,-60",
        "r1,5,1,a,loud",
        "r1,5,1,a,75",
        "r1,5,1,5,a,-60",
    ]
    done = add(CLEAN + "\n" + "\n".join(bad))
    assert {entry["reason"]: entry["first"] for entry in done["skipped"]} == {
        "an unreadable time": 6,
        "an unreadable position": 7,
        "no AP": 8,
        "an unreadable signal": 9,
        "an impossible signal": 10,
        "more cells than the header": 11,
    }
    assert (done["samples"], done["skipped_rows"]) == (3, 6)


def test_the_value_that_means_missing_stays_out_of_the_mean(add, cli, tmp_path):
    add(CLEAN + f"r1,{START_S + 1},1015.25,Süd,-100\n", "--missing", -100)
    assert cli.json("survey", "show", tmp_path / "store")["mean_rss_dbm"]["Süd"] == -70


def test_trips_that_share_a_name_or_their_rows_are_both_kept(add):
    add(CLEAN)
    assert add(CLEAN.replace("-70", "-71"))["added"] == 1
    assert add(CLEAN.replace("r1", "r2"))["added"] == 1


def test_a_killed_import_leaves_whole_trips_and_a_second_one_finishes_it(cli, write, tmp_path):
    rows = [row for n in range(12) for row in published_rows(f"t{n}")]
    arguments = ["survey", "add", str(tmp_path / "store"), str(write(plain(rows), "log.csv"))]
    dying = (
        "import itertools, os; from railhop.cli import main; calls = itertools.count();"
        "os.fsync = lambda _: next(calls) < 8 or os.kill(os.getpid(), 9); main()"
    )
    assert subprocess.run([sys.executable, "-c", dying, *arguments]).returncode == -9
    kept = Store(tmp_path / "store").trips()
    assert 0 < len(kept) < 12
    assert {len(trip.samples().time_s) for trip in kept} == {len(rows) // 12}
    assert cli.json(*arguments)["added"] == 12 - len(kept)


def test_a_log_without_trips_is_cut_at_turns_and_a_long_stand_is_left_out(add):
    places_m = [0] * 200 + list(range(0, 300, 10)) + list(range(300, 0, -10))
    done = add("t,pos,ap,rss\n" + "".join(f"{t},{x},a,-60\n" for t, x in enumerate(places_m)))
    assert done["added"] == 2
    assert [(e["reason"], e["rows"]) for e in done["skipped"]] == [
        ("parked before or after a trip", 197)
    ]
