"""Builds the POMDP, and solves it by QMDP or by the point-based method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy import sparse

from policies.arrays import Floats
from policies.offline import mdp, mimo_link, point_based
from policies.pomdp import belief
from policies.pomdp.model import PomdpModel
from policies.pomdp.table import PomdpTable, Vector

_BELIEFS = 120
"""For each of the two APs that the train may be on."""


@dataclass(frozen=True)
class Process:
    model: PomdpModel
    observed: mdp.Mdp
    """As if the levels were known."""
    latency_s: Floats
    stays: np.ndarray
    """Both by action and state."""


def solve(model: PomdpModel) -> PomdpTable:
    process = build(model)
    known = mdp.solve(process.observed, process.stays)
    actions = model.mimo.actions
    if model.solver == "qmdp":
        vectors = _vectors(model, np.arange(len(actions)), known.action_values)
    else:
        found = point_based.solve(
            _partially_observed(process), _likely_beliefs(model), rounds=30, tolerance=1e-5
        )
        vectors = _vectors(model, found.actions, found.values)
    siso = build_siso(model)
    siso_vectors = _vectors(siso.model, np.arange(2), mdp.solve(siso.observed).action_values)
    chosen = [actions[action] for action in known.actions]
    return PomdpTable(model, chosen, known.values.tolist(), vectors, siso_vectors)


def build(model: PomdpModel, diversity: float | None = None) -> Process:
    levels = len(model.levels.snr_db)
    behind, ahead, ap = np.indices((levels, levels, 2)).reshape(3, -1)
    link = mimo_link.link(model.levels, model.mimo, model.handoff, diversity)
    next_ap = np.array([[target - 1] for target, _ in model.mimo.actions])
    stays = next_ap == ap
    latency_s = np.where(
        stays,
        mimo_link.by_action(link.delay_s, behind, ahead),
        mimo_link.by_action(link.handoff_s, behind, ahead) + model.handoff.wired_ms / 1000,
    )
    targets = (np.arange(model.states) - ap + next_ap).ravel()
    moves = sparse.eye_array(model.states, format="csr")[targets]
    rewards = 1 / latency_s if model.reward == "inverse-latency" else -latency_s
    channel = np.array(model.transitions.behind), np.array(model.transitions.ahead)
    return Process(
        model, mdp.Mdp(moves, rewards, 1 - 1 / model.cell_epochs, channel), latency_s, stays
    )


def build_siso(model: PomdpModel) -> Process:
    """The trade-off would give one antenna no diversity, and errors that ignore the SNR."""
    return build(replace(model, mimo=replace(model.mimo, gains=(1.0,))), diversity=1.0)


def cell_runs(
    model: PomdpModel, runs: int, seed: int
) -> Iterator[tuple[mdp.Ints, mdp.Ints, Floats]]:
    """For each epoch, by AP and run: the true and observed levels, from 0, and the belief."""
    random, size = np.random.default_rng(seed), len(model.levels.snr_db)
    channel = np.array([model.transitions.behind, model.transitions.ahead])
    sights = belief.observation_matrix(model)
    levels = np.array([[size - 1], [0]]).repeat(runs, axis=1)
    beliefs = np.full((2, runs, size), 1 / size)

    def draw(chances: Floats) -> mdp.Ints:
        drawn: mdp.Ints = (random.random((2, runs, 1)) > chances.cumsum(axis=2)[..., :-1]).sum(
            axis=2
        )
        return drawn

    for _ in range(round(model.cell_epochs)):
        observed = draw(sights[levels])
        beliefs = belief.observe(beliefs, sights.T[observed])
        yield levels, observed, beliefs
        levels, beliefs = draw(channel[[[0], [1]], levels]), beliefs @ channel


def _vectors(model: PomdpModel, actions: mdp.Ints, values: Floats) -> list[Vector]:
    named = [model.mimo.actions[action] for action in actions]
    return [
        Vector(1 if ap == 1 else 2, gain, row)
        for (ap, gain), row in zip(named, values.tolist(), strict=True)
    ]


def _partially_observed(process: Process) -> point_based.Pomdp:
    observed, sights = process.observed, belief.observation_matrix(process.model)
    actions, states = observed.rewards.shape
    channel = np.kron(np.kron(*observed.channel), np.eye(2))
    transitions = (observed.moves @ channel).reshape(actions, states, states)
    # The AP follows from the action, so observing it would tell nothing more.
    seen = np.kron(sights, sights).repeat(2, axis=0)
    return point_based.Pomdp(
        transitions, np.array([seen] * actions), observed.rewards, observed.discount
    )


def _likely_beliefs(model: PomdpModel) -> Floats:
    """Beliefs that cell runs reach, each chosen as far as can be from those before it."""
    reached = np.concatenate([beliefs for *_, beliefs in cell_runs(model, 40, seed=0)], axis=1)
    reached = reached[:, :: max(1, reached.shape[1] // 20_000)]
    pairs = (reached[0][:, :, None] * reached[1][:, None, :]).reshape(reached.shape[1], -1)
    chosen: list[Floats] = []
    distance = np.full(len(pairs), np.inf)
    while len(chosen) < _BELIEFS and distance.max() > 1e-6:
        chosen.append(pairs[distance.argmax()])
        distance = np.minimum(distance, np.abs(pairs - chosen[-1]).sum(axis=1))
    return np.kron(np.array(chosen), np.eye(2)).astype(float)
