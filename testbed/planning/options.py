"""What other equipment on the train would save in APs."""

from collections.abc import Iterator

from msgspec.structs import replace

from testbed.planning.plan import Option
from testbed.planning.search import Search, Trial
from testbed.scenario import Scenario

_MOST_TRIALS, _WORK_S = 3, 12.0
"""An option gets a twentieth of the plan's work, and no check."""


def savings(search: Search, thin: Trial, planned_aps: int) -> Iterator[Option]:
    """Each starts from the plan's first trial, where there are enough timeouts to compare."""
    thin_aps, before = len(thin.layout.aps), thin.evidence.per_1000_hours()
    for name, setting, scenario in _options_of(search.placer.scenario):
        placer, stage = search.placer.on(scenario), f"{name},"
        its = Search(placer, search.rides, search.target, _MOST_TRIALS, _WORK_S, stage)
        needs, trials = its.run(thin_aps)
        aps, after = min(needs, planned_aps), trials[0].evidence.per_1000_hours()
        yield Option(name, setting, aps, planned_aps - aps, thin_aps, before, after)


def _options_of(scenario: Scenario) -> Iterator[tuple[str, str, Scenario]]:
    if scenario.train.cabs == 1:
        two_cabs = replace(scenario, train=replace(scenario.train, cabs=2))
        yield "A second cab", "train.cabs=2", two_cabs
    if scenario.cellular is None:
        yield "A modem", "cellular=public", replace(scenario, cellular="public")
