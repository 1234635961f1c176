"""Paper C, Zhu, Yu, Ning, Tang and Wang: H2 norm and trip-time error, in the model and driven."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from policies.control.model import ControlModel
from policies.control.table import RULES
from policies.offline import control_solver, mdp
from railhop.papers.claims import Claim, bars, drawing, listed
from testbed import scenario
from testbed.configs import Choice
from testbed.sim import run as sim

CHOSEN = (
    "B's link, a 0.2 s period, 2 outage epochs, the cost's weights, the train ahead's "
    "handoffs, level 1 at 5 dB, and the driven line's signal"
)

_TRIPS = 5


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


def run(out: Path) -> Iterator[Claim]:
    modelled, line = cell_runs(ControlModel(model="control")), scenario.load("three-trains")
    driven = {rule: sim.run(line, Choice(rule), range(1, _TRIPS + 1), None) for rule in RULES}
    figures: dict[tuple[str, str], dict[str, float]] = {
        ("H2 norm", "in one cell of the model"): {rule: each.h2 for rule, each in modelled.items()},
        ("trip-time error", "in one cell of the model"): {
            rule: each.time_error_s for rule, each in modelled.items()
        },
        ("H2 norm", "of three simulated trains"): {
            rule: each.h2 or 0.0 for rule, each in driven.items()
        },
        ("trip-time error", "of three simulated trains"): {
            rule: each.trip_time_error_s or 0.0 for rule, each in driven.items()
        },
    }
    with drawing(out / "c-control.png", "C: H2 norm, and trip-time error in s", 2, 2) as panels:
        for axes, ((figure, where), values) in zip(panels, figures.items(), strict=True):
            bars(axes, figure, values)
            axes.set_title(where)
    for (figure, where), values in figures.items():
        lowest = all(values["control"] < values[rule] for rule in RULES[1:])
        yield Claim(
            "C",
            f"The optimal policy has the lowest {figure} {where}",
            "lowest",
            listed(values),
            lowest,
        )
