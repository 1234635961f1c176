"""Whose turn it is: stations that hear each other on one channel share its air time."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from testbed.air import contention
from testbed.air.contention import UNCONTENDED, Contention
from testbed.air.links import Air

T = TypeVar("T")

_QUEUE_FRAMES = 64
"""Of one link. hwsim never pushes back, so the kernel's own queue management is idle, and TCP would
queue for seconds. Chosen: about 40 ms at the default rates, twice what mac80211 aims at."""
_LEAST_VIDEO_PRIORITY = 4


class Channels:
    """First come, first served. A link's frames count alike in both directions."""

    def __init__(self, air: Air) -> None:
        self._air = air
        self._busy: dict[int, tuple[int, float]] = {}
        """By radio, the AP of its last frame, and when that is over."""
        self._waiting: dict[tuple[int, bool], tuple[int, float]] = {}
        """By radio and by whether it is the sender: the AP of a frame, and when it will begin."""

    def free_s(self, radio: int, ap: int, now_s: float) -> float:
        """When a frame that comes now can begin."""
        free_s = now_s
        for other, (its_ap, until_s) in self._busy.items():
            if until_s > free_s and self._share_the_air(radio, ap, other, its_ap, now_s):
                free_s = until_s
        return free_s

    def contend(
        self, radio: int, ap: int, is_upward: bool, now_s: float, start_s: float
    ) -> Contention:
        """What a frame that comes now, and is to begin at `start_s`, has to contend with.

        Its rivals are the senders of other trains' frames that are still waiting. An AP is one
        sender, however many frames it holds.
        """
        if start_s <= now_s:
            return UNCONTENDED
        per_train = self._air.radios_per_train
        self._waiting = {key: each for key, each in self._waiting.items() if each[1] > now_s}
        rivals = {
            ("radio", other) if other_sends else ("AP", its_ap)
            for (other, other_sends), (its_ap, _) in self._waiting.items()
            if other // per_train != radio // per_train
            and self._share_the_air(radio, ap, other, its_ap, now_s)
        }
        self._waiting[radio, is_upward] = ap, start_s
        return contention.among(len(rivals if is_upward else rivals - {("AP", ap)}))

    def take(self, radio: int, ap: int, until_s: float) -> None:
        self._busy[radio] = ap, until_s

    def _share_the_air(self, radio: int, ap: int, other: int, its_ap: int, now_s: float) -> bool:
        air = self._air
        if air.channels[ap] != air.channels[its_ap]:
            return False
        on_one_train = radio // air.radios_per_train == other // air.radios_per_train
        if on_one_train or ap == its_ap:
            return True
        across_dbm = max(air.rss_dbm(radio, its_ap, now_s), air.rss_dbm(other, ap, now_s))
        return across_dbm > air.sensitivity_dbm


class LowerClasses(Generic[T]):
    """Frames below Wi-Fi's voice class. Each waits until nothing of a higher class does.

    As in mac80211, a link has a queue for each of 802.11's user priorities.
    """

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self._waiting: dict[tuple[int, int, int], deque[T]] = {}
        """By radio, AP and priority, in the order of their turns."""

    def is_full(self, radio: int, ap: int, priority: int) -> bool:
        return len(self._waiting.get((radio, ap, priority), ())) >= _QUEUE_FRAMES

    def add(self, radio: int, ap: int, priority: int, frame: T) -> None:
        self._waiting.setdefault((radio, ap, priority), deque()).append(frame)

    def take_due(self, now_s: float) -> Iterator[tuple[int, int, T]]:
        """Give each its air time before asking for the next. The queues of a class take turns."""
        for queue in sorted(self._waiting, key=lambda queue: queue[2] < _LEAST_VIDEO_PRIORITY):
            radio, ap, _ = queue
            if self._channels.free_s(radio, ap, now_s) <= now_s:
                frames = self._waiting.pop(queue)
                if len(frames) > 1:
                    self._waiting[queue] = frames
                yield radio, ap, frames.popleft()
