"""The routes. Each request reads the history on a connection of its own."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from threading import BoundedSemaphore

import jinja2
import msgspec
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from monitor import fleet, why
from monitor.history import database
from monitor.history.reading import History
from monitor.history.upkeep import DAY_S
from monitor.keeper import Keeper
from monitor.line import Line
from monitor.source import Source
from monitor.times import Clock
from monitor.web import ap_page, incident_page, lists, metrics, overview, train_page
from monitor.web.access import Access
from monitor.web.page import Notes, NotFoundError, Page, Visit
from monitor.web.tables import Cell, Table
from userfiles.errors import InputError
from userfiles.names import printable

_HERE = Path(__file__).parent
_AT_ONCE = 3
"""Requests that may read at once. That bounds memory, and Python would run no more in parallel."""

_VIEWS: dict[str, Callable[[Visit], Page]] = {
    "": overview.page,
    "trains": lists.trains_page,
    "train": train_page.page,
    "aps": lists.aps_page,
    "ap": ap_page.page,
    "incidents": lists.incidents_page,
    "incident": incident_page.page,
    "fleet": lists.fleet_page,
}


def _incidents(visit: Visit) -> list[why.Report]:
    """Of the last 24 hours or since `from`, the newest first."""
    line, query = visit.line, visit.query
    from_s = line.clock.span(query["from"], line.time_s)[0] if query.get("from") else None
    condition = ("train = ?", query["train"]) if query.get("train") else ("1",)
    found = lists.incidents_since(
        visit, line.time_s - DAY_S if from_s is None else from_s, *condition
    )
    return [why.report_of(line, each) for each in found]


_API: dict[str, Callable[[Visit], object]] = {
    "trains": lambda visit: visit.line.trains,
    "aps": lambda visit: visit.line.aps,
    "waysides": lambda visit: visit.line.waysides,
    "incidents": _incidents,
    "fleet": lambda visit: fleet.members(visit.line.history),
    "why": lambda visit: why.answer(
        visit.line, visit.query.get("train", ""), visit.query.get("at")
    ),
}


def application(keeper: Keeper, source: Source, password: str | None) -> Starlette:
    site = _Site(keeper, source)
    routes = [
        *(Route(f"/{name}", partial(site.page, name)) for name in _VIEWS),
        *(Route(f"/api/{name}", partial(site.api, name)) for name in _API),
        Route("/metrics", site.metrics),
        Route("/static/plotly.js", partial(_send_file, _plotly_js())),
        Mount("/static", StaticFiles(directory=_HERE / "static")),
    ]
    access = Middleware(Access, password, keeper.config.behind_proxy)
    return Starlette(
        routes=routes, middleware=[access, Middleware(GZipMiddleware, compresslevel=1)]
    )


class _Site:
    def __init__(self, keeper: Keeper, source: Source) -> None:
        self._keeper, self._source, self._turns = keeper, source, BoundedSemaphore(_AT_ONCE)
        self._clock = Clock(keeper.config.timezone)
        loader = jinja2.FileSystemLoader(_HERE / "templates")
        templates = jinja2.Environment(
            loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        templates.filters["printable"] = printable
        self._template = templates.get_template("page.html")

    def page(self, view: str, request: Request) -> Response:
        query = dict(request.query_params)
        try:
            with self._visit(query, query.get("at")) as visit:
                return self._page_or_csv(view, visit)
        except InputError as error:
            refusal = Page("That cannot be shown", [Notes("", [Cell(str(error), mark="bad")])], 0)
            with self._visit({}, None) as visit:
                return HTMLResponse(self._render("", refusal, visit), _status_of(error))

    def api(self, route: str, request: Request) -> Response:
        """For `why`, `at` is the time that is asked about. Elsewhere it is the moment to show."""
        query = dict(request.query_params)
        try:
            with self._visit(query, None if route == "why" else query.get("at")) as visit:
                content, status = _API[route](visit), 200
        except InputError as error:
            content, status = {"error": str(error)}, _status_of(error)
        return Response(msgspec.json.encode(content), status, media_type="application/json")

    def metrics(self, _: Request) -> Response:
        with self._visit({}, None) as visit:
            return Response(
                metrics.page_of(visit.line, visit.troubles), 200, None, CONTENT_TYPE_LATEST
            )

    @contextmanager
    def _visit(self, query: dict[str, str], at: str | None) -> Iterator[Visit]:
        keeper, now_s = self._keeper, self._source.now_s()
        time_s = self._clock.span(at, now_s)[0] if at else now_s
        if time_s > now_s + 1:
            raise InputError(
                f"{self._clock.text(time_s)} is still to come. Choose an earlier time."
            )
        troubles = [*filter(None, [keeper.trouble]), *self._source.troubles()]
        with self._turns, closing(database.open_to_read(keeper.path)) as connection:
            connection.execute("BEGIN")  # So that all of a view is of one state of the history.
            yield Visit(Line(History(connection), keeper.config, time_s), query, troubles)

    def _page_or_csv(self, view: str, visit: Visit) -> Response:
        page = _VIEWS[view](visit)
        for table in (part for part in page.parts if isinstance(part, Table)):
            table.arrange(visit.query)
            if visit.query.get("csv") == table.key:
                name = {"Content-Disposition": f'attachment; filename="{table.key}.csv"'}
                return Response(table.as_csv(), 200, name, "text/csv")
        return HTMLResponse(self._render(view, page, visit))

    def _render(self, view: str, page: Page, visit: Visit) -> str:
        has_charts = any(part.kind == "chart" for part in page.parts)
        return self._template.render(view=view, page=page, visit=visit, has_charts=has_charts)


def _status_of(error: InputError) -> int:
    return 404 if isinstance(error, NotFoundError) else 400


def _send_file(path: Path, _: Request) -> Response:
    return FileResponse(path, headers={"Cache-Control": "max-age=86400"})


def _plotly_js() -> Path:
    """The reports' own. Importing the package would take more memory than all the rest."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError(name="plotly")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"
