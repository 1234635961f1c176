"""A belief about the two APs' levels, and the action that it calls for.

The levels move and are observed independently, so the belief over pairs is the product of one
belief for each AP. Arrays may have a leading axis, to follow many runs at once.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.pomdp.model import PomdpModel
from policies.pomdp.table import Vector

_SURPRISE = 1e-12
"""A real signal does what the matrices rule out, so no level is ever quite impossible."""
_TIE = 1e-7
"""Values this close are equal. It is the solver's own tolerance."""


def observation_matrix(model: PomdpModel) -> Floats:
    """The chance of each observed level, by true level: Gaussian error in dB, quantised."""
    levels, sigma_db = model.levels, model.estimation_error_db
    if not sigma_db:
        return np.eye(len(levels.snr_db))
    edges_db = (-math.inf, *levels.edges_db, math.inf)
    below = [
        [math.erfc((snr - edge) / sigma_db / 2**0.5) / 2 for edge in edges_db]
        for snr in levels.snr_db
    ]
    return np.array([[high - low for low, high in pairwise(row)] for row in below])


def observe(belief: Floats, likelihood: Floats) -> Floats:
    weights = (belief + _SURPRISE) * likelihood + _SURPRISE**3
    updated: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return updated


class Chooser:
    def __init__(self, vectors: Sequence[Vector]) -> None:
        self.vectors = vectors
        self._values = (
            np.array([vector.values for vector in vectors]).reshape(len(vectors), -1, 2).T
        )
        self._stays = np.equal.outer((1, 2), [vector.ap for vector in vectors])

    def choose(self, behind: Floats, ahead: Floats, ap: int) -> NDArray[np.intp]:
        """The index of the best vector. A tie keeps the AP."""
        pairs = (behind[..., :, None] * ahead[..., None, :]).reshape(*behind.shape[:-1], -1)
        worth = pairs @ self._values[ap - 1] + _TIE * self._stays[ap - 1]
        best: NDArray[np.intp] = worth.argmax(axis=-1)
        return best
