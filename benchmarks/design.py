"""`availability`, `plan` and `survey fit`, on lines and trips that nothing was tuned on.

PARTS may name some of agreement, metro, rare, plan, even, fit_scans and fit_records.
"""

import os
import resource
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from benchmarks._commands import railhop
from surveys.channel import model
from testbed import earlier, scenario, scenario_file
from testbed.air.signals import MAX_DBM
from testbed.availability import summing
from testbed.availability.estimate import hours_of_a_trip
from testbed.configs import Choice
from testbed.scenario import AccessPoint, Scenario
from testbed.score import Tally
from testbed.sim.run import Simulation
from testbed.trip import prepare
from testbed.workers import workers_at
from userfiles.overrides import Override

FIRST_SEED = 5001
"""Tuning used lower seeds, and `fixed_shadowing` seeds 11 to 18."""
AGREEMENT = {
    "rough-line, 6 dB weaker, with 12 trains": (
        "rough-line",
        ["signal.rss_at_1m_dbm=19", "oncoming.per_trip=12"],
        1.5,
        1.5,
    ),
    "rough-line": ("rough-line", [], 6, 20),
    "rough-line, 6 dB stronger": ("rough-line", ["signal.rss_at_1m_dbm=31"], 24, 150),
}
"""The scenario, its settings, and the hours of plain simulation and of the estimate."""
_FIVE_A_SECOND = ["traffic.period_ms=200", "traffic.deadline_ms=300"]


def _cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _timeouts(line: Scenario, seed: int) -> int:
    simulation, tally = Simulation(prepare(line, seed), Choice("predictive")), Tally("")
    tally.add(simulation.trip, simulation.run(), simulation.air)
    return tally.result().timeouts or 0


def _plain(line: Scenario, hours: float) -> tuple[summing.Rate, float]:
    """The timeouts in 1,000 hours, and the CPU seconds that one hour took."""
    seeds, before_s = range(FIRST_SEED, FIRST_SEED + round(hours / hours_of_a_trip(line))), _cpu_s()
    with workers_at() as workers:
        counts = list(workers.map(partial(_timeouts, line), seeds))
    events = [(seed, 1.0) for seed, count in zip(seeds, counts, strict=True) for _ in range(count)]
    hours = len(seeds) * hours_of_a_trip(line)
    return summing.count_of(events, len(seeds)).times(1000 / hours), (_cpu_s() - before_s) / hours


def _estimated(*arguments: object) -> str:
    """Its trips are others than those of the plain simulation."""
    before_s, start_s = _cpu_s(), time.perf_counter()
    found = railhop("availability", *arguments, "--seed", 100 * FIRST_SEED).output
    rate, took_s = summing.Rate(**found["timeouts_per_1000_hours"]), time.perf_counter() - start_s
    unscreened = found["by_timeout"][0]["high_without_the_screen"]
    return (
        f"{rate} in {found['work']['hours']:,.0f} h, or up to {unscreened:g} without the screen; "
        f"{took_s:.0f} s, {_cpu_s() - before_s:.0f} s of CPU"
    )


def agreement(folder: Path) -> Iterator[str]:
    for name, (base, settings, hours, estimated_hours) in AGREEMENT.items():
        line = scenario.load(base, [Override.typed(each) for each in settings + _FIVE_A_SECOND])
        scenario_file.write(folder / "line.yaml", line, [])
        estimated = _estimated(folder / "line.yaml", "--hours", estimated_hours)
        yield f"{name}: plain {_plain(line, hours)[0]} in {hours} h; estimated {estimated}"


def metro(folder: Path) -> Iterator[str]:
    yield f"metro-line: {_estimated('metro-line')}"


def rare(folder: Path) -> Iterator[str]:
    """With no timeout, plain simulation needs 3,690 hours for the same upper end."""
    line = _evenly(scenario.load("metro-line"), 200)
    line = replace(line, oncoming=None)
    scenario_file.write(folder / "rare.yaml", line, [])
    yield f"200 APs and no passing trains: {_estimated(folder / 'rare.yaml', '--hours', 4000)}"
    yield f"plain simulation: {3690 * _plain(line, 3)[1]:,.0f} s of CPU, from 3 hours of it"


def _evenly(line: Scenario, count: int) -> Scenario:
    """From end to end. Red and blue alternate, on the channels that each has."""
    length_m, pools = line.line.length_m or 0, [line.line.channels_of(r) for r in (0, 1)]
    aps = (
        AccessPoint(
            f"ap{n + 1}",
            round(n * length_m / (count - 1)),
            pools[n % 2][n // 2 % len(pools[n % 2])],
            network=line.line.network_of(n % 2),
        )
        for n in range(count)
    )
    return replace(line, line=replace(line.line, access_points=tuple(aps)))


def plan(folder: Path) -> Iterator[str]:
    """A plan rides up to 100,000 trips, so these seeds share none. The first is the default."""
    for seed in (1, 2_000_001):
        before_s, file = _cpu_s(), folder / f"planned-{seed}.yaml"
        aim = "--timeouts-per-1000-hours", 10
        done = railhop("plan", "metro-line", *aim, "--seed", seed, "-o", file)
        found = done.output
        yield (
            f"plan, seed {seed}: {found['aps']} APs, {found['verdict']} after "
            f"{found['checks']} checks, {summing.Rate(**found['timeouts_per_1000_hours'])} in "
            f"{found['check']['work']['hours']:,.0f} h; {done.wall_s:.0f} s, "
            f"{_cpu_s() - before_s:.0f} s of CPU; "
            f"with other shadows {found['with_other_shadows']}; "
            + ", ".join(f"{each['name']} saves {each['saves_aps']}" for each in found["options"])
        )


def even(folder: Path) -> Iterator[str]:
    """The 18 stations are evenly spaced too, so the best even spacings put an AP at each.

    They avoid the disturbed channel, as a plan does.
    """
    line = scenario.load("metro-line")
    quiet = tuple(ap for ap in line.line.access_points if ap.channel != 6)
    line = replace(line, line=replace(line.line, access_points=quiet))
    for between_stations, hours in ((7, 4000), (8, 12_000), (9, 12_000)):
        count = 17 * between_stations + 1
        scenario_file.write(folder / "even.yaml", _evenly(line, count), [])
        yield f"{count} APs, evenly: {_estimated(folder / 'even.yaml', '--hours', hours)}"


def fit_scans(folder: Path) -> Iterator[str]:
    """A scanner logs every AP five times a second."""
    for name in ("rough-line", "harsh-line", "metro-line"):
        for shadows in (1, 2, 3):
            settings = f"signal.fixed_shadowing.seed={shadows}", "survey.trips=10"
            line = scenario.load(name, [Override.typed(each) for each in settings])
            found = model.fit(list(earlier.trips(line)), MAX_DBM)
            yield (
                f"{name} {shadows}: exponent {found.path_loss.exponent:.2f}, fixed "
                f"{found.fixed_db:.1f} dB, varying {found.variation.shadowing_db:.1f} dB"
            )


def fit_records(folder: Path) -> Iterator[str]:
    for name in ("rough-line", "harsh-line"):
        for shadows in (1, 2, 3):
            trips, store = folder / f"{name}-{shadows}", folder / f"{name}-{shadows}-store"
            setting = "--set", f"signal.fixed_shadowing.seed={shadows}"
            railhop("sim", name, *setting, "--trips", 6, "--seed", FIRST_SEED, "--out", trips)
            railhop("survey", "add", store, *trips.glob("seed-*/train-1/record"))
            found = railhop("survey", "fit", store, "--scenario", folder / "fit.yaml").output
            signal = found["signal"]
            yield (
                f"{name} {shadows}: exponent {signal['exponent']}, fixed "
                f"{signal['fixed_shadowing']['sigma_db']} dB, varying "
                f"{signal['varying_shadowing']['sigma_db']} dB, {found['held_out']}"
            )


def run() -> Iterator[str]:
    parts = {
        part.__name__: part for part in (agreement, metro, rare, plan, even, fit_scans, fit_records)
    }
    with tempfile.TemporaryDirectory() as folder:
        for name in os.environ.get("PARTS", ",".join(parts)).split(","):
            yield from parts[name](Path(folder))
