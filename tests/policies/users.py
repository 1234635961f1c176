"""Policies as users write them, with their mistakes."""

import numpy as np

from policies import Decision, Roaming


class Paths:
    """Leaves the roaming to Railhop, and answers in NumPy's types."""

    def __init__(self, copies=False):
        self.copies, self.roaming, self.decisions = copies, Roaming(), 0

    def decide(self, seen):
        self.decisions += 1
        best_first = np.argsort([-radio.strength_dbm for radio in seen.radios])
        return self.roaming.decide(seen, best_first[: 1 + self.copies])


class WithoutRoaming:
    def decide(self, seen):
        return Decision(paths=(np.int64(0),), reason="always the front")


class NoSuchPath:
    def decide(self, seen):
        return Decision(paths=(7,), reason="a mistake")


class Clumsy(Paths):
    """Makes one kind of mistake after another."""

    def decide(self, seen):
        decision = super().decide(seen)
        turn = self.decisions // 20 % 4
        if turn == 1:
            raise ZeroDivisionError("a bug")
        return (decision, None, Decision(paths=(7,), reason=""), None)[turn]
