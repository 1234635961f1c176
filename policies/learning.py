"""An observation as numbers, and an action as paths.

The Gymnasium environment uses these, and so can a policy on a train, which has no Gymnasium.
"""

from policies.interface import NO_SIGNAL_DBM, Observation, RadioView

FEATURES_OF_A_RADIO, FEATURES_OF_THE_TRAIN = 6, 2

_STRONGEST_DBM = -28.0
"""With `NO_SIGNAL_DBM` at 0, each dB is then a hundredth."""
_SLOWEST_ROUND_TRIP_S, _LONGEST_SILENCE_S, _TOP_SPEED_MPS = 0.2, 2.0, 50.0
"""A feature is 1 from here on. Chosen: twice the usual deadline, over a timeout, and 180 km/h."""


def features(seen: Observation, radios: int = 2) -> list[float]:
    """Each is between 0 and 1. A radio that the policy does not see has zeros."""
    numbers: list[float] = []
    for index in range(radios):
        radio = seen.radios[index] if index < len(seen.radios) else RadioView(delivered=0.0)
        numbers += (
            radio.ready,
            index in seen.paths,
            radio.scanning,
            (radio.strength_dbm - NO_SIGNAL_DBM) / (_STRONGEST_DBM - NO_SIGNAL_DBM),
            radio.delivered,
            radio.round_trip_s / _SLOWEST_ROUND_TRIP_S,
        )
    numbers += abs(seen.speed_mps) / _TOP_SPEED_MPS, seen.unanswered_s / _LONGEST_SILENCE_S
    return [min(max(float(number), 0.0), 1.0) for number in numbers]


def paths_of(action: int, seen: Observation) -> tuple[int, ...]:
    """With two radios, 0 is the front, 1 the rear, and 2 both. The strongest comes first.

    In general, the radios are the bits that are set in `action + 1`.
    """
    chosen = [index for index in range(len(seen.radios)) if (int(action) + 1) >> index & 1]
    return tuple(sorted(chosen, key=lambda index: -seen.radios[index].strength_dbm))
