"""Paper A, Zhu et al. 2012: the SMDP against its two baselines, over K and phi."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from policies.offline import mdp, smdp_solver
from policies.smdp.model import AHEAD, BEHIND, BOTH, Reward, SmdpModel
from railhop.papers.claims import Claim, drawing, listed, never_falls
from railhop.papers.ridden import is_clearly_lowest, ride_each
from testbed import scenario
from testbed.workers import Progress

CHOSEN = (
    "the levels' SNR, 6 MHz of bandwidth, 7 attempts, the window's limits, the reward's "
    "scales, phi 0.5 and K 0.02"
)

PENALTIES, WEIGHTS = (0.0, 0.005, 0.01, 0.02, 0.05), (0.0, 0.25, 0.5, 0.75, 1.0)
FULL, BLIND, BEST_SNR = POLICIES = ("full", "window-blind", "best-SNR")

_MODEL = SmdpModel("smdp")
_CLEAR_LEAD = 0.001
"""The optimum cannot earn less than another policy by its own reward, so a tie shows nothing."""
_TRIPS = 20
_WINDOWS = (1, 2, 4, 8, 16, 32)


class CellRun(NamedTuple):
    value: float
    throughput: float
    multipath_share: float
    path_changes: float


@cache
def _actions(penalty: float, weight: float) -> mdp.Ints:
    table = smdp_solver.solve(replace(_MODEL, reward=Reward(weight, penalty)))
    return np.array([action - 1 for action in table.actions])


@cache
def cell_run(policy: str, penalty: float = 0.02, weight: float = 0.5) -> CellRun:
    """From levels (4, 1) on path 1. Every policy is scored with the full reward."""
    model = replace(_MODEL, reward=Reward(weight, penalty))
    states = smdp_solver.enumerate_states(model)
    process = smdp_solver.build(model, states)
    if policy == BEST_SNR:
        other_is_better = np.where(
            states.path == BEHIND, states.ahead > states.behind, states.behind > states.ahead
        )
        from_both = np.where(states.behind > states.ahead, BEHIND, AHEAD)
        actions = (
            np.select([states.path == BOTH, other_is_better], [from_both, BOTH], states.path) - 1
        )
    else:
        actions = _actions(penalty, weight if policy == FULL else 0.0)
    start = int(((states.behind == 4) & (states.ahead == 1)).argmax())
    epochs, stays = round(model.cell_epochs), actions + 1 == states.path
    visits = process.visits(actions, start, epochs)
    return CellRun(
        process.evaluate(actions)[start],
        visits @ (states.throughput * stays) / epochs,
        visits[states.path == BOTH].sum() / epochs,
        visits[~stays].sum(),
    )


def run(out: Path, progress: Progress) -> Iterator[Claim]:
    progress("Solving for rewards", 0.0)
    yield from _reward_claims()
    progress("Solving for behaviour", 0.0)
    yield from _behaviour_claims()
    yield _ridden_claim(progress)
    progress("Drawing", 0.0)
    _draw_sweeps(out)
    _draw_structure(out)


def _lead(policy: str, over: str, penalty: float, weight: float) -> float:
    return cell_run(policy, penalty, weight).value - cell_run(over, penalty, weight).value


def _reward_claims() -> Iterator[Claim]:
    grid = [(penalty, weight) for penalty in PENALTIES for weight in WEIGHTS]
    ahead = sum(
        min(_lead(FULL, over, *point) for over in (BLIND, BEST_SNR))
        > _CLEAR_LEAD * abs(cell_run(FULL, *point).value)
        for point in grid
    )
    values = {policy: cell_run(policy).value for policy in POLICIES}
    yield Claim(
        "A",
        "The full policy earns most, for every K and phi",
        f"highest reward, taken as by {_CLEAR_LEAD:.1%}",
        f"at {ahead} of {len(grid)} settings; at the chosen one, {listed(values, '.2f')}",
        ahead == len(grid),
    )
    behind = sum(_lead(BLIND, BEST_SNR, *point) < -1e-6 for point in grid)
    yield Claim(
        "A",
        "Window-blind beats best-SNR",
        "at every setting",
        f"at {len(grid) - behind} of {len(grid)} settings",
        not behind,
    )
    leads = [_lead(FULL, BLIND, 0.02, weight) for weight in WEIGHTS]
    yield Claim(
        "A",
        "The lead over window-blind grows with phi",
        "grows",
        listed(leads, ".2f"),
        never_falls(leads) and leads[-1] > leads[0],
    )
    rising = sum(
        never_falls([cell_run(FULL, k, weight).throughput for weight in WEIGHTS]) for k in PENALTIES
    )
    yield Claim(
        "A",
        "Throughput rises with phi",
        "at every K",
        f"at {rising} of {len(PENALTIES)} values of K",
        rising == len(PENALTIES),
    )
    gain = cell_run(FULL).throughput / cell_run(BEST_SNR).throughput - 1
    yield Claim(
        "A",
        "Throughput is significantly above best-SNR's",
        "significant, taken as 5%",
        f"{gain:.2%}",
        gain >= 0.05,
    )


def _behaviour_claims() -> Iterator[Claim]:
    shares = {
        policy: [cell_run(policy, k).multipath_share for k in PENALTIES] for policy in (FULL, BLIND)
    }
    falls = never_falls(shares[FULL][::-1]) and shares[FULL][-1] < 0.01
    yield Claim(
        "A",
        "Multi-path time falls with K",
        "very short at K = 0.05",
        listed(shares[FULL], ".1%"),
        falls,
    )
    swings = {policy: max(each) - min(each) for policy, each in shares.items()}
    yield Claim(
        "A",
        "Window-blind is less sensitive to K",
        "much less, taken as half",
        f"range of multi-path time: {listed(swings, '.0%')}",
        swings[BLIND] <= swings[FULL] / 2,
    )
    changes = {policy: cell_run(policy).path_changes for policy in POLICIES}
    yield Claim(
        "A",
        "Best-SNR ping-pongs",
        "many more path changes, taken as half as many again",
        listed(changes, ".2f"),
        changes[BEST_SNR] >= 1.5 * changes[FULL],
    )
    leaving = [int((_from_behind(window) == BOTH).sum()) for window in _WINDOWS]
    measured = f"level pairs that begin a handoff, at windows 1 to 32: {listed(leaving)}"
    yield Claim(
        "A",
        "Larger windows hand off less",
        "fewer handoffs",
        measured,
        never_falls(leaving[::-1]) and leaving[-1] < leaving[0],
    )


def _ridden_claim(progress: Progress) -> Claim:
    """By a measure that the table was not solved for."""
    trips = ride_each(scenario.load("rough-line"), ("smdp", "best-snr"), _TRIPS, progress)
    missed = {name: [each.lost + each.late for each in its] for name, its in trips.items()}
    return Claim(
        "A",
        "The SMDP misses fewer messages than best-SNR",
        "not published; taken as clearly fewer",
        f"in {_TRIPS} trips of rough-line: {listed({n: sum(m) for n, m in missed.items()})}",
        is_clearly_lowest("smdp", missed),
    )


def _from_behind(window: int) -> mdp.Ints:
    return _actions(0.02, 0.5).reshape(4, 4, -1, 3)[:, :, window - 1, BEHIND - 1] + 1


def _draw_sweeps(out: Path) -> None:
    labels = {
        "value": "expected total reward",
        "throughput": "packets a second",
        "multipath_share": "multi-path share",
    }
    with drawing(
        out / "a-sweeps.png", "A: one cell, by multi-path penalty and throughput weight", 3, 2
    ) as panels:
        for by_penalty, by_weight, (key, label) in zip(
            panels[:3], panels[3:], labels.items(), strict=True
        ):
            for policy, marker in zip(POLICIES, "osx", strict=True):
                by_penalty.plot(
                    PENALTIES,
                    [getattr(cell_run(policy, k), key) for k in PENALTIES],
                    marker=marker,
                    label=policy,
                )
                by_weight.plot(
                    WEIGHTS,
                    [getattr(cell_run(policy, 0.02, w), key) for w in WEIGHTS],
                    marker=marker,
                )
            by_penalty.set(xlabel="K, at phi 0.5", ylabel=label)
            by_weight.set(xlabel="phi, at K 0.02", ylabel=label)
        panels[0].legend()


def _draw_structure(out: Path) -> None:
    with drawing(
        out / "a-policy.png", "A: from path 1, where a handoff begins (dark)", 3
    ) as panels:
        for axes, window in zip(panels, (1, 16, 32), strict=True):
            axes.imshow(
                _from_behind(window) == BOTH,
                cmap="Blues",
                origin="lower",
                extent=(0.5, 4.5, 0.5, 4.5),
                vmin=-0.2,
            )
            axes.set(
                title=f"window {window}",
                xlabel="level ahead",
                ylabel="level behind",
                xticks=range(1, 5),
                yticks=range(1, 5),
            )
