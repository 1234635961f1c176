"""A report as one HTML file that needs no network. Every text in it is escaped."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.offline import get_plotlyjs

from userfiles.errors import InputError
from userfiles.files import write_whole

GOOD, BAD, WARN, GREY = "#1a7f37", "#cf222e", "#bf8700", "#8c959f"

_PLOT_OPTIONS = {"responsive": True, "displaylogo": False, "displayModeBar": False}


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    head: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    figure: go.Figure | None = None
    folded: bool = False


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    good: bool
    figures: dict[str, object]
    sections: list[Section] = field(default_factory=list)

    def render(self) -> bytes:
        template = jinja2.Template(
            Path(__file__).with_name("page.html").read_text(), autoescape=True
        )
        plotly_js = get_plotlyjs() if any(each.figure for each in self.sections) else ""
        return str(template.render(page=self, plotly_js=plotly_js, draw=_draw)).encode()

    def save(self, file: Path) -> None:
        require_room_for_a_page(file)
        write_whole(file, self.render())


def report_beside(file: Path) -> Path:
    if file.is_dir() or not file.name:
        raise InputError(f"{file}: is a folder. Name a file in it.")
    return file.with_suffix(".report.html" if file.suffix == ".html" else ".html")


def require_room_for_a_page(file: Path) -> None:
    if file.exists() and file.suffix not in (".html", ".htm"):
        raise InputError(f"{file}: it exists, and is no report. Give a name that ends in .html.")


def label(text: str) -> str:
    """Plotly reads its labels as markup."""
    return html.escape(text, quote=False)


def tip(text: str) -> str:
    """A label that is narrow enough for a phone."""
    return "<br>".join(map(label, textwrap.wrap(text, 38)))


def colour(index: int) -> str:
    return str(qualitative.D3[index % len(qualitative.D3)])


def styled(figure: go.Figure, height: int) -> go.Figure:
    figure.update_layout(
        template="plotly_white",
        height=height,
        margin={"l": 10, "r": 10, "t": 30, "b": 10},
        showlegend=False,
        hovermode="closest",
        font={"size": 12},
    )
    figure.update_xaxes(automargin=True, zeroline=False)
    figure.update_yaxes(automargin=True, zeroline=False)
    return figure


def _draw(figure: go.Figure) -> str:
    return str(figure.to_html(config=_PLOT_OPTIONS, include_plotlyjs=False, full_html=False))
