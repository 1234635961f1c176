"""Tells the monitor a summary of each second, the trace of each incident, and what the PC runs.

It does nothing until a wayside has shown that it feeds a monitor. What it sends is bulk, which
waits for all control. It also waits while the link is in trouble, so as to add nothing to that.
"""

from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from onboard.core import events
from onboard.core.backlog import Backlog
from onboard.core.controller import Controller
from onboard.core.summaries import Second, state_of
from onboard.core.tracer import Tracer
from policies.maps.handoff_map import HandoffMap
from trainlink.protocol import fleet
from trainlink.protocol.link import Link
from trainlink.protocol.telemetry import Identity, Moment

_SUMMARY_EVERY_S = 1.0
_IDENTITY_EVERY_S = 60.0
"""So a monitor with a new history knows every train within a minute."""
_CALM_S = 0.3
"""The link is in trouble for this long after a retry, and once it has had no answer for as long."""
DIGEST_DIGITS = 8

_Step = tuple[float, events.Event, list[events.Command]]


class Reporter:
    def __init__(
        self,
        tracer: Tracer,
        identity: Identity,
        controller: Controller,
        link: Link,
        is_active: Callable[[], bool],
    ) -> None:
        """Of two cabs, the standby tells only what it runs."""
        self._tracer, self._identity, self._controller = tracer, identity, controller
        self._link, self._is_active = link, is_active
        self._backlog, self._second = Backlog(), Second()
        self._steps: list[_Step] = []
        self._map: HandoffMap | None = None
        """A new one, until its digest has been taken."""
        self._is_monitored = self._may_send = False
        self._summary_due_s = self._identity_due_s = self._retried_s = 0.0
        self._stood_by_s = 0.0
        """When this cab was last the standby, whose silences stop no train."""

    def identify(self, identity: Identity) -> None:
        """After a reload."""
        self._identity = replace(identity, map_digest=self._identity.map_digest)
        self._identity_due_s = 0.0

    def hear(self, bulletin: fleet.Bulletin) -> None:
        receipt = bulletin.receipt or None
        self._is_monitored |= receipt is not None
        self._may_send = receipt is not None and receipt.takes_more
        self._backlog.take_receipt(receipt.serials if receipt else [])

    def see_step(self, event: events.Event, commands: list[events.Command], now_s: float) -> None:
        """The work waits for `on_tick`, so that it lengthens no epoch."""
        self._steps.append((now_s, event, commands))

    def on_tick(self, now_s: float) -> None:
        """After each epoch."""
        steps, self._steps = self._steps, []
        for time_s, event, commands in steps:
            if isinstance(event, events.NewMap):
                self._map, self._identity_due_s = event.handoff_map, 0.0
            for entry in (event, *commands):
                if self._is_monitored:
                    self._take(entry, time_s)
                else:
                    self._tracer.moments.follow(entry)
        if not self._is_monitored:
            return
        self._add_what_is_due(now_s)
        if self._may_send and self._is_calm(now_s) and (part := self._backlog.next_part(now_s)):
            self._link.say(part, now_s)

    def _take(self, entry: events.Event | events.Command, time_s: float) -> None:
        self._second.take(entry, time_s - (self._tracer.answered_s or time_s))
        if isinstance(entry, events.Retried):
            self._retried_s = time_s
        if moment := self._tracer.take(entry, time_s):
            self._second.take_moment(moment)
            if time_s >= self._summary_due_s:
                self._end_the_second(moment)

    def _end_the_second(self, last: Moment) -> None:
        second, self._second = self._second, Second()
        is_behind = last.time_s - self._summary_due_s > _SUMMARY_EVERY_S
        self._summary_due_s = (last.time_s if is_behind else self._summary_due_s) + _SUMMARY_EVERY_S
        if self._is_active():
            paths, cellular = self._controller.paths, self._controller.cellular
            modems = tuple([state_of(path, cellular.use.paths) for path in cellular.modems])
            self._backlog.add(second.summary(last, self._tracer.moments, paths, modems))

    def _add_what_is_due(self, now_s: float) -> None:
        if not self._is_active():
            self._stood_by_s = now_s
        for trace in self._tracer.take_traces(now_s):
            if trace.to_s > self._stood_by_s:
                self._backlog.add(trace)
        if now_s >= self._identity_due_s:
            self._identity_due_s = now_s + _IDENTITY_EVERY_S
            if self._map:
                self._identity = replace(self._identity, map_digest=_digest_of(self._map))
                self._map = None
            names = self._tracer.moments.radio_names
            self._backlog.add(replace(self._identity, radio_names=names))

    def _is_calm(self, now_s: float) -> bool:
        has_a_fresh_answer = now_s - (self._tracer.answered_s or 0.0) < _CALM_S
        return has_a_fresh_answer and now_s - self._retried_s >= _CALM_S


def _digest_of(line: HandoffMap) -> str:
    """Variants of one map are the same map."""
    return fleet.digest_of(msgspec.msgpack.encode(replace(line, variant=0)))[:DIGEST_DIGITS]
