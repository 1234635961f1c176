"""The same ride counts once."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from surveys import importing
from surveys.store import Store
from tests.surveys.logs import START_S, A, B, table

ROWS = [
    (START_S + at, 20 * at, ap, -45 - (at * n) % 17)
    for at in range(60)
    for n, ap in ((1, A), (3, B))
]


def log(rows, header="time,pos_m,ap,rssi"):
    return table(header, rows)


@pytest.mark.parametrize(
    "parts",
    [
        [slice(41), slice(None)],
        [slice(None), slice(41)],
        [slice(None), slice(31, 77)],
        [slice(81), slice(39, None)],
        [slice(39, None), slice(81)],
        [slice(40), slice(80, None), slice(30, 90)],
    ],
    ids=["grown", "shrunk", "an excerpt", "overlapping", "the later first", "a bridge"],
)
@pytest.mark.parametrize("at_once", [False, True])
def test_files_that_share_rows_make_the_one_trip(parts, at_once, surveyor, cli):
    files = [surveyor.file(log(ROWS[part])) for part in parts]
    for some in [files] if at_once else [[file] for file in files]:
        cli.json("survey", "add", surveyor.folder, *some)
    assert (len(surveyor.trips()), surveyor.shown()["samples"]) == (1, len(ROWS))
    assert surveyor.add(log(ROWS))["already_present"] == 1


def test_a_last_line_that_was_half_written_is_made_good(surveyor):
    surveyor.add(log(ROWS[:41])[:-2])
    assert surveyor.add(log(ROWS))["replaced"] == 1
    assert surveyor.trips()[0].samples().rss_dbm.max() == -45


def test_a_file_that_is_read_again_as_a_note_says_replaces_its_first_reading(surveyor):
    in_km = log(
        [(time_s, at_m / 1000, *rest) for time_s, at_m, *rest in ROWS], "time,chainage,ap,rssi"
    )
    surveyor.add(in_km)
    surveyor.add(in_km, "--column", "pos_km=chainage")
    surveyor.add(in_km, "--column", "pos_km=chainage", "--missing", -61, "--route", "west")
    shown = surveyor.shown()
    assert (shown["trips"], shown["extent_m"], list(shown["routes"])) == (1, [0, 1180], ["west"])
    assert shown["samples"] == sum(row[-1] != -61 for row in ROWS)


def test_positions_are_gained_and_never_lost(surveyor):
    bare = log([(time_s, *rest) for time_s, _, *rest in ROWS], "time,ap,rssi")
    for each in (bare, log(ROWS), bare):
        surveyor.add(each)
    assert [trip.about.extent_m for trip in surveyor.trips()] == [(0, 1180)]


def test_other_rides_at_the_same_times_are_all_kept(surveyor):
    surveyor.add(log(ROWS))
    surveyor.add(log([(*row[:3], row[3] - 1) for row in ROWS]))
    surveyor.add(
        log([row if row[1] < 600 else (*row[:2], "c", row[3]) for row in ROWS]), "--route", "b"
    )
    assert len(surveyor.trips()) == 3


def test_an_import_that_was_killed_before_it_removed_the_shorter_trip_is_finished(surveyor):
    surveyor.add(log(ROWS[:41]))
    [short] = surveyor.trips()
    content = short.path.read_bytes()
    surveyor.add(log(ROWS))
    short.path.write_bytes(content)
    surveyor.add(log(ROWS))
    assert surveyor.shown()["samples"] == len(ROWS)


def test_a_record_dir_that_has_grown_counts_once(surveyor, cli, tmp_path):
    cli.json("sim", "open-line", "--out", tmp_path / "ride")
    [file] = (tmp_path / "ride" / "train-1" / "record").iterdir()
    whole = file.read_bytes()
    samples = cli.json("survey", "add", tmp_path / "other", file)["samples"]
    file.with_name("new.jsonl").write_bytes(whole.partition(b"\n")[0])
    for content in (whole[: len(whole) // 2], whole):
        file.write_bytes(content)
        cli.json("survey", "add", surveyor.folder, file.parent)
    assert (len(surveyor.trips()), surveyor.shown()["samples"]) == (1, samples)


def test_a_trip_of_release_0_1_is_known_again(surveyor):
    shutil.copytree(Path(__file__).parents[1] / "data" / "version-1" / "store", surveyor.folder)
    [stored] = surveyor.trips()
    trip, samples = stored.trip(), stored.samples()
    columns = (
        samples.time_s,
        samples.position_m,
        [samples.names[c] for c in samples.ap],
        samples.rss_dbm,
    )
    rows = [(trip.label, *row) for row in zip(*columns, strict=True)]
    assert surveyor.add(log(rows, "trip,t_s,pos_m,ap,rss_dbm"))["already_present"] == 1
    assert surveyor.trips() == [stored]


def test_a_ride_that_release_0_1_cut_to_shreds_is_made_whole(surveyor, cli, tmp_path):
    """It took each change between a record's two radios for a turn."""
    cli.json("sim", "harsh-line", "--policy", "smdp", "--out", tmp_path / "ride")
    [record] = (tmp_path / "ride" / "train-1" / "record").iterdir()
    [whole] = importing.read_trips(record)
    store = Store(surveyor.folder, create=True)
    store.keep_routes({})
    for start in range(0, 300, 2):
        store.add(replace(whole, samples=whole.samples.take(slice(start, start + 2))))
    cli.json("survey", "add", surveyor.folder, record)
    assert [len(trip.samples().ap) for trip in surveyor.trips()] == [len(whole.samples.ap)]
