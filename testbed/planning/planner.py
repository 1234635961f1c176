"""Makes a plan: searches for a layout, checks it on new trips, and mends what the check finds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from policies.arrays import Floats
from testbed.availability import figures
from testbed.availability.estimate import Effort, Evidence
from testbed.availability.summing import Rate
from testbed.planning import calibration, channels, losses, options, trouble
from testbed.planning.calibration import Trial
from testbed.planning.losses import Loss
from testbed.planning.placing import Layout, Placer, as_sites
from testbed.planning.plan import ApDown, Plan, verdict_of
from testbed.planning.rides import Rides
from testbed.planning.search import THIN, Search, fewest_for, fine_trial, rough_trial
from testbed.scenario import Scenario
from userfiles.errors import InputError

_MARGIN = 0.75
"""The search goes for this share of the aim: about the most that a check can still prove."""
_MENDED_ABOVE = 0.9
"""An unproven plan gets more APs if its estimate is above this share of the aim. A plan that truly
just misses the aim looks better than that in one whole check of ten."""
_TIMEOUTS_OF_A_CHECK = 150
"""A check has the hours in which the aim would bring so many. About 110 then still prove it."""
_FINE_TRIALS, _MOST_CHECKS = 3, 3
_ROUGH_S, _FINE_S, _CHECK_S, _FAILURES_S, _ASIDE_S = 30.0, 115.0, 460.0, 40.0, 20.0
"""The most work for each, in seconds of one core. Chosen to keep a 20 km line to minutes."""
_SURVIVAL_S = 1500.0
"""The most work for riding each AP's failure, where the aim must hold with any one down."""
_SHARP = 2.0
"""A ride that only informs ends once its interval's ends are within this factor."""


class Aim(NamedTuple):
    timeouts_per_1000_hours: float
    survives_a_failure: bool = False
    channels: Sequence[int] = ()
    """Without any, those that the scenario's APs have."""
    check_hours: float | None = None


class Planned(NamedTuple):
    scenario: Scenario
    plan: Plan
    places_m: Floats
    modelled_by_place: Floats


class _Check(NamedTuple):
    first_seed: int
    trial: Trial
    losses: list[Loss]
    """Empty, unless the aim must hold with each."""

    @property
    def rates(self) -> list[Rate]:
        return [self.trial.evidence.per_1000_hours(), *(e.per_1000_hours for e in self.losses)]


class Planner:
    def __init__(self, scenario: Scenario, aim: Aim, rides: Rides) -> None:
        _require_plannable(scenario)
        self._aim, self._rides, self._limit = aim, rides, aim.timeouts_per_1000_hours
        self._target = _MARGIN * self._limit
        self._hours = aim.check_hours or 1000 * _TIMEOUTS_OF_A_CHECK / self._limit
        pools = channels.pools_of(scenario, aim.channels)
        self._placer = Placer(scenario, pools, aim.survives_a_failure)

    def plan(self, policy: str) -> Planned:
        placer = self._placer
        self._rides.progress("Placing", 0.0)
        rough = rough_trial(self._target, _ROUGH_S)
        fine = fine_trial(self._target, _FINE_S, self._hours)
        search = Search(
            placer, self._rides, self._target, (rough, *[fine] * _FINE_TRIALS), "Trying"
        )
        best, trials = search.run(fewest_for(placer, THIN * self._target))
        checks = [self._check(best)]
        while len(checks) < _MOST_CHECKS and (mended := self._mended(checks[-1])):
            checks.append(self._check(mended))

        check = checks[-1]
        layout, evidence, _ = check.trial
        scale = calibration.of([*trials, check.trial]).ridden(layout.intact) / layout.intact
        sites = as_sites(layout.aps)
        modelled = scale * (layout.intact + placer.outage.excess_by_ap(*sites))
        each_down = check.losses or self._losses(evidence, _FAILURES_S)
        networks = losses.of_each_network(layout.scenario, self._rides, self._aside(_ASIDE_S / 2))
        plan = Plan(
            aim=self._limit,
            survive=int(self._aim.survives_a_failure),
            verdict=verdict_of(check.rates, self._limit),
            timeouts_per_1000_hours=check.rates[0],
            aps=len(layout.aps),
            aps_before=len(placer.scenario.line.access_points),
            access_points=layout.aps,
            check=figures.of(evidence, policy, check.first_seed, figures.FLEET_HOURS),
            checks=len(checks),
            with_other_shadows=self._with_other_shadows(layout.scenario),
            ap_failures=[
                ApDown(loss.ap.name, float(f"{its:.3g}"), loss.per_1000_hours)
                for loss, its in zip(each_down, modelled, strict=True)
            ],
            network_failures=dict(networks),
            options=list(options.savings(search, len(trials[0].layout.aps), len(layout.aps))),
        )
        by_place = scale * placer.outage.risk_by_place(*sites)
        return Planned(layout.scenario, plan, placer.outage.places_m, by_place)

    def _check(self, layout: Layout) -> _Check:
        """It never ends early with a pass, which would favour lucky trips."""
        check_s, survival_s = (math.inf,) * 2 if self._aim.check_hours else (_CHECK_S, _SURVIVAL_S)
        effort = Effort(self._hours, check_s, lambda rate: rate.low > self._limit)
        first_seed, stage = self._rides.next_seed, f"Checking {len(layout.aps)} APs"
        evidence = self._rides.ride(layout.scenario, effort, stage)
        survives = self._aim.survives_a_failure
        each_down = self._losses(evidence, survival_s) if survives else []
        return _Check(first_seed, Trial.of(layout, evidence, self._placer.outage), each_down)

    def _losses(self, intact: Evidence, work_s: float) -> list[Loss]:
        effort = self._aside(work_s)
        return losses.of_each_ap(intact, self._placer.outage.reach_m, self._rides, effort)

    def _aside(self, work_s: float) -> Effort:
        return Effort(
            self._hours, work_s, lambda rate: rate.spread <= _SHARP and rate.low > self._limit
        )

    def _mended(self, check: _Check) -> Layout | None:
        """None if the check has passed, or if more APs would not help."""
        (layout, evidence, _), troubles_m = check.trial, []
        # An aim that is only unproven is not worth doubling the time of a long plan.
        has_time_to_spare = bool(self._aim.check_hours) or evidence.work_s < _CHECK_S / 2
        most = _MENDED_ABOVE * self._limit if has_time_to_spare else self._limit
        if self._needs_mending(rate := evidence.per_1000_hours(), most):
            share = 1 - self._target / rate.estimate
            troubles_m += trouble.worst_m([each.position_m for each in evidence.found()], share)
        for loss in check.losses:
            if self._needs_mending(loss.per_1000_hours, most):
                share = 1 - self._target / loss.per_1000_hours.estimate
                troubles_m += trouble.worst_m(loss.troubles_m, share)
        mended = self._placer.mended(layout, trouble.worst_m(troubles_m, 1.0))
        return mended if len(mended.aps) > len(layout.aps) else None

    def _needs_mending(self, rate: Rate, most: float) -> bool:
        """With an estimate of up to `most`, only the hours are too few."""
        return rate.high > self._limit and rate.estimate > most

    def _with_other_shadows(self, scenario: Scenario) -> Rate | None:
        """Nobody knows the shadows of an AP that has not been built."""
        if not (shadows := scenario.signal.fixed_shadowing):
            return None
        signal = replace(scenario.signal, fixed_shadowing=replace(shadows, seed=shadows.seed + 1))
        other = replace(scenario, signal=signal)
        return self._rides.ride(other, self._aside(2 * _ASIDE_S), "Other shadows").per_1000_hours()


def _require_plannable(scenario: Scenario) -> None:
    if scenario.signal.trace:
        raise InputError(
            "signal.trace: a trace has the signal of its own APs only. "
            "Make a scenario of it with `railhop survey fit`."
        )
    moved = {ap.name for ap in scenario.line.access_points if not ap.fixed}
    for index, fault in enumerate(scenario.faults):
        if fault.ap in moved:
            raise InputError(
                f"faults[{index}].ap: a plan replaces {fault.ap}. "
                "Keep it with --fixed, or give --set 'faults=[]'."
            )
