"""APs and radios that weaken over 60 trips, one a day."""

import json
from datetime import UTC, datetime
from random import Random

import pytest

from policies.maps.handoff_map import MapOptions
from surveys.store import Store
from surveys.wear import findings
from tests.surveys import rides
from tests.surveys.logs import START_S, table
from tests.surveys.rides import bssid, ride

APS_M = list(range(0, 1201, 200))
DAY_S = 86400
S1 = {1: lambda n: 8 * n / 59, 3: lambda n: 10 * (n >= 20), 5: lambda n: 12 * n / 59}
"""By AP, its loss on each trip."""


def trips(loss_db, seed=1, numbers=range(60)):
    """Each AP's level varies by 1 dB from trip to trip, and so does the whole trip's."""
    random = Random(seed)
    for n in numbers:
        whole_db = random.gauss(0, 1)
        losses_db = [loss_db(n, ap) + whole_db + random.gauss(0, 1) for ap in range(len(APS_M))]
        yield (
            n,
            ride(random, APS_M, START_S + n * DAY_S, lambda ap, _, db=losses_db: db[ap], n % 2, 3),
        )


def add(surveyor, loss_db, names_trains=True, **how):
    rows = [
        (f"t{n % 6}", *row) for n, scans in trips(loss_db, **how) for row in rides.readings(scans)
    ]
    surveyor.add(table(f"{'train' if names_trains else 'note'},t_s,pos_m,ap,rssi", rows))


def worn(surveyor, *options):
    done = surveyor.cli.run("survey", "wear", surveyor.folder, "--json", *options)
    found = json.loads(done.stdout)
    by_name = {each["name"]: each for each in found["aps"] + found["radios"] if each["is_worn"]}
    assert done.exit_code == bool(by_name)
    return by_name


def losses_db(surveyor):
    return {name: each["loss_db"] for name, each in worn(surveyor).items()}


def chain(surveyor):
    done = surveyor.cli.run(
        "map", surveyor.folder, "--json", "--coverage-dbm", -82, "--overlap-m", 20
    )
    return json.loads(done.stdout)


@pytest.mark.parametrize("seed", range(3))
def test_slides_and_a_step_are_each_named_with_their_loss(seed, surveyor):
    add(surveyor, lambda n, ap: S1.get(ap, lambda _: 0)(n), seed=seed)
    assert losses_db(surveyor) == pytest.approx({bssid(1): 8, bssid(3): 10, bssid(5): 12}, abs=1.5)


@pytest.mark.parametrize("seed", range(3))
def test_sixty_healthy_trips_raise_no_warning(seed, surveyor):
    add(surveyor, lambda *_: 0, seed=seed)
    assert (worn(surveyor), chain(surveyor).get("notes")) == ({}, None)


@pytest.mark.parametrize(
    ("names_trains", "name"), [(True, "train t2"), (False, "the unnamed train")]
)
def test_a_weak_train_is_named_and_does_not_bend_the_map(names_trains, name, surveyor):
    add(surveyor, lambda n, _: 10 * (n % 6 == 2), names_trains)
    assert losses_db(surveyor) == pytest.approx({name: 10}, abs=1.5)
    bent = chain(surveyor)
    surveyor.folder = surveyor.folder.with_name("sound")
    add(surveyor, lambda *_: 0)
    assert len(bent["chain"]) == len(chain(surveyor)["chain"])
    assert f"{name} read 10 dB below the others on 10 trips" in bent["notes"][0]


def test_a_line_that_weakens_as_a_whole_does_change_the_map(surveyor):
    add(surveyor, lambda n, _: 25 * (n >= 44))
    found = chain(surveyor)
    assert found["gaps"]
    assert "left out" not in " ".join(found.get("notes", ()))


def test_one_radio_of_a_train_is_named_from_its_records(surveyor):
    files = []
    for n, scans in trips(lambda *_: 0, numbers=range(24)):
        for at, scan in enumerate(scans):
            if at % 2 and n % 3 == 1 and n >= 12:
                scan.heard.update({ap: rss_dbm - 9 for ap, rss_dbm in scan.heard.items()})
        files.append(surveyor.file(rides.record(scans, f"t{n % 3}")))
    surveyor.cli.json("survey", "add", surveyor.folder, *files)
    assert losses_db(surveyor) == pytest.approx({"t1's rear radio": 9}, abs=1.5)


def test_a_slide_is_told_with_the_day_on_which_its_margin_runs_out(surveyor):
    """The line is ridden on until the map does have a gap."""

    def loss_db(n, ap):
        return n / 8 * (ap == 0)

    add(surveyor, loss_db)
    [found] = worn(surveyor, "--overlap-m", 20).values()
    assert found["db_per_day"] == pytest.approx(1 / 8, rel=0.2)
    day = round((found["runs_out_s"] - START_S) / DAY_S)
    said = surveyor.cli.run("survey", "wear", surveyor.folder, "--overlap-m", 20).stdout
    assert f"runs out about {datetime.fromtimestamp(found['runs_out_s'], UTC):%F}" in said
    for first, has_a_gap in ((day - 40, False), (day + 25, True)):
        surveyor.folder = surveyor.folder.with_name(f"from {first}")
        add(surveyor, loss_db, numbers=range(first, first + 16))
        assert surveyor.cli.run("map", surveyor.folder, "--overlap-m", 20).exit_code == has_a_gap


def test_a_baseline_stays_until_it_is_renewed(surveyor, cli):
    def loss_db(n, ap):
        return 10 * (n >= 12 and ap in (2, 4)) + 7 * (n >= 70 and ap == 2)

    add(surveyor, loss_db)
    assert worn(surveyor).keys() == {bssid(2), bssid(4)}
    assert "has no train t9. It has: t0" in cli.refusal(
        "survey", "baseline", surveyor.folder, "--train", "t9"
    )
    cli.json("survey", "baseline", surveyor.folder, "--ap", bssid(2).upper(), "--last", 10)
    assert worn(surveyor).keys() == {bssid(4)}
    add(surveyor, loss_db, numbers=range(60, 80))
    assert losses_db(surveyor) == pytest.approx({bssid(2): 7, bssid(4): 10}, abs=1.5)
    cli.json("survey", "baseline", surveyor.folder)
    assert worn(surveyor) == {}


def test_an_ap_that_has_been_repaired_is_no_longer_named(surveyor):
    add(surveyor, lambda n, ap: 10 * (20 <= n < 56 and ap == 3))
    assert worn(surveyor) == {}


def test_an_ap_that_has_died_is_named(surveyor):
    add(surveyor, lambda n, ap: 99 * (n >= 17 and ap == 3), numbers=range(20))
    assert worn(surveyor)[bssid(3)]["remark"] == "on the last 3 trips"


def test_a_slide_beside_a_weak_train_still_has_its_rate_and_its_margin(surveyor):
    """The weak train rides in the baseline too, whose map it would fill with gaps."""
    add(surveyor, lambda n, ap: 12 * n / 59 * (ap == 5) + 10 * (n % 6 == 2))
    found = worn(surveyor, "--overlap-m", 20)[bssid(5)]
    assert found["db_per_day"] == pytest.approx(12 / 59, rel=0.2)
    assert found["margin_db"] == 0
    assert surveyor.cli.run("map", surveyor.folder, "--overlap-m", 20).exit_code == 1


def test_an_ap_between_two_short_overlaps_has_a_margin_before_they_become_holes(surveyor):
    add(surveyor, lambda n, ap: 5 * n / 59 * (ap == 3))
    assert 0 < worn(surveyor, "--overlap-m", 150)[bssid(3)]["margin_db"] < 10


def test_a_train_that_was_always_weak_is_drawn_below_the_others(surveyor):
    add(surveyor, lambda n, _: 10 * (n % 6 == 2))
    drawn = findings.of(Store(surveyor.folder), MapOptions()).trends["train t2"]
    assert (drawn.fitted_db[-1], drawn.level_db.mean()) == pytest.approx((-10, -10), abs=1.5)
