"""Paper C, Zhu, Yu, Ning, Tang and Wang: H2 norm and trip-time error, in the model and driven."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from policies.control.model import ControlModel
from policies.control.table import RULES
from policies.offline import control_solver, mdp
from railhop.papers.claims import Claim, bars, drawing, listed
from railhop.papers.ridden import is_clearly_lowest, ride_each
from testbed import scenario
from testbed.workers import Progress

CHOSEN = (
    "B's link, a 0.2 s period, 2 outage epochs, the cost's weights, the train ahead's "
    "handoffs, level 1 at 5 dB, and the driven line's signal, "
    "with the air and the joins of rough-line"
)

_TRIPS = 20


class CellRun(NamedTuple):
    h2: float
    time_error_s: float
    handoffs: float


def cell_runs(model: ControlModel) -> dict[str, CellRun]:
    """Expected values for one cell, from levels (4, 1) on AP 1 with no error."""
    process, found = control_solver.build(model), {}
    start = int(np.ravel_multi_index((model.shape[0] - 1, 0, 0, 0, 0), model.shape))
    for rule, choices in control_solver.solve(model).choices.items():
        actions = np.array(choices)
        visits = process.mdp.visits(actions, start, round(model.cell_epochs / model.steps))
        found[str(rule)] = CellRun(
            float(visits @ mdp.pick(process.cost, actions)) ** 0.5,
            float(visits @ process.error_mps) * model.control.period_s / (model.speed_kmh / 3.6),
            float(visits @ mdp.pick(process.switches, actions)),
        )
    return found


def three_trains() -> scenario.Scenario:
    """In its own kind air no authority is ever stale, so the policies would have nothing to do."""
    line, rough = scenario.load("three-trains"), scenario.load("rough-line")
    return replace(
        line,
        train=replace(line.train, join_ms=rough.train.join_ms),
        signal=replace(line.signal, fading=rough.signal.fading),
        interference=rough.interference,
        oncoming=rough.oncoming,
    )


def run(out: Path, progress: Progress) -> Iterator[Claim]:
    progress("Solving", 0.0)
    modelled = cell_runs(ControlModel(model="control")).items()
    driven = ride_each(three_trains(), RULES, _TRIPS, progress).items()
    in_the_model, of_trains = "in one cell of the model", "of three simulated trains"
    figures: dict[tuple[str, str], dict[str, list[float]]] = {
        ("H2 norm", in_the_model): {rule: [each.h2] for rule, each in modelled},
        ("trip-time error", in_the_model): {rule: [each.time_error_s] for rule, each in modelled},
        ("H2 norm", of_trains): {rule: [each.h2 or 0.0 for each in its] for rule, its in driven},
        ("trip-time error", of_trains): {
            rule: [each.trip_time_error_s or 0.0 for each in its] for rule, its in driven
        },
    }
    with drawing(out / "c-control.png", "C: H2 norm, and trip-time error in s", 2, 2) as panels:
        for axes, ((figure, where), values) in zip(panels, figures.items(), strict=True):
            means = {rule: fmean(its) for rule, its in values.items()}
            bars(axes, figure, means)
            axes.set_title(where)
            claim = f"The optimal policy has the lowest {figure} {where}"
            yield Claim("C", claim, "lowest", listed(means), is_clearly_lowest("control", values))
