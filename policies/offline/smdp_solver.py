"""Builds the SMDP's rewards and transitions, and solves it.

Epochs have a fixed length, so the paper's semi-Markov process is an ordinary discounted MDP.
Arrays are indexed [behind, ahead, window, path], each from 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from policies.arrays import Floats
from policies.offline import mdp
from policies.offline.link_delay import Mac, frame_error_rate
from policies.smdp.model import AHEAD, BEHIND, BOTH, SmdpModel
from policies.smdp.table import SmdpTable

ACTIONS = (BEHIND, AHEAD, BOTH)


@dataclass(frozen=True)
class States:
    """Each state's coordinates, counted from 1, and the link that it stands for."""

    behind: mdp.Ints
    ahead: mdp.Ints
    window: mdp.Ints
    path: mdp.Ints
    error_rate: Floats
    delay_s: Floats

    @property
    def throughput(self) -> Floats:
        """Packets a second."""
        return self.window / (2 * self.delay_s)


def solve(model: SmdpModel) -> SmdpTable:
    states = enumerate_states(model)
    solution = mdp.solve(build(model, states), preferred=np.equal.outer(ACTIONS, states.path))
    return SmdpTable(model, (solution.actions + 1).tolist(), solution.values.tolist())


def enumerate_states(model: SmdpModel) -> States:
    link, levels = model.link, len(model.levels.snr_db)
    behind, ahead, window, path = np.indices((levels, levels, model.window.max, 3)).reshape(4, -1)
    mac = Mac(8 * link.frame_bytes, link.attempts, sifs_s=32e-6, slot_s=13e-6)
    snr = 10 ** (np.array(model.levels.snr_db) / 10)
    bit_errors = 0.2 * np.exp(-1.5 * snr / (2 ** (link.rate_mbps / link.bandwidth_mhz) - 1))
    by_level = frame_error_rate(bit_errors, mac.frame_bits)
    # On both paths, an attempt fails only if both copies do.
    errors = np.choose(
        path, [by_level[behind], by_level[ahead], by_level[behind] * by_level[ahead]]
    )
    delay_s = link.wired_delay_ms / 1000 + mac.mean_delay_s(errors, link.rate_mbps * 1e6)
    return States(behind + 1, ahead + 1, window + 1, path + 1, errors, delay_s)


def build(model: SmdpModel, states: States) -> mdp.Mdp:
    moves = sparse.vstack([_window_moves(model, states, action) for action in ACTIONS], "csr")
    rewards = np.array([_reward(model, states, action) for action in ACTIONS])
    channel = np.array(model.transitions.behind), np.array(model.transitions.ahead)
    return mdp.Mdp(moves, rewards, 1 - 1 / model.cell_epochs, channel)


def _reward(model: SmdpModel, states: States, action: int) -> Floats:
    """A mix of throughput and delay, each scaled to at most 1. Changing path earns nothing."""
    wired_s, weight = model.link.wired_delay_ms / 1000, model.reward.throughput_weight
    earned = weight * states.throughput * 2 * wired_s / model.window.max
    earned += (1 - weight) * wired_s / states.delay_s
    if action == BOTH:
        return np.where(states.path == BOTH, earned - model.reward.multipath_penalty, 0.0)
    # A handoff passes through BOTH: one path never leads straight to the other.
    return np.select([states.path == action, states.path == BOTH], [earned, 0.0], -np.inf)


def _window_moves(model: SmdpModel, states: States, action: int) -> sparse.csr_array:
    """Once a round trip the window grows, or halves if a packet in it was lost (eq 17)."""
    window, here = states.window, np.arange(model.states)
    round_trip_ends = np.minimum(1, model.epoch_ms / 1000 / (2 * states.delay_s))
    all_arrive = (1 - states.error_rate**model.link.attempts) ** window
    grown = np.where(window < model.window.threshold, 2 * window, window + 1)
    targets = [window, np.minimum(grown, model.window.max), np.maximum(1, window // 2)]
    chances = [
        1 - round_trip_ends,
        round_trip_ends * all_arrive,
        round_trip_ends * (1 - all_arrive),
    ]
    columns = [here + 3 * (target - window) + action - states.path for target in targets]
    return sparse.csr_array(
        (np.concatenate(chances), (np.tile(here, 3), np.concatenate(columns))),
        shape=(model.states, model.states),
    )
