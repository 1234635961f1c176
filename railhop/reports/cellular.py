"""The panel of a journey that shows when each modem stood by, and when it carried."""

import plotly.graph_objects as go

from onboard.config import modem_name
from railhop.reports.journey import Axis, Journey
from railhop.reports.lanes import bars, marks
from railhop.reports.page import GOOD, GREY

TITLE = "Modems: spare in green, and carrying in grey"


def paths_of(journey: Journey) -> list[int]:
    """Those that have ever answered. Each has a lane."""
    return sorted({path for _, use in journey.modems for path in use.paths.working})


def draw(figure: go.Figure, row: int, journey: Journey, axis: Axis) -> list[str]:
    """Returns the lanes' names."""
    paths, ends_s = paths_of(journey), [time_s for time_s, _ in journey.modems[1:]]
    spells = list(zip(journey.modems, [*ends_s, journey.end_s], strict=True))
    for role, paint in (("spare", GOOD), ("carrying", GREY)):
        spans = [
            (from_s, to_s, paths.index(path))
            for (from_s, use), to_s in spells
            for path in getattr(use.paths, role)
        ]
        bars(figure, row, axis, spans, paint, f"modem {role}")
    moments = [
        (time_s, paths.index(path), f"{modem_name(path)} carries, because {use.reason}")
        for time_s, use in journey.modems
        for path in use.paths.carrying
    ]
    marks(figure, row, axis, moments, "modem changes", size=5, color="#24292f")
    return list(map(modem_name, paths))
