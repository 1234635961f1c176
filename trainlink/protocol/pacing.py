"""When a message that is due on a path may really leave by it.

A frame that fails holds its channel twenty times as long as one that arrives. So:

- Control waits in a backlog while its path is jammed, and leaves as the path's window allows.
- Retries go by the clock only while a message is young and its channel is not crowded.
  Otherwise each must be earned by a frame that has come by that path.
- A path that comes back into use with a prompt answer begins afresh. It takes each message that
  waits once.
"""

from collections.abc import Iterator, Sequence

from trainlink.protocol.path_backlog import PathBacklog
from trainlink.protocol.path_window import PathWindow
from trainlink.protocol.pending import Pending
from trainlink.protocol.rtt import NEVER, PathTiming
from trainlink.protocol.wire import CELLULAR_PATHS

_SAVED_RETRIES = 2
"""The most retries that one path may save up."""

Heard = tuple[int, float | None, float]
"""Of a frame that has come: how many messages it acknowledges, its round trip if it answers a frame
that left by the same path, and its age."""


class Pacing:
    def __init__(self, timings: Sequence[PathTiming]) -> None:
        self._timings = timings
        self._windows = [PathWindow() for _ in timings]
        self._backlogs: dict[int, PathBacklog] = {}
        """Of the paths for which a message waits."""
        self._earned = [0] * len(timings)
        """By path, the retries that it has earned."""
        self._in_use: Sequence[int] = ()
        self._afresh_s = [-NEVER] * len(timings)
        """By path, when it last began afresh."""

    @property
    def has_a_backlog(self) -> bool:
        return bool(self._backlogs)

    @property
    def due_s(self) -> float:
        """When `take_due` next has a message, unless an answer comes first."""
        return min((self._windows[path].trickles_s for path in self._backlogs), default=NEVER)

    def is_shut(self, path: int, now_s: float) -> bool:
        """Whether a new message would have to wait for the path."""
        window = self._windows[path]
        return self._is_paced(path, now_s) and not window.has_room(now_s)

    def hear(self, path: int, heard: Heard, now_s: float) -> None:
        """A frame earns a retry, and so does each message that it acknowledges.

        Not so on a crowded channel, where the retries of all the trains would keep it crowded.
        """
        window = self._windows[path]
        acknowledged, round_trip_s, age_s = heard
        if round_trip_s is None:
            window.see_heard(now_s - age_s)
        else:
            window.see_answer(round_trip_s, acknowledged, now_s)
        saved = self._earned[path] + 1 if self._earned[path] < _SAVED_RETRIES else _SAVED_RETRIES
        self._earned[path] = 0 if window.is_crowded(now_s) else saved + acknowledged

    def take_a_retry(self, pending: Pending, path: int, now_s: float) -> bool:
        """Whether a message whose answer is overdue may go on this path now."""
        can_be_in_time = now_s <= pending.young_until_s
        if (can_be_in_time and not self._windows[path].is_crowded(now_s)) or not pending.has_left:
            return True
        if pending.last_tried_s(path) < self._afresh_s[path]:
            return True
        if not self._earned[path]:
            return False
        self._earned[path] -= 1
        return True

    def let_pass(self, pending: Pending, path: int, now_s: float) -> bool:
        """Whether a control message leaves now. If not, `take_due` gives it in its turn."""
        if self._is_paced(path, now_s):
            self._backlogs.setdefault(path, PathBacklog()).add(pending)
            return False
        self._windows[path].see_sent(pending.size_bytes, now_s)
        return True

    def take_due(self, now_s: float) -> Iterator[tuple[int, Pending]]:
        """The waiting messages for which there is room, each with its path."""
        for path, backlog in list(self._backlogs.items()):
            window, arrives_s = self._windows[path], now_s + self._timings[path].mean_s / 2
            while backlog and window.has_room(now_s):
                if taken := backlog.take_a_frame(arrives_s, now_s):
                    window.see_sent(sum(each.size_bytes for each in taken), now_s)
                    yield from ((path, each) for each in taken)
            if not backlog:
                del self._backlogs[path]

    def forget(self, pending: Pending) -> None:
        """The message has been acknowledged or given up."""
        for backlog in self._backlogs.values():
            backlog.discard(pending)

    def use(self, paths: Sequence[int], now_s: float) -> None:
        """A path that comes back may lead by another AP, so its old jam may be over."""
        for path in paths:
            if path not in self._in_use and self._windows[path].shows_no_queue:
                self._windows[path].forget_the_jam()
                self._afresh_s[path] = now_s
        self._in_use = paths
        self._backlogs = {path: each for path, each in self._backlogs.items() if path in paths}

    def _is_paced(self, path: int, now_s: float) -> bool:
        """A backlog outlasts its jam, as sending it all at once would cause the next."""
        if path in CELLULAR_PATHS:  # Its delay varies by itself, and is no sign of failing frames.
            return False
        return self._windows[path].is_jammed(now_s) or path in self._backlogs
