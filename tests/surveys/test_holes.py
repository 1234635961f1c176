"""No map hides a hole, whatever the logs leave unsaid. Nor does it make one up."""

import json
from random import Random

import pytest

from surveys.store import Store
from tests.surveys import rides
from tests.surveys.logs import START_S, A, B, notes, skipped, table
from tests.surveys.rides import FORMS, bssid, ride

APS_M = [0, 280, 560, 840, 1120]
DEAD_DB = 99


def mapped(surveyor, *options):
    done = surveyor.cli.run("map", surveyor.folder, "--overlap-m", 0, "--json", *options)
    found = json.loads(done.stdout)
    assert done.exit_code == bool(found["gaps"])
    return found


def said(found):
    return " ".join(found.get("notes", ()))


def four_rides(random, loss_db=lambda ap, position_m: 0, spoilt=range(4), **how):
    return [
        ride(random, APS_M, START_S + 900 * n, loss_db if n in spoilt else lambda *_: 0, **how)
        for n in range(4)
    ]


def planted(random):
    """A place in the hole, and its cause: a dead AP, a weak one, or a stretch with no signal."""
    ap, at_m, reach_m = random.randint(1, 3), random.uniform(150, 970), random.uniform(35, 140)
    return random.choice(
        [
            (APS_M[ap], lambda other, _: DEAD_DB * (other == ap)),
            (APS_M[ap] + 60, lambda other, _: 35 * (other == ap)),
            (at_m, lambda _, position_m: DEAD_DB * (abs(position_m - at_m) < reach_m)),
        ]
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(6))
def test_a_planted_hole_is_always_in_the_map(form, seed, surveyor):
    random = Random(f"{form} {seed}")
    (hole_m, loss_db), spoilt = planted(random), random.sample(range(4), random.randint(2, 4))
    rides.add(surveyor, form, four_rides(random, loss_db, spoilt, down=random.random() < 0.5))
    holes = [gap for gap in mapped(surveyor)["gap_causes"] if gap["kind"] == "hole"]
    assert any(gap["from_m"] - 10 <= hole_m <= gap["to_m"] + 10 for gap in holes), (hole_m, holes)


@pytest.mark.parametrize("form", [form for form in FORMS if form != "the link alone"])
def test_a_sound_line_has_no_gap_and_no_note(form, surveyor):
    rides.add(surveyor, form, four_rides(Random(1)))
    found = mapped(surveyor)
    assert (found["gaps"], said(found), len(found["chain"])) == ([], "", 5)


def test_the_output_says_why_an_ap_has_left_the_chain(surveyor):
    dead = four_rides(Random(1), lambda ap, _: DEAD_DB * (ap == 2), spoilt=(1, 2, 3))
    rides.add(surveyor, "beacons", dead)
    assert f"3 of 4 trips passed {bssid(2)} and heard nothing of it" in said(mapped(surveyor))


def test_an_ap_that_one_ride_of_nine_has_heard_is_neither_relied_on_nor_visited(surveyor, cli):
    random = Random(1)
    logs = [
        ride(random, APS_M, START_S + 900 * n, lambda ap, _, n=n: DEAD_DB * (ap == 2 and n > 0))
        for n in range(9)
    ]
    rides.add(surveyor, "beacons", logs)
    assert bssid(2) not in mapped(surveyor)["coverage"]
    assert not any(ap["is_worn"] for ap in cli.json("survey", "wear", surveyor.folder)["aps"])


def only(keeps, start_s):
    return ride(Random(1), APS_M, start_s, lambda ap, _: DEAD_DB * (not keeps(ap)))


@pytest.mark.parametrize("form", ["a capture", "beacons"])
def test_a_log_of_one_channel_says_nothing_against_the_others(form, surveyor):
    """A capture names each AP's channel, and this table does not."""
    logs = [only(lambda ap, n=n: ap % 3 == n, START_S + 900 * n) for n in range(3)]
    rides.add(surveyor, form, logs, "--route", "main")
    found = mapped(surveyor)
    assert (found["gaps"], "so they say nothing of" in said(found)) == ([], True)


def test_nor_does_a_log_of_one_network(surveyor):
    for number, ssid in enumerate(("red", "blue")):
        scans = ride(Random(1), APS_M, START_S + 900 * number)
        rows = [(*row, ("red", "blue")[int(row[2][-1]) % 2]) for row in rides.readings(scans)]
        surveyor.add(table("t_s,pos_m,ap,rssi,ssid", rows), "--ssid", ssid)
    assert surveyor.cli.run("map", surveyor.folder, "--overlap-m", 0).stdout.startswith(
        "Going up: 4 handovers, 0 gaps."
    )


@pytest.mark.parametrize("form", ["scans", "beacons"])
def test_rows_that_have_no_position_are_no_silence(form, surveyor):
    whole, *others = four_rides(Random(1))
    lost = [[s._replace(position_m="") if 400 < s[1] < 700 else s for s in each] for each in others]
    rides.add(surveyor, form, [whole, *lost])
    assert mapped(surveyor)["gaps"] == []


def test_a_line_end_that_most_trips_lack_is_remarked_on(surveyor):
    silent = four_rides(Random(1), lambda _, position_m: DEAD_DB * (position_m > 900), (1, 2, 3))
    rides.add(surveyor, "beacons", silent)
    assert "half of the 4 trips have rows from 89" in said(mapped(surveyor))


@pytest.mark.parametrize(
    "cells",
    [
        "Not-Associated,,yes",
        "not connected,-55,yes",
        "00:00:00:00:00:00,0,yes",
        "02:00:00:00:00:00,-127,yes",
        "N/A,-256,yes",
        f"{A},Disconnected,yes",
        f"{A},-55,no",
    ],
)
def test_a_row_that_says_that_the_link_was_down_is_a_hole(cells, surveyor):
    rows = [
        (trip, 999 * trip + m / 20, m, cells if trip and 120 <= m < 140 else f"{A},-55,yes")
        for trip in range(3)
        for m in range(0, 300, 10)
    ]
    assert surveyor.add(table("trip,t_s,pos_m,bssid,rssi,connected", rows))["skipped"] == []
    assert mapped(surveyor)["coverage"] == {A: [140, 290]}


@pytest.mark.parametrize(
    ("header", "age"),
    [
        ("age", lambda age_s, _: int(age_s)),
        ("last_seen_ms", lambda age_s, _: 1000 * age_s),
        ("last seen", lambda age_s, time_s: time_s - age_s),
        ("LastSeen", lambda age_s, time_s: rides.calendar(time_s - age_s)),
    ],
)
def test_a_reading_that_is_old_counts_as_not_heard(header, age, surveyor):
    rows = [
        (
            START_S + m / 20,
            m,
            A,
            -50 - min(m, 100) / 10,
            age(max(m - 100, 0) / 20, START_S + m / 20),
        )
        for m in range(0, 300, 10)
    ]
    assert f"old by {header}" in notes(surveyor.add(table(f"time,pos_m,ap,rssi,{header}", rows)))
    assert 110 <= mapped(surveyor)["gaps"][0][0] <= 140


def test_ages_that_only_show_a_slow_scan_make_no_hole(surveyor):
    rows = [(at, 10 * at, A, -50 - at // 4, at % 4) for at in range(40)]
    assert surveyor.add(table("t_s,pos_m,ap,rssi,age", rows))["samples"] == 40


def test_of_scans_that_repeat_only_the_first_counts(surveyor):
    scans = ride(Random(1), APS_M)
    throttled = [scan._replace(heard=scans[at // 40 * 40].heard) for at, scan in enumerate(scans)]
    done = rides.add(surveyor, "scans", [throttled])
    assert "whole scans repeat unchanged for 195 m" in notes(done)
    assert skipped(done)["a scan that only repeats the one before"] > 0.8 * len(scans)
    assert mapped(surveyor)["gaps"]


def test_scans_that_repeat_while_the_train_stands_are_kept(surveyor):
    rows = [
        (at, max(at - 40, 0) * 10, ap, dbm - max(at - 40, 0))
        for at in range(70)
        for ap, dbm in ((A, -40), (B, -50))
    ]
    assert surveyor.add(table("t_s,pos_m,ap,rssi", rows))["samples"] == 140


def test_one_aps_signal_that_freezes_is_remarked_on(surveyor):
    rows = [(m / 20, m, A, -50 - min(m, 100) / 10) for m in range(0, 400, 10)]
    done = surveyor.add(table("t_s,pos_m,ap,rssi", rows))
    assert f"the signal of {A} repeats for 290 m from 100 m" in notes(done)


@pytest.mark.parametrize("form", ["scans", "beacons"])
def test_an_ap_that_rides_in_the_train_covers_no_hole(form, surveyor):
    random, rider = Random(1), bssid(9)
    logs = four_rides(random, lambda ap, _: DEAD_DB * (ap == 2))
    for scan in (scan for scans in logs for scan in scans):
        scan.heard[rider] = round(random.gauss(-52, 4))
    rides.add(surveyor, form, logs)
    found = mapped(surveyor)
    assert f"{rider} is as strong everywhere, and may be on the train" in said(found)
    assert len(found["gaps"]) == 1
    assert mapped(surveyor, "--trackside", rider)["gaps"] == []


def test_a_hole_is_told_from_an_overlap_that_is_too_short(surveyor, cli, tmp_path):
    rides.add(surveyor, "scans", four_rides(Random(1), lambda ap, _: DEAD_DB * (ap == 3)))
    causes = mapped(surveyor, "--overlap-m", 150)["gap_causes"]
    assert [gap["kind"] for gap in causes] == ["short overlap", "short overlap", "hole"]
    report = cli.json("report", surveyor.folder, "--overlap-m", 150, "-o", tmp_path / "r.html")
    assert "3 gaps: 1 hole and 2 short overlaps" in report["verdict"]


def test_importing_a_log_again_adds_what_the_store_did_not_know(surveyor):
    log = rides.plain(ride(Random(1), APS_M))
    surveyor.add(log)
    assert surveyor.add(log, "--train", "t7")["already_present"] == 1
    assert [trip.about.train for trip in Store(surveyor.folder).trips()] == ["t7"]
