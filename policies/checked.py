"""Stands between a user's policy and the controller, so that a mistake in it is named."""

import logging

from policies import decisions
from policies.interface import Decision, Observation, Policy, max_radios_of, streams_of
from policies.roaming.for_users import Roaming
from policies.setup import Setup

log = logging.getLogger("railhop")

_PATIENCE_S = 3.0
"""A policy that has heard APs for this long, and has never named one, has left out the roaming.
Chosen: longer than a passive scan of every channel takes."""
_COMPLAIN_EVERY_S = 60.0
"""A mistake may come in every epoch, and would otherwise flood the log."""


class CheckedPolicy:
    def __init__(self, policy: Policy, setup: Setup, must_go_on: bool) -> None:
        """On a train it `must_go_on`, and the built-in roaming stands in for a bad decision."""
        self.streams, self.max_radios = streams_of(policy), max_radios_of(policy)
        self._policy, self._name, self._must_go_on = policy, setup.name, must_go_on
        self._stand_in = Roaming(setup.sensitivity_dbm)
        self._complained_s: float | None = None
        self._heard_aps_since_s: float | None = None
        self._needs_no_hint = False

    def decide(self, seen: Observation) -> Decision:
        try:
            decision = decisions.plain(self._policy.decide(seen), len(seen.radios))
        except Exception as error:
            is_refused = isinstance(error, decisions.BadDecisionError)
            if self._must_go_on:
                return self._decide_instead(seen, str(error) if is_refused else f"{error!r}.")
            if is_refused:
                raise decisions.BadDecisionError(f"policy {self._name}: {error}") from None
            raise
        if not self._needs_no_hint:
            self._hint_at_roaming(seen, decision)
        return decision

    def _decide_instead(self, seen: Observation, mistake: str) -> Decision:
        if self._complained_s is None or seen.time_s - self._complained_s > _COMPLAIN_EVERY_S:
            self._complained_s = seen.time_s
            log.error("policy %s: %s Until it decides, every path carries.", self._name, mistake)
        every_path = range(len(seen.radios))
        return self._stand_in.decide(seen, every_path, f"the policy has failed: {mistake!a}")

    def _hint_at_roaming(self, seen: Observation, decision: Decision) -> None:
        if any(decision.aps) or any(radio.ap for radio in seen.radios):
            self._needs_no_hint = True
        elif self._heard_aps_since_s is None:
            hears_aps = any(radio.heard for radio in seen.radios)
            self._heard_aps_since_s = seen.time_s if hears_aps else None
        elif seen.time_s - self._heard_aps_since_s > _PATIENCE_S:
            self._needs_no_hint = True
            log.warning(
                "policy %s names no AP in Decision.aps, so no radio joins one, and every message "
                "is lost. To choose only the paths, let policies.Roaming make the decision.",
                self._name,
            )
