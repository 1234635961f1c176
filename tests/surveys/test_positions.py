"""Only positions that a train could have had are kept, and the rest are counted by their cause."""

import numpy as np
import pytest
import yaml

from tests.lines import line
from tests.surveys.logs import START_S, A, gps_log, notes, skipped, table, true_degrees

SPIKE, STALE = "a position that no train could reach", "a stale first fix"
FROZEN, DRIFT = "a fix that stood still and then leapt", "a fix that drifted and then leapt"


def ride_m(noise_m=2.0, seed=1):
    """Of 4 km round a bend, each second, with a stop of 40 s half way."""
    speeds_mps = np.r_[np.minimum(np.minimum(range(121), range(120, -1, -1)), 20), [0] * 40]
    along_m = np.cumsum(np.tile(speeds_mps, 2))[:-40]
    points_m = 3000 * np.column_stack([np.sin(along_m / 3000), 1 - np.cos(along_m / 3000)])
    return along_m, points_m + np.random.default_rng(seed).normal(0, noise_m, points_m.shape)


def spike(points_m):
    points_m[60] -= 90


def false_solution(points_m):
    for start in (30, 55, 70, 200):
        points_m[start : start + 12] += (150, 220)


def stale_start(points_m):
    points_m[:6] = points_m[:6] + 40_000


def held_stale_start(points_m):
    points_m[:25] = (-700, 300)


def frozen(points_m):
    points_m[40:90] = points_m[40]


def frozen_with_jitter(points_m):
    points_m[40:90] = points_m[40] + np.random.default_rng(2).normal(0, 0.3, (50, 2))


def frozen_to_the_end(points_m):
    points_m[230:] = points_m[230]


def drift(points_m):
    points_m[200:220] += np.linspace(0, 1, 20)[:, None] ** 2 * (200, -150)


@pytest.mark.parametrize(
    ("fault", "reason", "most_rows"),
    [
        (spike, SPIKE, 1),
        (false_solution, SPIKE, 48),
        (stale_start, STALE, 6),
        (held_stale_start, STALE, 25),
        (frozen, FROZEN, 50),
        (frozen_with_jitter, FROZEN, 52),
        (frozen_to_the_end, FROZEN, 51),
        (drift, DRIFT, 35),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_a_faulty_receiver_gives_one_trip_at_the_true_places(fault, reason, most_rows, surveyor):
    along_m, points_m = ride_m()
    fault(points_m)
    done = surveyor.add(gps_log(points_m))
    assert (skipped(done).keys(), reason in notes(done)) == ({reason}, True)
    assert done["skipped_rows"] <= most_rows
    [trip] = surveyor.trips()
    samples = trip.samples()
    errors_m = samples.position_m - along_m[(samples.time_s - START_S).astype(int)]
    assert np.ptp(errors_m) < 40


@pytest.mark.parametrize(("noise_m", "every_s"), [(0, 1), (3, 1), (10, 1), (3, 5), (5, 15)])
def test_a_sound_ride_loses_nothing_however_noisy_or_sparse(noise_m, every_s, surveyor):
    along_m, points_m = ride_m(noise_m)
    done = surveyor.add(gps_log(points_m[::every_s], every_s))
    assert (done["added"], done["skipped"]) == (1, [])
    assert surveyor.shown()["extent_m"][1] == pytest.approx(along_m[-1], rel=0.01 + noise_m / 200)


def test_a_receiver_that_updates_seldom_is_not_frozen(surveyor):
    done = surveyor.add(gps_log(ride_m()[1][::5].repeat(5, axis=0)))
    assert (done["added"], done["skipped"]) == (1, [])


def test_a_position_log_is_bridged_across_its_spikes(surveyor):
    along_m, points_m = ride_m()
    false_solution(points_m)
    signal = table("time,ap,rssi", [(START_S + at, A, -60) for at in range(len(along_m))])
    done = surveyor.add(signal, "--positions", surveyor.file(gps_log(points_m)))
    assert (done["samples"], skipped(done)) == (len(along_m), {SPIKE: 48})
    assert np.ptp(surveyor.trips()[0].samples().position_m - along_m) < 30


@pytest.mark.parametrize("rows", [[0], [7], [29], [7, 8, 9]], ids=str)
@pytest.mark.parametrize("wild_m", [9999999, -32768, 0])
def test_one_wild_odometer_value_sets_the_size_of_nothing(rows, wild_m, surveyor):
    places_m = [wild_m if at in rows else 5000 + 20 * at for at in range(30)]
    done = surveyor.add(table("t_s,pos_m,ap,rssi", [(*row, A, -60) for row in enumerate(places_m)]))
    assert (done["added"], skipped(done)) == (1, {SPIKE: len(rows)})
    assert f"{wild_m} m" in notes(done)
    assert np.ptp(surveyor.shown()["extent_m"]) <= 580


def test_nor_does_one_within_a_scan_or_for_a_whole_trip(surveyor):
    rows = [("a", at, 20 * at, ap, -60) for at in range(30) for ap in "xy"]
    rows[9] = ("a", 4, 9999999, "y", -60)
    rows += [("b", at, 9999999, "x", -60) for at in range(5)]
    done = surveyor.add(table("trip,t_s,pos_m,ap,rssi", rows))
    assert skipped(done) == {SPIKE: 1, "a stand far from every ride": 5}
    assert surveyor.shown()["extent_m"] == [0, 580]


def test_an_odometer_that_is_set_forward_at_a_balise_loses_nothing(surveyor):
    rows = [(at, 20 * at + 300 * (at > 40), A, -60) for at in range(80)]
    done = surveyor.add(table("t_s,pos_m,ap,rssi", rows))
    assert (done["added"], done["samples"]) == (1, 80)


def test_a_position_log_rescues_the_rows_in_a_tunnel_and_the_rest_keep_their_fix(surveyor):
    rows = [
        (START_S + at, *((0, 0) if 30 < at < 90 else true_degrees(0, 20 * at)), A, -60)
        for at in range(120)
    ]
    odometer = table("time,pos_m", [(START_S + at, 20 * at) for at in range(25, 95)])
    track = table("lat,lon", [true_degrees(0, 0), true_degrees(0, 2400)])
    options = "--positions", surveyor.file(odometer), "--track", surveyor.file(track)
    done = surveyor.add(table("time,lat,lon,ap,rssi", rows), *options)
    assert (done["added"], done["skipped"]) == (1, [])
    np.testing.assert_allclose(surveyor.trips()[0].samples().position_m, range(0, 2400, 20), atol=1)


def test_positions_that_count_from_different_places_are_not_mixed(surveyor):
    rows = [(START_S + at, 9000 + 20 * at, A, -60) for at in range(60)]
    odometer = surveyor.file(table("time,pos_m", [(START_S + at, 20 * at) for at in range(30)]))
    done = surveyor.add(table("time,pos_m,ap,rssi", rows), "--positions", odometer)
    assert ("9000 m from --positions" in notes(done), done["samples"]) == (True, 30)


def test_rows_that_were_dropped_are_not_taken_for_missed_beacons(surveyor):
    rows = [
        (at / 10, 0 if 100 <= at < 150 else 5000 + 2 * at, "ab"[at % 2], -60) for at in range(300)
    ]
    assert skipped(surveyor.add(table("t_s,pos_m,ap,rssi", rows))) == {SPIKE: 50}
    assert not np.isnan(surveyor.trips()[0].samples().rss_dbm).any()


def test_two_radios_with_their_own_positions_give_a_trip_each(surveyor):
    rows = [
        (at, 20 * at + ahead_m, radio, A, -50 - at)
        for at in range(30)
        for radio, ahead_m in (("front", 120), ("rear", 0))
    ]
    surveyor.add(table("t_s,pos_m,radio,ap,rssi", rows))
    found = [(trip.about.direction, trip.about.extent_m) for trip in surveyor.trips()]
    assert found == [("up", (120, 700)), ("up", (0, 580))]


def test_a_record_of_radios_far_apart_is_one_trip(surveyor, cli, write, tmp_path):
    scenario = line([0, 400, 800], train={"radio_spacing_m": 120})
    cli.json("sim", write(yaml.safe_dump(scenario)), "--out", tmp_path / "ride")
    done = cli.json("survey", "add", surveyor.folder, tmp_path / "ride" / "train-1" / "record")
    assert (done["added"], SPIKE in skipped(done)) == (1, False)


def test_a_named_run_that_turns_back_is_a_trip_each_way(surveyor):
    rows = [("run", at, 400 - abs(400 - 20 * at), A, -60) for at in range(41)]
    surveyor.add(table("trip,t_s,pos_m,ap,rssi", rows))
    assert [(t.about.name, t.about.direction) for t in surveyor.trips()] == [
        ("run", "up"),
        ("run-2", "down"),
    ]


@pytest.mark.parametrize("repeats", [1, 2, 30])
def test_an_ap_that_every_second_scan_misses_covers_nothing(repeats, surveyor, cli):
    rows = [(at, 5 * at, ap, -50) for at in range(40) for ap in "ab"[at % 2 :] * repeats]
    surveyor.add(table("t_s,pos_m,ap,rssi", rows))
    assert cli.json("map", surveyor.folder)["coverage"].keys() == {"b"}


def test_a_scan_that_straddles_two_segments_is_one_scan(surveyor, cli):
    rows = [
        (at, 10 * at + by_m, ap, -50) for at in range(20) for ap, by_m in (("a", 9.8), ("b", 10.3))
    ]
    surveyor.add(table("t_s,pos_m,ap,rssi", rows))
    coverage = cli.json("map", surveyor.folder, "--to-m", 200)["coverage"]
    assert coverage == {"a": [0, 200], "b": [0, 200]}
