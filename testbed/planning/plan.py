"""What `railhop plan` reports. Every rate is of timeouts in 1,000 train-hours."""

from typing import Literal

import msgspec

from testbed.availability.figures import Availability
from testbed.availability.summing import Rate
from testbed.scenario import AccessPoint

Verdict = Literal["met", "not proven", "not met"]


class ApDown(msgspec.Struct, frozen=True):
    ap: str
    modelled: float
    """By the quick model, scaled to the controller's rides."""
    ridden: Rate

    @property
    def likeliest(self) -> float:
        """The quick model's figure, as far as the ride allows it."""
        return min(max(self.modelled, self.ridden.low), self.ridden.high)


class Option(msgspec.Struct, frozen=True):
    name: str
    setting: str
    """As `--set` takes it."""
    aps: int
    saves_aps: int
    tried_aps: int
    tried: Rate
    """What was measured with so many. The quick model leads from there to the aim."""


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    format: Literal["railhop-plan"] = "railhop-plan"
    version: Literal[1] = 1
    aim: float
    survive: int
    verdict: Verdict
    timeouts_per_1000_hours: Rate
    aps: int
    aps_before: int
    access_points: tuple[AccessPoint, ...]
    check: Availability
    """On trips that the plan was not made with."""
    checks: int
    """How many it took. APs were added after each but the last."""
    with_other_shadows: Rate | None
    ap_failures: list[ApDown]
    network_failures: dict[str, Rate]
    options: list[Option]

    @property
    def worst_failure(self) -> ApDown:
        """Among many brief rides, the highest estimate would be only the unluckiest."""
        if self.survive:
            return max(self.ap_failures, key=lambda each: (each.ridden.estimate, each.modelled))
        return max(self.ap_failures, key=lambda each: (each.likeliest, each.modelled))


def verdict_of(rates: list[Rate], aim: float) -> Verdict:
    if any(rate.estimate > aim for rate in rates):
        return "not met"
    return "met" if all(rate.high <= aim for rate in rates) else "not proven"
