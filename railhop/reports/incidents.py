"""A record's incidents, found and explained by the code that serves the monitor."""

from typing import NamedTuple

from monitor.causes.diagnosis import diagnose
from monitor.causes.kinds import Case, Diagnosis
from onboard.config import radio_names
from onboard.core.moments import Moments
from onboard.core.tracer import Tracer
from railhop.reports.records import Run

_MOST_EXPLAINED = 200
"""The longest of one run. Each takes some tens of milliseconds."""
_MARGIN_S = 30.0
"""Of the record to either side of a chosen time, which a trace may need."""


class Incident(NamedTuple):
    from_s: float
    to_s: float
    diagnosis: Diagnosis


def in_run(run: Run, shift_s: float, from_s: float, to_s: float) -> list[Incident]:
    """`shift_s` leads from the run's clock to that of the other two, and of the result."""
    header = run.header
    moments = Moments(header.settings, radio_names(header.settings.radios))
    tracer, traces, time_s = Tracer(moments, header.setup.sensitivity_dbm), [], 0.0
    for time_s, entry in run.entries:
        if time_s + shift_s > to_s + _MARGIN_S:
            break
        if time_s + shift_s < from_s - _MARGIN_S:
            moments.follow(entry)
        elif tracer.take(entry, time_s):
            traces += tracer.take_traces(time_s)
    traces = sorted([*traces, *tracer.finish(time_s)], key=lambda each: each.from_s - each.to_s)
    return [
        Incident(
            each.from_s + shift_s, each.to_s + shift_s, diagnose(Case(each.from_s, each.to_s, each))
        )
        for each in traces[:_MOST_EXPLAINED]
    ]
