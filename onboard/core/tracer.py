"""Finds the silences in a record, and keeps the moments around each as its trace."""

from collections import deque
from dataclasses import dataclass

from onboard.core import events
from onboard.core.moments import MOMENT_S, Moments
from trainlink.protocol.telemetry import Moment, Trace

INCIDENT_S = 0.4
"""A silence of this length is an incident. It is the shortest timeout that RaSTA is run with, and
nearly twice as long as a busy link waits before it probes."""
IDLE_INCIDENT_S = 0.9
"""In its place on an idle link, which is probed only after 0.62 s."""

_BEFORE_S, _AFTER_S = 6.0, 6.0
"""A trace reaches this far to either side. Chosen: longer than another train takes to pass."""
_MOST_S = 15.0
"""Of a longer silence, only so much of its beginning is kept."""


@dataclass
class _Open:
    from_s: float
    moments: list[Moment]
    to_s: float | None = None


class Tracer:
    def __init__(self, moments: Moments, sensitivity_dbm: float) -> None:
        self.moments, self.sensitivity_dbm = moments, sensitivity_dbm
        self.answered_s: float | None = None
        """When the wayside last answered. There is no silence before its first answer."""
        self._is_idle = self._was_idle = False
        """Now, and at the last answer."""
        self._latest: deque[Moment] = deque(maxlen=round((_BEFORE_S + IDLE_INCIDENT_S) / MOMENT_S))
        self._open: list[_Open] = []
        """The incidents whose traces are not yet whole. Only the last can still be going on."""

    def take(self, entry: events.Event | events.Command, now_s: float) -> Moment | None:
        """Returns the moment that this entry has ended."""
        is_an_answer = isinstance(entry, events.PathReply | events.ModemReply)
        if isinstance(entry, events.Tick):
            self._is_idle = entry.is_idle
        if is_an_answer or isinstance(entry, events.Tick):
            self._open_if_silent(now_s)
        if is_an_answer:
            self.answered_s, self._was_idle = now_s, self._is_idle
            if self._open and self._open[-1].to_s is None:
                self._open[-1].to_s = now_s
        if moment := self.moments.take(entry, now_s):
            self._latest.append(moment)
            for each in self._open:
                if each.to_s is not None or now_s - each.from_s < _MOST_S:
                    each.moments.append(moment)
        return moment

    def take_traces(self, now_s: float) -> list[Trace]:
        """Those that have become whole."""
        traces = []
        while self._open and (to_s := self._open[0].to_s) and now_s - to_s >= _AFTER_S:
            traces.append(self._trace_of(self._open.pop(0), to_s))
        return traces

    def finish(self, now_s: float) -> list[Trace]:
        """All that are left where a record ends."""
        left, self._open = self._open, []
        return [self._trace_of(each, each.to_s or now_s) for each in left]

    def _open_if_silent(self, now_s: float) -> None:
        from_s, is_idle = self.answered_s, self._is_idle or self._was_idle
        least_s = IDLE_INCIDENT_S if is_idle else INCIDENT_S
        is_open_already = self._open and self._open[-1].to_s is None
        if from_s is not None and now_s - from_s >= least_s and not is_open_already:
            self._open.append(_Open(from_s, list(self._latest)))

    def _trace_of(self, incident: _Open, to_s: float) -> Trace:
        source = self.moments
        radios = (radio for moment in incident.moments for radio in moment.radios)
        aps = {heard.ap for radio in radios for heard in radio.heard}
        return Trace(
            incident.from_s,
            to_s,
            tuple(incident.moments),
            round(self.sensitivity_dbm),
            {ap: source.channels[ap] for ap in sorted(aps & source.channels.keys())},
            source.networks,
            source.radio_names,
            source.heading,
            source.navigation.route,
        )
