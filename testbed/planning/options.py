"""What other equipment on the train would save in APs."""

from collections.abc import Iterator

from msgspec.structs import replace

from testbed.planning.plan import Option
from testbed.planning.search import Search, rough_trial
from testbed.scenario import Scenario

_TRIALS, _WORK_S = 3, 10.0
"""An option gets about a thirtieth of the plan's work, and no check."""


def savings(search: Search, first_aps: int, planned_aps: int) -> Iterator[Option]:
    efforts = [rough_trial(search.target, _WORK_S)] * _TRIALS
    for name, setting, scenario in _options_of(search.placer.scenario):
        placer, stage = search.placer.on(scenario), f"{name},"
        its = Search(placer, search.rides, search.target, efforts, stage)
        best, trials = its.run(first_aps)
        aps, last = min(len(best.aps), planned_aps), trials[-1]
        tried = len(last.layout.aps), last.evidence.per_1000_hours()
        yield Option(name, setting, aps, planned_aps - aps, *tried)


def _options_of(scenario: Scenario) -> Iterator[tuple[str, str, Scenario]]:
    if scenario.train.cabs == 1:
        two_cabs = replace(scenario, train=replace(scenario.train, cabs=2))
        yield "A second cab", "train.cabs=2", two_cabs
    if scenario.cellular is None:
        yield "A modem", "cellular=public", replace(scenario, cellular="public")
