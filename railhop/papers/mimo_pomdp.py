"""Paper B, Binu Jeya Schafftar: the POMDP against the naive policy and one antenna."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from policies.offline import mdp, pomdp_solver
from policies.parameters.channel import Levels
from policies.pomdp.belief import Chooser
from policies.pomdp.model import PomdpModel
from railhop.papers.claims import Claim, bars, drawing, listed
from testbed.workers import Progress

CHOSEN = (
    "the channel matrices (paper A's), 2 by 2 antennas, the gains, K_c, K_p, the probe and "
    "wired delays, and 3 dB of error"
)

_MODEL = PomdpModel("pomdp")


class CellRuns(NamedTuple):
    latency_ms: float
    handoffs: float
    handoff_latency_ms: float
    reward: float


@mdp.on_one_core
def cell_runs(model: PomdpModel, policy: str, runs: int = 2000) -> CellRuns:
    """Means over runs from levels (4, 1). Every policy meets the same channels and errors."""
    table = pomdp_solver.solve(model)
    process = pomdp_solver.build_siso(model) if policy == "SISO" else pomdp_solver.build(model)
    chooser = Chooser(table.siso_vectors if policy == "SISO" else table.vectors)
    named, size = process.model.mimo.actions, len(model.levels.snr_db)
    of_vector = np.array([named.index((vector.ap, vector.gain)) for vector in chooser.vectors])
    of_state = np.array([model.mimo.actions.index(action) for action in table.actions])
    ap, totals = np.zeros(runs, int), np.zeros(4)
    for epoch, (levels, observed, beliefs) in enumerate(
        pomdp_solver.cell_runs(model, runs, seed=1)
    ):
        if policy == "naive":
            actions = of_state[(observed[0] * size + observed[1]) * 2 + ap]
        else:
            actions = of_vector[
                np.choose(ap, [chooser.choose(beliefs[0], beliefs[1], on) for on in (1, 2)])
            ]
        taken = actions, (levels[0] * size + levels[1]) * 2 + ap
        latency_ms, switched = 1000 * process.latency_s[taken], ~process.stays[taken]
        reward = process.observed.rewards[taken].sum() * process.observed.discount**epoch
        totals += latency_ms.sum(), switched.sum(), latency_ms[switched].sum(), reward
        ap ^= switched
    return CellRuns(
        totals[0] / runs / (epoch + 1),
        totals[1] / runs,
        totals[2] / max(totals[1], 1),
        totals[3] / runs,
    )


def run(out: Path, progress: Progress) -> Iterator[Claim]:
    found = {}
    for policy in ("QMDP", "naive", "SISO"):
        progress(f"Solving {policy}", 0.0)
        found[policy] = cell_runs(_MODEL, policy)
    progress("Solving point-based", 0.0)
    found["point-based"] = cell_runs(replace(_MODEL, solver="point-based"), "point-based")
    latency, handoffs, per_handoff, reward = (
        {policy: figures[at] for policy, figures in found.items()} for at in range(4)
    )
    with drawing(
        out / "b-comparison.png", "B: means over 2,000 cell runs, with 3 dB of error", 3
    ) as panels:
        bars(panels[0], "latency per epoch, ms", latency, log=True)
        bars(panels[1], "handoffs", handoffs)
        bars(panels[2], "latency per handoff, ms", per_handoff, log=True)
    yield Claim(
        "B",
        "The POMDP has less latency than the naive policy",
        "less",
        f"ms an epoch: {listed(latency, '.3g')}",
        latency["QMDP"] < latency["naive"],
    )
    yield Claim(
        "B",
        "The POMDP hands off less than the naive policy",
        "less",
        listed(handoffs, ".3g"),
        handoffs["QMDP"] < handoffs["naive"],
    )
    yield Claim(
        "B",
        "MIMO hands off faster than SISO",
        "faster",
        f"ms a handoff: {listed(per_handoff, '.3g')}",
        per_handoff["QMDP"] < per_handoff["SISO"],
    )
    deep = replace(_MODEL, levels=Levels(snr_db=(5.0, 17.5, 22.5, 27.5)))
    for model in (deep, replace(deep, reward="negative-latency")):
        ms = {policy: cell_runs(model, policy).handoff_latency_ms for policy in ("QMDP", "naive")}
        claim = (
            "The POMDP's handoffs are faster than naive's, with level 1 at 5 dB and the "
            f"{model.reward} reward"
        )
        yield Claim(
            "B", claim, "faster", f"ms a handoff: {listed(ms, '.3g')}", ms["QMDP"] < ms["naive"]
        )
    given_away = 1 - reward["QMDP"] / reward["point-based"]
    yield Claim(
        "B",
        "QMDP gives little away to a point-based solver",
        "not published; taken as under 1%",
        f"{given_away:.3%} of the reward",
        given_away < 0.01,
    )
