"""The rival `prp`, as both engines run it: each message on every radio, until it is answered.

wpa_supplicant roams each radio. The wayside answers every try once, on every radio, and the train
delivers the first answer. docs/race.md says how the settings were tuned.
"""

from typing import NamedTuple

PATIENCE_S = 0.045
"""A message is sent again when its answer is this much later than the backbone alone makes it."""
SCAN_BELOW_DB = 45, 4
"""Above the sensitivity, by radio. Below it, wpa_supplicant scans once a second. So the front
radio always looks for a better AP, and the rear one stays at home until its own is nearly gone."""
SCAN_BELOW_WITH_FOUR_DB = 45, 12, 45, 12
"""With four radios, another nearly always carries, so a rear one can afford to look sooner."""
SCAN_WHILE_STRONG_S = 300
"""So seldom, because wpa_supplicant gives up the quick scans after as many of them as this."""
HEADER_BYTES = 5
LATE_ANSWER_S = 1.0
"""After the last try, an answer is still delivered for this long."""

_REMEMBERED = 1024
"""Tries that the wayside has answered: far more than one message's life holds."""


def scan_below_db(radios: int) -> tuple[int, ...]:
    """By radio, through both cabs."""
    return SCAN_BELOW_WITH_FOUR_DB if radios == 4 else SCAN_BELOW_DB


class Try(NamedTuple):
    number: int
    repeat: int
    payload: bytes

    def encode(self) -> bytes:
        return self.number.to_bytes(4) + (self.repeat % 256).to_bytes(1) + self.payload

    @classmethod
    def decode(cls, data: bytes) -> "Try":
        return cls(int.from_bytes(data[:4]), data[4], data[HEADER_BYTES:])


class Asker:
    """The train's end. A try that could no longer be in time would only hold up the others."""

    def __init__(self, backbone_ms: float, deadline_ms: float) -> None:
        """`backbone_ms` is each way."""
        self._retry_s = 2 * backbone_ms / 1000 + PATIENCE_S
        self._life_s = max(deadline_ms / 1000 - self._retry_s, 1.5 * self._retry_s)
        self._numbers = 0
        self._waiting: dict[int, tuple[Try, float, float]] = {}
        """By number: the last try, when the next is due, and when it is too old for that."""

    @property
    def due_s(self) -> float:
        return min((due_s for _, due_s, _ in self._waiting.values()), default=float("inf"))

    def ask(self, payload: bytes, now_s: float) -> Try:
        first, self._numbers = Try(self._numbers, 0, payload), self._numbers + 1
        self._waiting[first.number] = first, now_s + self._retry_s, now_s + self._life_s
        return first

    def take_due(self, now_s: float) -> list[Try]:
        again = []
        for number, (last, due_s, old_s) in list(self._waiting.items()):
            if due_s > now_s:
                continue
            if now_s < old_s:
                again.append(last._replace(repeat=last.repeat + 1))
                self._waiting[number] = again[-1], now_s + self._retry_s, old_s
            elif now_s < old_s + LATE_ANSWER_S:
                self._waiting[number] = last, old_s + LATE_ANSWER_S, old_s
            else:
                del self._waiting[number]
        return again

    def is_first_answer(self, answer: Try) -> bool:
        return self._waiting.pop(answer.number, None) is not None


class Answerer:
    """The wayside's end, for one train."""

    def __init__(self) -> None:
        self._answered: dict[tuple[int, int], None] = {}

    def is_new(self, heard: Try) -> bool:
        if heard[:2] in self._answered:
            return False
        self._answered[heard[:2]] = None
        if len(self._answered) > _REMEMBERED:
            del self._answered[next(iter(self._answered))]
        return True
