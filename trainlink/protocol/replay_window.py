"""Keeps second copies of a message from its application."""

from trainlink.protocol.wire import SEQUENCES


class ReplayWindow:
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
        self._in_order = 0
        """Numbers that have followed one another since. They are entered only when it matters."""

    def has_passed(self, sequence: int) -> bool:
        self._enter_those_in_order()
        behind = (self._newest - sequence) % self._numbers
        return behind < self.SPAN and bool(self._seen >> behind & 1)

    def is_too_old(self, sequence: int) -> bool:
        return self.SPAN <= (self._newest - sequence) % self._numbers <= self._numbers // 2

    def is_new(self, sequence: int) -> bool:
        """True only once."""
        if sequence == self._newest + 1 and self._seen:
            self._newest = sequence
            self._in_order += 1
            return True
        if self._in_order:
            self._enter_those_in_order()
        ahead = (sequence - self._newest) % self._numbers if self._seen else 1
        if 0 < ahead < self._numbers // 2:
            self._seen = (self._seen << ahead | 1) & self._MASK if ahead < self.SPAN else 1
            self._newest = sequence
            return True
        behind = -ahead % self._numbers
        if behind >= self.SPAN or self._seen >> behind & 1:
            return False
        self._seen |= 1 << behind
        return True

    def _enter_those_in_order(self) -> None:
        count, self._in_order = min(self._in_order, self.SPAN), 0
        self._seen = (self._seen << count | (1 << count) - 1) & self._MASK
