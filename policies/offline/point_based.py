"""Point-based policy iteration for POMDPs.

Each round backs the value function up at a fixed set of beliefs, as PBVI does. Near a discount
of 1 that alone takes thousands of rounds, so the backed-up plans are also closed into a
finite-state controller, whose value is solved for exactly. Every vector is thus the true value
of some policy, and the result is a lower bound that only rises.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from policies.arrays import Floats
from policies.offline import mdp


@dataclass(frozen=True)
class Pomdp:
    transitions: Floats
    """By action, state and next state."""
    observations: Floats
    """By action, next state and observation."""
    rewards: Floats
    """By action and state."""
    discount: float


@dataclass(frozen=True)
class Vectors:
    actions: mdp.Ints
    values: Floats

    def worth(self, beliefs: Floats) -> Floats:
        best: Floats = (beliefs @ self.values.T).max(axis=-1)
        return best


@mdp.on_one_core
def solve(pomdp: Pomdp, beliefs: Floats, rounds: int = 60, tolerance: float = 1e-7) -> Vectors:
    """Starts from the policies that repeat one action, and stops when no belief gains."""
    systems = np.eye(beliefs.shape[1]) - pomdp.discount * pomdp.transitions
    values: Floats = np.linalg.solve(systems, pomdp.rewards[..., None])[..., 0].astype(float)
    vectors = Vectors(np.arange(len(values)), values)
    for _ in range(rounds):
        backed_up, next_beliefs = _back_up(pomdp, beliefs, vectors)
        closed = _close(pomdp, backed_up, next_beliefs)
        before = vectors.worth(beliefs)
        vectors = _best_at(beliefs, closed, backed_up, vectors)
        if (vectors.worth(beliefs) - before).max() <= tolerance * np.abs(before).max():
            break
    return vectors


def _back_up(pomdp: Pomdp, beliefs: Floats, vectors: Vectors) -> tuple[Vectors, Floats]:
    """The best plan at each belief, and by observation the unscaled belief that it leads to."""
    plans, reached = [], []
    for moves, sights, rewards in zip(
        pomdp.transitions, pomdp.observations, pomdp.rewards, strict=True
    ):
        after = (beliefs @ moves)[:, None, :] * sights.T + 1e-30 * sights.T
        onward = vectors.values[(after @ vectors.values.T).argmax(axis=2)]
        plans.append(rewards + pomdp.discount * (onward * sights.T).sum(axis=1) @ moves.T)
        reached.append(after)
    actions = (np.array(plans) * beliefs).sum(axis=2).argmax(axis=0)
    chosen = actions, np.arange(len(beliefs))
    return Vectors(actions, np.array(plans)[chosen]), np.array(reached)[chosen]


def _close(pomdp: Pomdp, plans: Vectors, next_beliefs: Floats) -> Vectors:
    """The value of the controller that goes from each plan to the best plan for what follows."""
    nodes, states = plans.values.shape
    successors = (next_beliefs @ plans.values.T).argmax(axis=2)
    node, state, sight = np.nonzero(pomdp.observations[plans.actions])
    chances = pomdp.observations[plans.actions[node], state, sight]
    ends = node * states + state, successors[node, sight] * states + state
    observing = sparse.csr_array((chances, ends), shape=(nodes * states,) * 2)
    moving = sparse.block_diag(
        [sparse.csr_array(moves) for moves in pomdp.transitions[plans.actions]], "csr"
    )
    values = mdp.fixed_point(
        lambda values: pomdp.discount * (moving @ (observing @ values)),
        pomdp.rewards[plans.actions].ravel(),
        pomdp.discount,
        plans.values.ravel(),
        residual=1e-11,
    )
    return Vectors(plans.actions, values.reshape(nodes, states))


def _best_at(beliefs: Floats, *sets: Vectors) -> Vectors:
    actions = np.concatenate([each.actions for each in sets])
    values = np.concatenate([each.values for each in sets])
    useful = np.unique((beliefs @ values.T).argmax(axis=1))
    return Vectors(actions[useful], values[useful])
