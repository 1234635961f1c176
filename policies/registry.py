"""Finds a policy by name. To add one, write its module and add a line to `BUILT_IN`."""

import pkgutil
from typing import cast

from policies.checked import CheckedPolicy
from policies.interface import Policy
from policies.setup import Setup
from userfiles.errors import InputError

DEFAULT_POLICY = "predictive"
BUILT_IN = {
    "predictive": "policies.predictive.policy:PredictivePolicy",
    "duplicate": "policies.predictive.policy:DuplicatePolicy",
    "smdp": "policies.smdp.policy:SmdpPolicy",
    "pomdp": "policies.pomdp.policy:PomdpPolicy",
    "control": "policies.control.policy:ControlPolicy",
    "map": "policies.maps.policy:MapPolicy",
    "best-snr": "policies.baselines:BestSnr",
    "threshold": "policies.baselines:Threshold",
    "location": "policies.baselines:Location",
    "naive": "policies.pomdp.policy:NaivePolicy",
    "siso": "policies.pomdp.policy:PomdpPolicy",
    "greedy": "policies.control.policy:ControlPolicy",
    "capacity-max": "policies.control.policy:ControlPolicy",
}
LEARNERS = {"map", "predictive", "duplicate"}
"""The policies that use a handoff map."""


def create(setup: Setup, must_go_on: bool = False) -> Policy:
    """A built-in policy, or the user's `package.module:Class`, called with its parameters.

    `must_go_on` is for a train, where a mistake in the user's policy may not end the link.
    """
    if setup.name in BUILT_IN:
        if setup.parameters:
            raise InputError(
                f"policy_parameters: {setup.name} is built in, and has keys of its own, such as "
                "table and copy_price. Remove these."
            )
        return cast(Policy, pkgutil.resolve_name(BUILT_IN[setup.name])(setup))
    if ":" not in setup.name:
        raise InputError(
            f"policy: there is no {setup.name!r}. "
            f"Use one of {', '.join(BUILT_IN)}, or package.module:Class."
        )
    try:
        make = pkgutil.resolve_name(setup.name)
    except (ImportError, AttributeError, TypeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"policy: cannot load {setup.name} ({error}). Put its module on PYTHONPATH."
        ) from None
    try:
        policy = make(**setup.parameters)
    except (OSError, ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"policy: cannot make {setup.name} ({error}). Give it the parameters that it takes."
        ) from None
    return checked(policy, setup, must_go_on)


def checked(policy: object, setup: Setup, must_go_on: bool = False) -> Policy:
    if not callable(getattr(policy, "decide", None)):
        raise InputError(f"policy: {setup.name} has no decide(seen) method. Add one.")
    return CheckedPolicy(cast(Policy, policy), setup, must_go_on)
