"""Builds the train-control MDP, and solves it and its baselines.

A missed movement authority brakes the train for a period, and so does each epoch of a handoff's
outage. Otherwise the regulator works the speed error off.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from policies.arrays import Floats
from policies.control.model import ControlModel
from policies.control.table import ControlTable
from policies.offline import mdp, mimo_link


@dataclass(frozen=True)
class Process:
    mdp: mdp.Mdp
    error_mps: Floats
    """By state. The rest are by action and state."""
    cost: Floats
    switches: np.ndarray
    goodput_bps: Floats


def solve(model: ControlModel) -> ControlTable:
    process = build(model)
    stays, rewards = ~process.switches, process.mdp.rewards
    best = mdp.solve(process.mdp, stays)
    by_ap = process.goodput_bps.reshape(2, -1, model.states)
    fastest = (by_ap == by_ap.max(axis=1, keepdims=True)).reshape(rewards.shape)
    greedy = mdp.best_actions(rewards, stays)
    capacity_max = mdp.best_actions(np.where(fastest, rewards, -np.inf), stays)
    return ControlTable(
        model,
        {
            "control": best.actions.tolist(),
            "greedy": greedy.tolist(),
            "capacity-max": capacity_max.tolist(),
        },
        best.values.round(9).tolist(),
    )


def build(model: ControlModel) -> Process:
    control, grid = model.control, model.speed_error
    behind, ahead, ap, outage, point = np.indices(model.shape).reshape(5, -1)
    link = mimo_link.link(model.levels, model.mimo, model.handoff)
    error_mps = point.astype(float) * grid.step_mps
    effort = np.minimum(control.feedback * error_mps, control.max_acceleration_mps2)
    switches = (np.array([[target - 1] for target, _ in model.mimo.actions]) != ap) & (outage == 0)

    drift_mps = control.braking_mps2 * model.train_ahead.handoff_chance * model.train_ahead.outage_s
    braked = error_mps + control.braking_mps2 * control.period_s + drift_mps
    handoff_s = mimo_link.by_action(link.handoff_s, behind, ahead)
    driven = (
        error_mps
        - effort * control.period_s
        + drift_mps
        + switches * control.braking_mps2 * handoff_s
    )
    missed = np.where(link.delay_s > control.period_s, 1.0, link.loss_rate)
    brakes = np.where(outage > 0, 1.0, ~switches * mimo_link.by_action(missed, behind, ahead))

    next_outage = np.where(outage > 0, (outage + 1) % model.shape[3], switches)
    base = np.ravel_multi_index(
        np.broadcast_arrays(behind, ahead, ap ^ switches, next_outage, 0), model.shape
    )
    cost, rewards, moves = np.zeros(switches.shape), np.zeros(switches.shape), []
    for chance, outcome_mps in ((brakes, braked), (1 - brakes, driven)):
        next_mps = np.broadcast_to(outcome_mps, base.shape).clip(0, error_mps.max())
        outcome_cost = control.error_weight * next_mps**2 + control.effort_weight * effort**2
        cost += chance * outcome_cost
        rewards += chance / (model.cost_offset + outcome_cost)
        moves.append(_onto_grid(base, next_mps / grid.step_mps, chance, grid.points))

    matrices = model.transitions.behind, model.transitions.ahead
    channel = tuple(np.linalg.matrix_power(np.array(matrix), model.steps) for matrix in matrices)
    discount = 1 - model.steps / model.cell_epochs
    goodput_bps = mimo_link.by_action(link.rate_bps * (1 - link.error_rate), behind, ahead)
    return Process(
        mdp.Mdp(moves[0] + moves[1], rewards, discount, channel),
        error_mps,
        cost,
        switches,
        goodput_bps,
    )


def _onto_grid(base: mdp.Ints, place: Floats, chance: Floats, points: int) -> sparse.csr_array:
    """Splits each next error between the grid points on either side of it."""
    low = np.minimum(place.astype(int), points - 2)
    upper = (place - low).clip(0, 1)
    shares = np.r_[(chance * (1 - upper)).ravel(), (chance * upper).ravel()]
    columns = np.r_[(base + low).ravel(), (base + low + 1).ravel()]
    return sparse.csr_array(
        (shares, (np.tile(np.arange(base.size), 2), columns)), shape=(base.size, base.shape[1])
    )
