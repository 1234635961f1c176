"""The computers that run a daemon on a scenario's line."""

from typing import NamedTuple

from testbed.addresses import WAYSIDES, pc_name
from testbed.fault import NETWORKS
from testbed.scenario import Scenario


class Pc(NamedTuple):
    """Each is counted from 0."""

    number: int
    """Through the cabs of all the trains."""
    train: int
    cab: int

    @property
    def name(self) -> str:
        return pc_name(self.train, self.cab)


def pcs(scenario: Scenario) -> list[Pc]:
    train = scenario.train
    return [Pc(number, *divmod(number, train.cabs)) for number in range(train.count * train.cabs)]


def waysides(scenario: Scenario) -> tuple[str, ...]:
    return WAYSIDES if scenario.line.standby else WAYSIDES[:1]


def backbones(scenario: Scenario) -> tuple[str, str]:
    """By radio, the wayside's interface for it."""
    has_two = scenario.line.standby or scenario.line.has_networks
    return (NETWORKS[0], NETWORKS[1]) if has_two else ("backbone", "backbone")
