from policies import Decision
from policies.roaming.standby import Standby

WELL_HEARD_DBM = -82
"""Nearer the cell's edge, a join may have to be repeated, and the copies would come late."""


class CopyAfterRoam:
    """Uses both paths from the moment that a radio has roamed, for half a second."""

    def __init__(self):
        self.standby = Standby(-85)
        self.aps, self.until_s = None, 0

    def decide(self, seen):
        # A whole roam can fit between two epochs.
        aps = [radio.ap for radio in seen.radios]
        if aps != self.aps or not all(radio.ready for radio in seen.radios):
            self.aps, self.until_s = aps, seen.time_s + 0.5
        best = max((0, 1), key=lambda index: seen.radios[index].strength_dbm)
        paths = (best, 1 - best) if seen.time_s < self.until_s else (best,)
        self.standby.look(seen)
        decision = self.standby.decide(seen, paths, "test")
        for index, ap in enumerate(decision.aps):
            if ap and seen.radios[index].heard[ap].rss_dbm < WELL_HEARD_DBM:
                return Decision(paths=paths, scan=(index,), look_for=ap, reason="test")
        return decision
