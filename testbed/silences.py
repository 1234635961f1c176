"""The times in which a train hears no answer. One that outlasts the timeout brakes the train."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from testbed.outcome import Request

DEFAULT_TIMEOUT_MS = 1800.0
"""The usual practice in CBTC: three messages missed in a row, at one each 600 ms."""
THRESHOLDS_MS = (150, 400, 900, 1800, 3600)
"""The lengths by which silences are counted: three of the default traffic's periods, the shortest
and the longest timeout that RaSTA is run with, the default timeout, and twice that."""


class Silence(NamedTuple):
    from_s: float
    length_ms: float

    @property
    def to_s(self) -> float:
        return self.from_s + self.length_ms / 1000


def between(answers_s: Iterable[float]) -> list[Silence]:
    """The silence from each answer to the next. The answers must be in order of time."""
    return [
        Silence(earlier_s, round(1000 * (later_s - earlier_s), 1))
        for earlier_s, later_s in pairwise(answers_s)
    ]


def of_requests(requests: Sequence[Request]) -> list[Silence]:
    """The wait for the first answer is a silence too, and so is the time after the last."""
    if not requests:
        return []
    answers_s = sorted(request.answers_s[0] for request in requests if request.answers_s)
    return between([requests[0].sent_s, *answers_s, requests[-1].sent_s])


def longest_ms(silences: Iterable[Silence]) -> float:
    return max((silence.length_ms for silence in silences), default=0.0)


def longer_than(limit_ms: float, silences: Iterable[Silence]) -> list[Silence]:
    return [silence for silence in silences if silence.length_ms > limit_ms]


def distribution(silences: Sequence[Silence]) -> dict[int, int]:
    """For each threshold, how many silences lasted longer."""
    return {limit_ms: len(longer_than(limit_ms, silences)) for limit_ms in THRESHOLDS_MS}


def timeouts_in_words(count: int, timeout_ms: float) -> str:
    if not count:
        return "No timeout."
    timeouts = "1 timeout" if count == 1 else f"{count} timeouts"
    return f"{timeouts}: the link fell silent for over {timeout_ms / 1000:g} s."


def distribution_in_words(counts: dict[int, int]) -> str:
    reached = [f"{count} over {limit_ms} ms" for limit_ms, count in counts.items() if count]
    return ", ".join(reached) or f"none over {min(counts)} ms"
