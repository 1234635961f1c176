"""What a receiver keeps from its application: second copies, and messages that are too old."""

from trainlink.wire import SEQUENCES


class CopyFilter:
    """Passes each sequence number once, across wrap-around.

    A number more than `SPAN` behind the newest cannot be judged, and is refused.
    """

    SPAN = 8192
    _MASK = (1 << SPAN) - 1

    def __init__(self, numbers: int = SEQUENCES) -> None:
        self._numbers = numbers
        self._newest = 0
        self._seen = 0
        """Bit n stands for the sequence number n before the newest."""

    def is_new(self, sequence: int) -> bool:
        ahead = (sequence - self._newest) % self._numbers if self._seen else 1
        if 0 < ahead < self._numbers // 2:
            self._seen = (self._seen << min(ahead, self.SPAN) | 1) & self._MASK
            self._newest = sequence
            return True
        behind = -ahead % self._numbers
        if behind >= self.SPAN or self._seen >> behind & 1:
            return False
        self._seen |= 1 << behind
        return True


class TransitClock:
    """Tells how long a frame was held up on its way, with no need for synchronised clocks.

    The smallest difference yet between the two clocks belongs to the quickest frame. That floor
    creeps upward faster than two crystals can drift apart.
    """

    _DRIFT = 5e-4

    def __init__(self) -> None:
        self._floor_s = float("inf")
        self._at_s = 0.0

    def held_up_s(self, stamp_us: int, now_s: float) -> float:
        difference_s = now_s - stamp_us / 1e6
        self._floor_s = min(self._floor_s + self._DRIFT * (now_s - self._at_s), difference_s)
        self._at_s = now_s
        return difference_s - self._floor_s
