"""A scenario's cellular network, and the two that are shipped. docs/lab.md has their sources."""

from typing import Annotated, Literal

from msgspec import Meta

from userfiles.schema import Positive, Section, Share, require

_Milliseconds = Annotated[float, Meta(ge=0, le=5000)]
_Metres = Annotated[float, Meta(ge=10, le=1e6)]


class Cellular(Section, frozen=True):
    """The defaults are the private network's."""

    round_trip_ms: Annotated[float, Meta(ge=1, le=2000)] = 30.0
    """The median."""
    round_trip_p99_ms: _Milliseconds | None = None
    """With it, the round trip is log-normal, and changes over seconds."""
    handover_every_m: _Metres = 500.0
    handover_ms: _Milliseconds = 50.0
    """Packets wait for this long, and then come in a burst."""
    failed_handovers: Share = 0.01
    """The share of them that lose all packets for 1 to 3 s."""
    uncovered: Annotated[float, Meta(ge=0, le=0.9)] = 0.0
    """The share of the line that has no service."""
    uncovered_m: _Metres = 300.0
    """The mean length of such a stretch."""
    nat: bool = False
    nat_forgets_s: Positive = 30.0
    metered: bool = False
    ipv6: bool = False
    cabs: Annotated[tuple[Literal[1, 2], ...], Meta(min_length=1, max_length=4)] = (1,)
    """The cab of each of a train's modems."""

    def __post_init__(self) -> None:
        p99_ms = self.round_trip_p99_ms
        is_a_tail = p99_ms is None or p99_ms >= self.round_trip_ms
        require(is_a_tail, "round_trip_p99_ms", "is below round_trip_ms. Raise it.")
        most = max(map(self.cabs.count, self.cabs))
        require(most <= 2, "cabs", f"gives one cab {most} modems. Give each two at most.")

    def modems_in(self, cab: int) -> int:
        """`cab` is 0 for the first."""
        return sum(each == cab + 1 for each in self.cabs)


Name = Literal["private", "public"]
NETWORKS: dict[Name, Cellular] = {
    "private": Cellular(),
    "public": Cellular(
        round_trip_ms=40,
        round_trip_p99_ms=350,
        failed_handovers=0,
        uncovered=0.1,
        nat=True,
        metered=True,
    ),
}
