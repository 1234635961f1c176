"""When each path may greet the wayside, from a connection's opening until the first answer.

The wayside cuts off a newcomer that sends much, so each path asks once a round trip.
"""

from onboard.core.dialling import Attempt

_SLOW_OPENING_S = 0.1
"""Beyond this, the whole of connecting could outlast the second that an AP has to prove itself."""
_ROUND_TRIPS_TO_OPEN = 2
_ROUND_TRIPS_ALONE = 3
"""The path that has opened the connection goes first for this long. Behind NAT another could have
the association aborted before the wayside could say why."""


class Greetings:
    def __init__(self, opened_by: Attempt, now_s: float) -> None:
        self._first_path = opened_by.path
        self.is_slow = now_s - opened_by.began_s > _SLOW_OPENING_S
        self._round_trip_s = (now_s - opened_by.began_s) / _ROUND_TRIPS_TO_OPEN
        self._others_begin_s = now_s + _ROUND_TRIPS_ALONE * self._round_trip_s
        self._next_s: dict[int, float] = {}
        """When each path may next ask."""

    def see_a_step_done(self) -> None:
        """A step of the handshake is over, so the next may follow at once."""
        self._next_s[self._first_path] = 0.0

    def take_turn(self, path: int, now_s: float) -> bool:
        if now_s < self._next_s.get(path, self._others_begin_s):
            return False
        self._next_s[path] = now_s + self._round_trip_s
        return True
