"""The SMDP's solver beside pymdptoolbox's policy iteration, and with 16 levels."""

import tempfile
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from mdptoolbox.mdp import PolicyIteration

from benchmarks._commands import railhop
from policies.offline import smdp_solver
from policies.parameters.channel import Levels, Transitions
from policies.smdp.model import SmdpModel
from userfiles import yamlfile


def fine_model(count: int = 16) -> SmdpModel:
    stay = np.eye(count)
    fall, rise = (stay[np.clip(np.arange(count) + step, 0, count - 1)] for step in (-1, 1))
    behind, ahead = (
        0.9 * stay + 0.065 * fall + 0.035 * rise,
        0.9 * stay + 0.065 * rise + 0.035 * fall,
    )
    bounds_db = np.linspace(10, 30, count + 1)
    levels = Levels(bounds_db[1:-1].tolist(), (bounds_db[:-1] + 10 / count).tolist())
    return SmdpModel(
        "smdp", levels=levels, transitions=Transitions(behind.tolist(), ahead.tolist())
    )


def median_s(work: Callable[[], object]) -> float:
    return sorted(timeit.repeat(work, number=1, repeat=3))[1]


def run() -> Iterator[str]:
    usual, fine = SmdpModel("smdp"), fine_model()
    process = smdp_solver.build(usual, smdp_solver.enumerate_states(usual))
    channel = np.kron(np.kron(*process.channel), np.eye(usual.window.max * 3))
    dense = (process.moves @ channel).reshape(3, usual.states, usual.states)
    dense /= dense.sum(axis=2, keepdims=True)
    rewards = process.rewards.clip(min=-1e6).T
    ours_s = median_s(lambda: smdp_solver.solve(usual))
    theirs_s = median_s(lambda: PolicyIteration(dense, rewards, process.discount).run())
    yield (
        f"1,536 states: {ours_s:.3f} s, pymdptoolbox {theirs_s:.2f} s, "
        f"{theirs_s / ours_s:.0f} times faster"
    )
    fine_s = median_s(lambda: smdp_solver.solve(fine))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.yaml").write_bytes(yamlfile.dump(fine))
        whole = railhop("policy", "solve", Path(folder, "model.yaml"), "-o", Path(folder, "table"))
    yield (
        f"24,576 states: {fine_s:.2f} s, {fine_s / ours_s:.1f} times the default, at most "
        f"{whole.peak_mb:.0f} MB"
    )
