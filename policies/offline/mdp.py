"""Policy iteration for discounted Markov decision processes.

In every model here, a state begins with the APs' SNR levels, which move whatever the action is.
So a transition is a sparse move of the rest of the state, followed by the small matrix of each
level. The two are never multiplied out, and a policy is evaluated by a Krylov method: with 16
levels, a sparse LU factorisation takes a hundred times as long.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres
from threadpoolctl import ThreadpoolController

from policies.arrays import Floats

P = ParamSpec("P")
T = TypeVar("T")
Ints = NDArray[np.intp]

TIE = 1e-7
"""Actions this close to the best are as good."""

_THREADS = ThreadpoolController()
_ROUGH, _FINE = 1e-6, 1e-13
"""The residual of an evaluation, as a share of the values."""


@dataclass(frozen=True)
class Mdp:
    moves: sparse.csr_array
    """One row for each action and state, at `action * states + state`."""
    rewards: Floats
    """By action and state. A forbidden action has minus infinity."""
    discount: float
    channel: tuple[Floats, ...] = ()
    """The matrices of the state's leading coordinates."""

    def expected(self, values: Floats) -> Floats:
        """Each state's value, averaged over the channel's next step."""
        return _through(self.channel, values)

    def advance(self, shares: Floats, moves: sparse.csr_array) -> Floats:
        """A distribution over the states, one epoch later under a policy's `moves`."""
        return _through(tuple(matrix.T for matrix in self.channel), moves.T @ shares)

    def under(self, actions: Ints) -> sparse.csr_array:
        return self.moves[actions * len(actions) + np.arange(len(actions))]

    def evaluate(
        self, actions: Ints, guess: Floats | None = None, residual: float = _FINE
    ) -> Floats:
        """Each state's value under a policy."""
        moves = self.discount * self.under(actions)
        return fixed_point(
            lambda values: moves @ self.expected(values),
            pick(self.rewards, actions),
            self.discount,
            guess,
            residual,
        )

    def action_values(self, values: Floats) -> Floats:
        future: Floats = (self.moves @ self.expected(values)).reshape(self.rewards.shape)
        return self.rewards + self.discount * future

    def visits(self, actions: Ints, start: int, epochs: int) -> Floats:
        """How many of the epochs are expected to be spent in each state."""
        shares, total = np.zeros(len(actions)), np.zeros(len(actions))
        shares[start], moves = 1.0, self.under(actions)
        for _ in range(epochs):
            total += shares
            shares = self.advance(shares, moves)
        return total


@dataclass(frozen=True)
class Solution:
    actions: Ints
    values: Floats
    action_values: Floats


def on_one_core(function: Callable[P, T]) -> Callable[P, T]:
    """On a busy machine, BLAS's threads make these many small products ten times slower."""

    @wraps(function)
    def limited(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _THREADS.limit(limits=1):
            return function(*arguments, **keywords)

    return limited


@on_one_core
def solve(mdp: Mdp, preferred: NDArray[np.bool_] | None = None) -> Solution:
    """The optimal policy. Ties go as in `best_actions`."""
    values = np.zeros(mdp.rewards.shape[1])
    for _ in range(40):  # These cheap sweeps spare several evaluations.
        values = mdp.action_values(values).max(axis=0)
    actions = mdp.action_values(values).argmax(axis=0)
    for residual in (_ROUGH, _FINE):
        for _ in range(100):
            values = mdp.evaluate(actions, values, residual)
            action_values = mdp.action_values(values)
            gain = action_values.max(axis=0) - pick(action_values, actions)
            # A gain within the evaluation's error is no gain, or the iteration could circle.
            improvable = gain > 10 * residual * np.abs(values).max()
            if not improvable.any():
                break
            actions = np.where(improvable, action_values.argmax(axis=0), actions)
    return Solution(best_actions(action_values, preferred), values, action_values)


def best_actions(action_values: Floats, preferred: NDArray[np.bool_] | None = None) -> Ints:
    """Among tied actions, the lowest that is `preferred` in its state, or else the lowest."""
    tied = action_values >= action_values.max(axis=0) - TIE
    merit = tied.astype(int) if preferred is None else tied * (1 + preferred)
    actions: Ints = merit.argmax(axis=0)
    return actions


def fixed_point(
    step: Callable[[Floats], Floats],
    rewards: Floats,
    discount: float,
    guess: Floats | None = None,
    residual: float = _FINE,
) -> Floats:
    """Solves values = rewards + step(values), where `step` is `discount` times an average."""
    size = len(rewards)
    system = LinearOperator((size, size), lambda values: values - step(values), dtype=float)
    tolerance = residual * np.linalg.norm(rewards) / (1 - discount)
    values: Floats = bicgstab(system, rewards, guess, rtol=0, atol=tolerance, maxiter=5000)[0]
    if not np.linalg.norm(system @ values - rewards) <= 2 * tolerance:
        # BiCGSTAB is quick, but can break down. GMRES cannot.
        start = values if np.isfinite(values).all() else None
        values = gmres(system, rewards, start, rtol=0, atol=tolerance, restart=200)[0]
    return values


def pick(by_action: Floats, actions: Ints) -> Floats:
    return by_action[actions, np.arange(len(actions))]


def _through(matrices: tuple[Floats, ...], values: Floats) -> Floats:
    before = 1
    for matrix in matrices:
        values = matrix @ values.reshape(before, len(matrix), -1)
        before *= len(matrix)
    return values.ravel()
