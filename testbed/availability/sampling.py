"""How likely a trip is to be screened, and a stretch to be ridden.

What is drawn with a chance of one in n counts n times, so the sums are unbiased (Horvitz and
Thompson). No chance is 0, so the estimate can notice that the screen is wrong.
"""

import math

import numpy as np
from scipy import special

from policies.arrays import Floats

USUAL_EDGE_DB = 2.0
"""The score at which a stretch is taken to time out every other time. On the shipped lines that
happens at about -3 dB, so this leans to the worse by 5 dB."""
LEAST_TRIP_CHANCE, LEAST_STRETCH_CHANCE = 0.05, 0.003
"""With these, the trips and the stretches that look safe each take about a third of the work."""

_LONG_H, MOST_THINNING = 400.0, 4.0
"""An estimate of so many hours rides hundreds of safe-looking stretches. A longer one is after a
rarer timeout, and would spend most of its work on them, so it draws up to 4 times fewer."""
_FIRST_LOOK_LEANS_DB = 4.0
"""On a trip with trouble, the first look is about this far below the worst stretch's score."""

_RISK_SLOPE_DB = 1.5
"""The risk falls to 1/e for so many dB. On the shipped lines it falls faster, in 1.3."""
_DOUBT_DB = 2.0
"""A stretch is always ridden up to this far above the edge."""


def risk(scores_db: Floats, edge_db: Floats | float) -> Floats:
    """The chance of a timeout in a stretch, leaning to the worse."""
    found: Floats = special.expit((edge_db - scores_db) / _RISK_SLOPE_DB)
    return found


def chance(scores_db: Floats, edge_db: Floats | float, least: float) -> Floats:
    """It goes with the risk's square root, which gives the least variance for the work."""
    above_db = (scores_db - edge_db - _DOUBT_DB).clip(min=0)
    found: Floats = np.exp(-above_db / (2 * _RISK_SLOPE_DB)).clip(min=least)
    return found


def trip_chance(look_db: float, edge_db: float, thinned_by: float) -> float:
    score_db = np.array(look_db + _FIRST_LOOK_LEANS_DB)
    return float(chance(score_db, edge_db, LEAST_TRIP_CHANCE / thinned_by))


def thinning(hours: float) -> float:
    """What the least chances are divided by. More hours still ride more of what looks safe."""
    return min(max(math.sqrt(hours / _LONG_H), 1.0), MOST_THINNING)


def edge_after(scores_db: Floats, weights: Floats) -> float:
    """Raises the edge to cover nine in ten of the timeouts that were found with these scores.

    A lone radio, or a short timeout, meets silences where the usual edge expects none.
    """
    is_known = np.isfinite(scores_db)
    if not is_known.any():
        return USUAL_EDGE_DB
    most_db = np.percentile(
        scores_db[is_known], 90, weights=weights[is_known], method="inverted_cdf"
    )
    return max(float(most_db), USUAL_EDGE_DB)
