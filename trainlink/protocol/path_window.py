"""How many control frames one path may be given, so that no queue builds up in front of its radio.

A frame that fails holds its channel for about 10 ms, twenty times as long as one that arrives. So
100 messages a second can jam a fading path, and those that do get through are then late. A path
counts as jammed once three frames have waited longer than they would with no queue. It is then
given only as much as it has just delivered, until its answers are prompt again.
"""

from collections import deque

from trainlink.protocol.rtt import NEVER, S_PER_BYTE

_QUEUE_S = 0.006
"""A frame that takes this much longer than the path's least round trip has waited in a queue, or
has failed. Tuned: half of one failed frame's air time."""
_LATE_FRAMES = 3
"""So many make a jam. Two may be one message and its retry, which a further retry mends."""
_LEAST_FRAMES = 2
"""A jammed path may have these under way beyond what it delivers, or it could never speed up."""
_TRICKLE_S = 0.05
"""A path that answers nothing is still given a frame this often. Tuned: its failures then take a
fifth of the channel, which the other direction and the other radios share."""
_PROMPT_ANSWERS = 6
"""So many in a row end a jam. Chosen: a path that answers half of its frames promptly has such a
run once in 64 tries."""
_LASTING_S, _HOPEFUL_ANSWERS = 0.3, 3
"""A jam is a lasting one after this long without so many prompt answers in a row. Tuned: most fades
are shorter, and 20 trains on one channel recover from a collapse in about 2 s."""
_OWN_ATTEMPTS_S = 0.025
"""On a weak link, a frame and its answer can take this much longer still by their own attempts."""
_LEAST_RTT_LASTS_S = 1.0
"""The least round trip is remembered for once to twice this long, as a path may become slower."""
_STAMP_ERROR_S = 1e-6
"""A frame's stamp is in whole microseconds."""
_REMEMBERED_FRAMES = 1024
"""Of a dead path. As many as a session has messages."""


class PathWindow:
    def __init__(self) -> None:
        self._under_way: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_FRAMES)
        """For each unanswered frame, when it left, and when its answer will be late."""
        self._delivered_s: deque[float] = deque()
        """When each frame of the last round trip was answered."""
        self._prompt_answers = _PROMPT_ANSWERS
        """In a row, since the path was last found jammed."""
        self._hopeless_since_s, self._has_met_a_queue = NEVER, False
        """Both are of the time since the last hopeful answers."""
        self._least_s = self._least_before_s = NEVER
        """The least round trips of the present period, and of the one before."""
        self._period_ends_s = -NEVER
        self._last_s = 0.0
        """The latest round trip."""
        self._prompt_s = NEVER
        """The longest round trip that has met no queue."""

    @property
    def trickles_s(self) -> float:
        """When there is room for a frame, even if no answer comes."""
        return self._under_way[-1][0] + _TRICKLE_S if self._under_way else 0.0

    @property
    def shows_no_queue(self) -> bool:
        return self._last_s <= self._prompt_s and not self._has_met_a_queue

    def is_jammed(self, now_s: float) -> bool:
        under_way = self._under_way
        if len(under_way) >= _LATE_FRAMES and now_s > under_way[_LATE_FRAMES - 1][1]:
            self._prompt_answers = 0
            self._hopeless_since_s = min(self._hopeless_since_s, now_s)
        return self._prompt_answers < _PROMPT_ANSWERS

    def is_crowded(self, now_s: float) -> bool:
        """Whether a lasting jam has slow answers. In a fade, the few that come are prompt."""
        return self._has_met_a_queue and now_s - self._hopeless_since_s > _LASTING_S

    def has_room(self, now_s: float) -> bool:
        """For one more frame, on a path that is or was jammed."""
        self._forget_old_deliveries(now_s)
        keeps_up = len(self._under_way) < _LEAST_FRAMES + len(self._delivered_s)
        return keeps_up or now_s >= self.trickles_s

    def forget_the_jam(self) -> None:
        self._under_way.clear()
        self._prompt_answers = _PROMPT_ANSWERS
        self._hopeless_since_s = NEVER

    def see_sent(self, size_bytes: int, now_s: float) -> None:
        self._under_way.append((now_s, now_s + self._prompt_s + size_bytes * S_PER_BYTE))

    def see_answer(self, round_trip_s: float, acknowledged: int, now_s: float) -> None:
        """Frames keep their order on a path, so none that left before this one is under way."""
        if now_s > self._period_ends_s:
            self._least_before_s, self._least_s = self._least_s, NEVER
            self._period_ends_s = now_s + _LEAST_RTT_LASTS_S
        if round_trip_s < self._least_s:
            self._least_s = round_trip_s
            self._prompt_s = min(round_trip_s, self._least_before_s) + _QUEUE_S
        under_way, ended, self._last_s = self._under_way, 0, round_trip_s
        is_prompt = now_s <= under_way[0][1] if under_way else round_trip_s <= self._prompt_s
        while under_way and under_way[0][0] <= now_s - round_trip_s + _STAMP_ERROR_S:
            under_way.popleft()
            ended += 1
        self._delivered_s.extend([now_s] * min(ended, acknowledged))
        self._forget_old_deliveries(now_s)
        if self._prompt_answers < _PROMPT_ANSWERS:
            self._prompt_answers = self._prompt_answers + 1 if is_prompt else 0
            self._has_met_a_queue |= round_trip_s > self._prompt_s + _OWN_ATTEMPTS_S
            if self._prompt_answers >= _HOPEFUL_ANSWERS:
                self._hopeless_since_s, self._has_met_a_queue = NEVER, False

    def see_heard(self, left_s: float) -> None:
        """A frame that left the peer at this time has come, so no older one is still in a queue."""
        under_way = self._under_way
        while under_way and under_way[0][1] < left_s:
            under_way.popleft()

    def _forget_old_deliveries(self, now_s: float) -> None:
        delivered_s = self._delivered_s
        while delivered_s and now_s - delivered_s[0] > self._prompt_s:
            delivered_s.popleft()
