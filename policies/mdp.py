"""Policy iteration for discounted Markov decision processes with sparse transitions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from policies.link_delay import Floats

Ints = NDArray[np.intp]

TIE = 1e-7
"""Actions this close to the best are as good."""


@dataclass(frozen=True)
class Mdp:
    transitions: sparse.csr_array
    """One row for each action and state, at `action * states + state`."""
    rewards: Floats
    """By action and state. A forbidden action has minus infinity."""
    discount: float

    def chain(self, actions: Ints) -> sparse.csr_array:
        """The transition matrix under a policy."""
        return self.transitions[actions * len(actions) + np.arange(len(actions))]

    def evaluate(self, actions: Ints) -> Floats:
        """Each state's value under a policy."""
        system = sparse.eye_array(len(actions)) - self.discount * self.chain(actions)
        values: Floats = spsolve(system.tocsc(), _pick(self.rewards, actions))
        return values

    def action_values(self, values: Floats) -> Floats:
        future: Floats = (self.transitions @ values).reshape(self.rewards.shape)
        return self.rewards + self.discount * future


@dataclass(frozen=True)
class Solution:
    actions: Ints
    values: Floats
    action_values: Floats


def solve(mdp: Mdp, preferred: Ints | None = None) -> Solution:
    """The optimal policy. Ties go to each state's `preferred` action, then to the lowest."""
    actions = mdp.rewards.argmax(axis=0)
    while True:
        values = mdp.evaluate(actions)
        action_values = mdp.action_values(values)
        best = action_values.max(axis=0)
        # A gain within rounding error is no gain, or the iteration could circle.
        improvable = best - _pick(action_values, actions) > 1e-12 * np.abs(best).max()
        if not improvable.any():
            return Solution(best_actions(action_values, preferred), values, action_values)
        actions = np.where(improvable, action_values.argmax(axis=0), actions)


def best_actions(action_values: Floats, preferred: Ints | None = None) -> Ints:
    tied = action_values >= action_values.max(axis=0) - TIE
    lowest: Ints = tied.argmax(axis=0)
    if preferred is None:
        return lowest
    return np.where(tied[preferred, np.arange(len(lowest))], preferred, lowest)


def _pick(by_action: Floats, actions: Ints) -> Floats:
    return by_action[actions, np.arange(len(actions))]
