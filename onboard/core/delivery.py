"""How well one path has lately delivered. Interference and a cut backhaul show in nothing else.

A queue makes answers overdue as a bad link does, but it loses nothing. So the blame for a wait is
taken back if the frame that was overdue is answered after all.
"""

import math

_MEMORY_S = 0.15
"""Chosen: three epochs. One lost frame lowers the share by a quarter, and three by over half."""
_MOST_WEIGHT = 0.5
"""Of one epoch, however seldom the path is asked. A spare must fail twice to be thought dead."""
_LEAST_WAIT_S = 0.012
"""No answer is overdue sooner than this after its frame has left."""
_AFTER_A_SCAN_S = 0.06
"""Frames wait while the radio is away, so an answer is overdue in the next epoch too."""


class Delivery:
    def __init__(self) -> None:
        self.share = 1.0
        """Of the epochs in which the path was asked, those in which it answered promptly."""
        self._has_answered = self._is_new = False
        self._judged_s = -math.inf
        self._wait: tuple[float, float] | None = None
        """While answers are overdue: the first epoch that showed it, and the share before that."""

    def start_again(self, now_s: float) -> None:
        """On another AP, or when the path is not to blame. Nothing counts until it answers."""
        self.share, self._judged_s, self._is_new = 1.0, now_s, True
        self._wait = None

    def answered(self, asked_s: float) -> None:
        """`asked_s` is when the answered frame left."""
        self._has_answered = True
        if self._wait:
            (overdue_s, share_before), self._wait = self._wait, None
            had_only_queued = asked_s < overdue_s - _LEAST_WAIT_S
            if had_only_queued:
                self.share = share_before

    def end_epoch(self, was_overdue: bool, scanned_s: float, now_s: float) -> None:
        is_excused = now_s - scanned_s < _AFTER_A_SCAN_S or self._is_new
        has_failed = was_overdue and not is_excused
        if has_failed and not self._wait:
            self._wait = now_s, self.share
        if has_failed or (self._has_answered and self.share < 1):
            weight = min(1 - math.exp((self._judged_s - now_s) / _MEMORY_S), _MOST_WEIGHT)
            self.share += weight * ((not has_failed) - self.share)
            self.share = 1.0 if self.share > 0.999 else self.share
        if has_failed or self._has_answered:
            self._judged_s = now_s
        if self._has_answered:
            self._has_answered = self._is_new = False
