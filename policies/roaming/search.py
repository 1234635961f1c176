"""Where a radio that has no path looks for one.

A passing train hides the nearest APs most, so a scan that misses one says little about the next
scan, and neither does the alarm that it raises. The map says which AP will be strongest once the
train has passed.
"""

import math

from policies.interface import Observation, RadioView
from policies.roaming.beliefs import Beliefs
from policies.roaming.team import MAX_RADIOS

_MAP_FIRST_S = 0.5
"""For this long after it has lost its path, a radio looks only where the map says. Chosen: a sweep
reports nothing until it ends, and takes three times as long as one channel."""
_SWEEP_EVERY_S = 1.0
"""Later it tries every channel this often, in case what the map expects is not there."""
_LEAST_AGE_S, _MOST_AGE_S = 0.05, 1.0
"""A look is worth more the older the last one is, within these bounds. Chosen: one epoch, and
about as long as a shadow lasts."""
_DB_PER_DECADE = 20.0
"""An AP that the map has this much weaker is sought a tenth as often. Chosen."""


class Search:
    def __init__(self, beliefs: Beliefs) -> None:
        self._beliefs = beliefs
        self._ready_s, self._swept_s = [-math.inf] * MAX_RADIOS, [-math.inf] * MAX_RADIOS
        self._sought_s: list[dict[str, float]] = [{} for _ in range(MAX_RADIOS)]
        """By radio, when it last looked for each AP that the map expects here."""
        self._wished: dict[int, tuple[str, float]] = {}
        """By radio, the AP that it was last told to look for, and when. It may have had to rest."""

    def follow(self, seen: Observation) -> None:
        """In every epoch."""
        for index, radio in enumerate(seen.radios):
            if radio.ready:
                self._ready_s[index] = seen.time_s
            elif len(radio.scanned_channels) > 1:
                self._swept_s[index] = radio.scanned_s
        for index, (ap, wished_s) in self._wished.items():
            if index < len(seen.radios) and seen.radios[index].scanned_s >= wished_s:
                self._sought_s[index][ap] = seen.time_s
        self._wished.clear()

    def is_needed_by(self, radio: RadioView) -> bool:
        """A path that has stopped answering is waited for only while its AP is heard well."""
        if radio.ready:
            return False
        return radio.ap is None or radio.lost or not self._beliefs.is_heard_well(radio)

    def next_ap(self, seen: Observation, index: int, hoped_for: str | None) -> str | None:
        """None for a sweep of the channels. `hoped_for` is the best by what has been heard."""
        now_s = seen.time_s
        has_just_lost_its_path = now_s - self._ready_s[index] < _MAP_FIRST_S
        if not has_just_lost_its_path and now_s - self._swept_s[index] >= _SWEEP_EVERY_S:
            return None
        expected_dbm = self._beliefs.expected_dbm(index)
        if not expected_dbm:  # What was heard is no guide while something hides every AP.
            return hoped_for if any(radio.ready for radio in seen.radios) else None
        sought_s = {ap: self._sought_s[index].get(ap, -math.inf) for ap in expected_dbm}
        self._sought_s[index] = sought_s

        def worth(ap: str) -> float:
            age_s = min(max(now_s - sought_s[ap], _LEAST_AGE_S), _MOST_AGE_S)
            return expected_dbm[ap] + _DB_PER_DECADE * math.log10(age_s)

        best = max(expected_dbm, key=worth)
        self._wished[index] = best, now_s
        return best
