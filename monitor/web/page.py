"""What a view is given, and the parts that it makes its page of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol
from urllib.parse import urlencode

from monitor.history.summary_log import HOUR_S
from monitor.history.upkeep import DAY_S
from monitor.line import Line
from monitor.web.tables import Cell
from userfiles.errors import InputError

SPANS_S = {"hour": HOUR_S, "day": DAY_S, "week": 7 * DAY_S, "month": 30 * DAY_S}


class NotFoundError(InputError):
    pass


@dataclass(frozen=True)
class Visit:
    line: Line
    query: Mapping[str, str]
    troubles: list[str]
    """The monitor's own."""

    @property
    def is_live(self) -> bool:
        return not self.query.get("at")

    def url(self, view: str, **query: object) -> str:
        """Of another view, at the same moment. It is relative, so a proxy may add a prefix."""
        return _url(view, {"at": self.query.get("at")} | query)

    def url_with(self, **changes: object) -> str:
        """Of this view."""
        return "?" + _url("", {**self.query, **changes}).partition("?")[2]

    def span(self, default: str) -> str:
        """How far back a view looks."""
        if (span := self.query.get("span") or default) not in SPANS_S:
            raise InputError(f"span: {span!r} is not known. Use one of: {', '.join(SPANS_S)}.")
        return span

    def spans(self, default: str) -> "Choices":
        links = [Cell(f"Last {name}", self.url_with(span=name)) for name in SPANS_S]
        return Choices(links, f"Last {self.span(default)}")


def _url(view: str, query: Mapping[str, object]) -> str:
    given = urlencode({name: value for name, value in query.items() if value})
    return f"./{view}?{given}" if given else f"./{view}"


class Part(Protocol):
    @property
    def kind(self) -> str:
        """The name of the template's macro that shows it."""


@dataclass(frozen=True)
class Notes:
    title: str
    items: Sequence[Cell]
    kind = "notes"


@dataclass(frozen=True)
class Facts:
    by_name: Mapping[str, Cell]
    kind = "facts"


@dataclass(frozen=True)
class Choices:
    links: Sequence[Cell]
    chosen: str
    kind = "choices"


@dataclass(frozen=True)
class Chart:
    title: str
    text: str
    figure: dict[str, Any]
    """As plotly.js takes it."""
    kind = "chart"


@dataclass(frozen=True)
class Page:
    title: str
    parts: list[Part] = field(default_factory=list)
    refresh_s: int = 5
