"""Runs a record's events through the controller again, under its own policy or another.

Under its own, every command must come out as recorded. Under another, the radios still do what
they did, and the other policy is asked at each epoch what it would do from there. The same goes
for a record of another release, whose policy of that name was another.
"""

from collections.abc import Iterator
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from onboard.config import radio_names
from onboard.core import events
from onboard.core.controller import Controller
from onboard.records.log_lines import named
from onboard.records.record_file import RELEASE
from policies import registry
from policies.interface import Decision, Observation, Policy, max_radios_of
from policies.maps.handoff_map import HandoffMap
from policies.roaming.team import MAX_RADIOS
from railhop.reports.records import Run

_SAME_STRETCH_S = 0.5


class Difference(Struct):
    train: str
    from_s: float
    to_s: float
    position_m: float | None
    recorded: str
    replayed: str
    reason: str


class Replay(Struct):
    policy: str
    recorded_policy: str
    epochs: int = 0
    identical: bool = True
    differences: list[Difference] = []
    cannot_tell: list[str] = []
    other_releases: list[str] = []
    """That made the record. A difference is then between that release's policy and today's."""


def replay(runs: list[Run], changes: dict[str, object], handoff_map: HandoffMap | None) -> Replay:
    """`changes` are to the recorded setup. With none, and no map, it is the same policy."""
    recorded = runs[0].header.setup
    result = Replay(replace(recorded, **changes).name, recorded.name)
    is_same_setup = handoff_map is None and replace(recorded, **changes) == recorded
    result.other_releases = sorted({run.header.release for run in runs} - {RELEASE})
    exact = is_same_setup and not result.other_releases
    for run in runs:
        log = _Log(result, run)
        if exact:
            _again(run, log)
        else:
            _instead(run, registry.create(replace(run.header.setup, **changes)), handoff_map, log)
    result.identical = not result.differences
    result.cannot_tell = list(_blind_spots(runs, result, exact, handoff_map is not None))
    return result


class _Log:
    """Joins a difference that lasts into one stretch."""

    def __init__(self, result: Replay, run: Run) -> None:
        self.result, self._train, self._start_s = result, run.header.train, run.entries[0][0]
        self._open: dict[tuple[str, str], Difference] = {}

    def differ(
        self, now_s: float, position_m: float | None, recorded: str, replayed: str, reason: str
    ) -> None:
        time_s, last = round(now_s - self._start_s, 2), self._open.get((recorded, replayed))
        if last and time_s - last.to_s <= _SAME_STRETCH_S:
            last.to_s = time_s
            return
        place_m = None if position_m is None else round(position_m, 1)
        found = Difference(self._train, time_s, time_s, place_m, recorded, replayed, reason)
        self._open[recorded, replayed] = found
        self.result.differences.append(found)


def _steps(run: Run) -> Iterator[tuple[float, events.Event, list[events.Command]]]:
    """Each event with its commands. The last is left out, as the record may end within it."""
    step: tuple[float, events.Event, list[events.Command]] | None = None
    for time_s, entry in run.entries:
        if isinstance(entry, events.Event):
            if step:
                yield step
            step = time_s, entry, []
        elif step:
            step[2].append(entry)


def _again(run: Run, log: _Log) -> None:
    policy = registry.create(run.header.setup, must_go_on=True)
    controller = Controller(policy, run.header.settings)
    for now_s, event, recorded in _steps(run):
        log.result.epochs += isinstance(event, events.Tick)
        if isinstance(event, events.Reloaded):
            controller.policy = registry.create(event.setup, must_go_on=True)
        if (commands := controller.handle(event, now_s)) != recorded:
            told = [
                ", ".join(repr(c) for c in ours if c not in theirs) or "nothing"
                for ours, theirs in ((recorded, commands), (commands, recorded))
            ]
            log.differ(
                now_s,
                controller.navigation.position_m(now_s),
                told[0],
                told[1],
                controller.decision.reason,
            )


class _Shadow:
    """Decides as the record did, and asks the other policy on the side."""

    max_radios = MAX_RADIOS

    def __init__(self, other: Policy, own_radios: int, log: _Log) -> None:
        self._own_radios, self._names = own_radios, radio_names(own_radios)
        self.recorded = Decision(paths=(), reason="")
        self._other, self._log = other, log

    def decide(self, seen: Observation) -> Decision:
        if len(seen.radios) > max(max_radios_of(self._other), self._own_radios):
            own_paths = tuple(path for path in seen.paths if path < self._own_radios)
            seen = replace(seen, radios=seen.radios[: self._own_radios], paths=own_paths)
        wish = self._other.decide(seen)
        self._log.result.epochs += 1

        def differ(recorded: str, replayed: str) -> None:
            if recorded != replayed:
                self._log.differ(seen.time_s, seen.position_m, recorded, replayed, wish.reason)

        ready = {at for at, radio in enumerate(seen.radios) if radio.ready and not radio.scanning}
        if wanted := tuple(sorted(ready.intersection(wish.paths))):
            differ(
                *(
                    f"data on {named(paths, self._names)}"
                    for paths in (tuple(sorted(self.recorded.paths)), wanted)
                )
            )
        for at, radio in enumerate(seen.radios):
            targets = ((*each.aps, *[None] * MAX_RADIOS)[at] for each in (self.recorded, wish))
            differ(*(f"{self._names[at]} on {ap or radio.ap or 'no AP'}" for ap in targets))
        return self.recorded


def _instead(run: Run, other: Policy, handoff_map: HandoffMap | None, log: _Log) -> None:
    shadow, paths = _Shadow(other, run.header.settings.radios, log), cast(tuple[int, ...], ())
    controller = Controller(shadow, run.header.settings)
    if handoff_map:
        controller.routes.take_map(handoff_map)
    for now_s, event, recorded in _steps(run):
        if handoff_map and isinstance(event, events.NewMap):
            continue
        for command in recorded:
            paths = command.paths.carrying if isinstance(command, events.UsePaths) else paths
        joins = {c.radio: c.ap for c in recorded if isinstance(c, events.Join)}
        scans = tuple(c.radio for c in recorded if isinstance(c, events.Scan))
        aps = tuple(map(joins.get, range(MAX_RADIOS)))
        controller.decision = shadow.recorded = Decision(
            paths=paths, aps=aps, scan=scans, reason=""
        )
        controller.handle(event, now_s)


def _blind_spots(runs: list[Run], result: Replay, exact: bool, given_map: bool) -> Iterator[str]:
    if not all(run.is_whole for run in runs):
        yield "The record's start has made way under its size cap, so the policy's memory differs."
    if exact:
        if result.differences:
            yield "Why it differs. Its table or its policy's code may have changed."
        return
    yield "Whether its choices would have lost messages: only the paths in use carried any."
    yield "What a radio would have heard on another AP, or on a channel that was not scanned then."
    yield "What one choice would have led to: each is made from where the recorded policy had got."
    kinds = {type(entry) for run in runs for _, entry in run.entries}
    if result.policy in registry.LEARNERS and not (given_map or events.NewMap in kinds):
        yield "How it would do with a map. The record has none; give one with --map."
    if result.policy in {*registry.LEARNERS, "location"} and events.Position not in kinds:
        yield "How it would do with a position. The record has none."
