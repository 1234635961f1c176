"""Follows each packet of a user's programs from one end of the link to the other."""

from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from testbed import silences
from testbed.outcome import FlowResult, Percentiles, Request

_LONGEST_WAY_S = 5.0
"""A packet that has not arrived by then must not take the arrival of a later one that looks alike.
Chosen: ten times a control packet's usual life."""
_PROMPT_S = 0.01
"""A packet that goes back this soon after one has come is its answer."""
_LEAST_SHARE_PAIRED = 0.9
"""The share of packets that must be requests or answers. Chosen: a far end may miss a few."""


class Flow(NamedTuple):
    """UDP in one direction. Each end is written as `address:port`."""

    source: str
    destination: str

    @property
    def reverse(self) -> "Flow":
        return Flow(self.destination, self.source)


class Sighting(NamedTuple):
    """A packet in the capture of one end."""

    time_s: float
    flow: Flow
    identity: Hashable
    """What the packet has alike at both ends, and seldom shares with another of its flow."""
    payload: bytes


@dataclass
class Passage:
    sent_s: float
    payload: bytes
    arrivals_s: list[float] = field(default_factory=list)

    def as_request(self) -> Request:
        """A message that asks for no answer has done its work when it arrives."""
        return Request(self.sent_s, self.arrivals_s)


def follow(sent: Iterable[Sighting], arrived: Iterable[Sighting]) -> dict[Flow, list[Passage]]:
    """Matches arrivals to sent packets, both in order of time. Of equals, the oldest goes first."""
    passages: dict[Flow, list[Passage]] = defaultdict(list)
    alike: dict[tuple[Flow, Hashable], deque[Passage]] = defaultdict(deque)
    for time_s, flow, identity, payload in sent:
        passages[flow].append(Passage(time_s, payload))
        alike[flow, identity].append(passages[flow][-1])
    for time_s, flow, identity, _ in arrived:
        if candidates := alike.get((flow, identity)):
            while _gives_way(candidates, time_s):
                candidates.popleft()
            candidates[0].arrivals_s.append(time_s)
    return dict(passages)


def _gives_way(candidates: deque[Passage], time_s: float) -> bool:
    """The last one that has been sent stays, so that an arrival too many is seen."""
    has_a_successor = len(candidates) > 1 and candidates[1].sent_s <= time_s
    is_over = bool(candidates[0].arrivals_s) or time_s - candidates[0].sent_s > _LONGEST_WAY_S
    return has_a_successor and is_over


def are_calls(there: Sequence[Passage], back: Sequence[Passage]) -> bool:
    """Whether the two directions are requests and their answers, and not streams of their own."""
    answers = _count_answers(there, back) + _count_answers(back, there)
    arrived = sum(bool(each.arrivals_s) for each in (*there, *back))
    return 2 * answers >= _LEAST_SHARE_PAIRED * arrived


def _count_answers(asked: Sequence[Passage], sent_back: Sequence[Passage]) -> int:
    """An answer echoes a packet that has come, or follows one promptly."""
    came = deque(sorted((each.arrivals_s[0], each.payload) for each in asked if each.arrivals_s))
    unanswered: Counter[bytes] = Counter()
    answers, last_came_s = 0, None
    for passage in sent_back:
        while came and came[0][0] <= passage.sent_s:
            last_came_s, payload = came.popleft()
            unanswered[payload] += 1
        is_an_echo = unanswered[passage.payload] > 0
        unanswered[passage.payload] -= is_an_echo
        is_prompt = last_came_s is not None and passage.sent_s - last_came_s < _PROMPT_S
        answers += is_an_echo or is_prompt
        last_came_s = None
    return answers


def result_of(train: str, flow: Flow, is_control: bool, passages: Sequence[Passage]) -> FlowResult:
    arrived = [each for each in passages if each.arrivals_s]
    overtaken, next_arrival_s = 0, float("inf")
    for passage in reversed(arrived):
        overtaken += passage.arrivals_s[0] > next_arrival_s
        next_arrival_s = min(next_arrival_s, passage.arrivals_s[0])
    gaps = silences.of_requests([each.as_request() for each in passages])
    return FlowResult(
        train=train,
        source=flow.source,
        destination=flow.destination,
        is_control=is_control,
        sent=len(passages),
        lost=len(passages) - len(arrived),
        doubled=sum(len(each.arrivals_s) > 1 for each in arrived),
        overtaken=overtaken,
        delay_ms=Percentiles.of([1000 * (each.arrivals_s[0] - each.sent_s) for each in arrived]),
        longest_gap_ms=silences.longest_ms(gaps),
    )
