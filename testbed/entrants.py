"""Reads an entrant's name, such as `map/1` or `smdp[table=mine.json]`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, inspect

from policies.registry import BUILT_IN
from testbed.configs import RIVALS, Choice
from userfiles import yamlfile
from userfiles.complaints import explain
from userfiles.errors import InputError, blaming
from userfiles.overrides import Override, split_at_commas
from userfiles.schema import Dbm, Section, Share

_NAME = re.compile(r"(?P<policy>[^\[\]]*?)(?P<lone>/1)?(\[(?P<parameters>.*)\](?P<lone_too>/1)?)?")


class _Settings(Section, frozen=True):
    """What a built-in policy can be given."""

    table: Annotated[str, Meta(min_length=1)] | None = None
    map: Annotated[str, Meta(min_length=1)] | None = None
    copy_price: Share | None = None
    threshold_dbm: Dbm | None = None
    radios: Literal[1, 2] | None = None


def choice_of(shared: Choice) -> Choice:
    """`shared.policy` is the whole name. What that gives replaces what all entrants share."""
    if not (found := _NAME.fullmatch(shared.policy)):
        raise InputError(f"{shared.policy}: write NAME, or NAME[KEY=VALUE,KEY=VALUE].")
    with blaming(shared.policy):
        policy, given = found["policy"], _parameters(found["parameters"] or "")
        if policy in RIVALS and given:
            raise InputError(f"{policy} takes no parameters. Remove them.")
        # A user's class gets every parameter but the map, which reaches it in its observations.
        keys = set(given) if policy in BUILT_IN else {"map"} & set(given)
        settings = _settings({key: given.pop(key) for key in keys})
    price = settings.copy_price
    return replace(
        shared,
        policy=policy,
        table=_absolute(settings.table or shared.table),
        map_file=_absolute(settings.map or shared.map_file),
        copy_price=shared.copy_price if price is None else price,
        threshold_dbm=settings.threshold_dbm,
        radios=1 if found["lone"] or found["lone_too"] else settings.radios or shared.radios,
        parameters=given,
    )


def _parameters(text: str) -> dict[str, Any]:
    given = map(Override.typed, filter(None, split_at_commas(text)))
    return {each.key: yamlfile.value_in(each, inspect.AnyType()) for each in given}


def _settings(given: dict[str, Any]) -> _Settings:
    try:
        return msgspec.convert(given, _Settings)
    except msgspec.ValidationError as error:
        steps, problem = explain(str(error), _Settings, given)
        raise InputError(f"{steps[0]}: {problem}") from None


def _absolute(file: str | Path | None) -> Path | None:
    """Another process may have another working directory."""
    return Path(file).expanduser().absolute() if file else None
