"""Holds new messages back while the peer may be about to be replaced by its standby.

A message that has been sent is never sent to the standby, which could deliver it again. So it is
better not to send one to a host that is handing over, or that is silent on every path.
"""

from collections.abc import Sequence

from trainlink.protocol.rtt import NEVER, PathTiming
from trainlink.protocol.wire import OWN_CHANNEL, Paths

PAUSE_S = 0.4
"""The longest pause for a planned switch. It is within a control message's life, so a switch that
fails loses none."""

_RETRIES_BETWEEN_PROBES = 3
"""While messages are held, the peer is probed this seldom, or the kernel's FORWARD-TSNs for the
lost probes would multiply."""


class Failover:
    def __init__(self, timings: Sequence[PathTiming]) -> None:
        self.peer_has_a_standby = False
        self.resume_s = NEVER
        """When the pause for a planned switch ends by itself. NEVER if there is no pause."""
        self.answered_astray_s = -NEVER
        """When the peer last answered a frame by another path than it was sent on."""
        self._timings = timings
        self._next_probe_s = 0.0

    @property
    def is_paused(self) -> bool:
        return self.resume_s < NEVER

    def pause(self, now_s: float) -> None:
        self.resume_s = now_s + PAUSE_S

    def resume(self) -> None:
        self.resume_s = NEVER

    def peer_may_be_gone(self, paths: Paths, now_s: float) -> bool:
        """An answer that comes by another path proves no path, but shows that the peer lives."""
        working, silent_s = paths.working, now_s - self.answered_astray_s
        return bool(working) and all(
            self._timings[path].is_overdue(now_s) and silent_s > self._timings[path].retry_s
            for path in working
        )

    def holds(self, channel: int, paths: Paths, now_s: float) -> bool:
        """Whether a new message on this channel has to wait. A pause lets the daemons' own pass."""
        if self.resume_s < NEVER and channel != OWN_CHANNEL:
            return True
        return self.peer_has_a_standby and self.peer_may_be_gone(paths, now_s)

    def take_probe_turn(self, paths: Paths, now_s: float) -> bool:
        """Whether to probe the peer now, since messages are held until it answers."""
        may_probe = self.peer_has_a_standby and now_s >= self._next_probe_s
        if not (may_probe and self.peer_may_be_gone(paths, now_s)):
            return False
        retry_s = self._timings[paths.working[0]].retry_s
        self._next_probe_s = now_s + _RETRIES_BETWEEN_PROBES * retry_s
        return True
