"""Checks a Python caller's arguments, as the command line's options check theirs."""

import copy
import operator
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from testbed import scenario as scenarios
from testbed.configs import Choice
from testbed.entrants import choice_of
from testbed.scenario import Scenario
from userfiles.errors import InputError
from userfiles.overrides import Override

MAX_SEED = 2**32


def scenario_of(scenario: str | os.PathLike[str], overrides: Mapping[str, Any] | None) -> Scenario:
    if not isinstance(scenario, str | os.PathLike):
        raise InputError("scenario: give a file's path, or the name of a shipped scenario.")
    if not isinstance(overrides, Mapping | None):
        raise InputError("overrides: give a mapping, such as {'train.speed_kmh': 100}.")
    changes = [Override.of(key, value) for key, value in (overrides or {}).items()]
    return scenarios.load(os.fspath(scenario), changes)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    number = operator.index(value) if hasattr(value, "__index__") else None
    if number is None or not least <= number <= most:
        raise InputError(f"{name}: cannot be {value!r}. Give a whole number, {least} to {most:,}.")
    return number


def choice_for(policy: object) -> Choice:
    """A name, an object with `decide`, or a class or a function that makes such objects."""
    if isinstance(policy, str):
        return choice_of(Choice(policy))
    is_a_policy = hasattr(policy, "decide") and not isinstance(policy, type)
    if is_a_policy:
        return Choice(_name_of(type(policy)), make=_itself_then_copies(policy).__next__)
    if not callable(policy):
        raise InputError(f"policy: {policy!r:.60} is no name, and has no decide(seen) method.")
    return Choice(_name_of(policy), make=policy)


def _name_of(maker: Callable[..., object]) -> str:
    return f"{maker.__module__}:{getattr(maker, '__qualname__', type(maker).__name__)}"


def _itself_then_copies(policy: object) -> Iterator[object]:
    """Each trip and each PC needs a policy of its own, as the object was before the first."""
    try:
        unused, problem = copy.deepcopy(policy), None
    except (TypeError, RuntimeError, copy.Error) as error:
        unused, problem = None, error
    yield policy
    if problem:
        raise InputError(
            f"policy: each trip and each PC gets a copy, and this object has none ({problem}). "
            "Give its class, or a function that makes one."
        )
    while True:
        yield copy.deepcopy(unused)
