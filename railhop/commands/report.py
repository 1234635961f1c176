import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from policies.maps.handoff_map import MapOptions
from railhop.options import PATH, coverage_options, json_option, print_json, say
from userfiles.errors import InputError

if TYPE_CHECKING:
    from railhop.reports.page import Page
    from railhop.reports.window import Window


@click.command("report", epilog="Example: railhop report runs/demo -o report.html")
@click.argument("folders", metavar="DIR...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--out", type=PATH, default="report.html", show_default=True)
@click.option(
    "--require",
    metavar="A,B",
    multiple=True,
    help="Make an acceptance report, such as for 'loss<0.1%,gap<1.8s'. Exit 1 unless all are met.",
)
@click.option(
    "--timeout-ms",
    type=click.IntRange(min=1),
    help="The silence that brakes a train, for a record or a trip. By default 1800, or the trip's.",
)
@click.option("--from", "begins", metavar="TIME", help="A clock time, or seconds from the start.")
@click.option("--to", "ends", metavar="TIME", help="The same. Both are for a record or a trip.")
@coverage_options
@json_option
def command(
    folders: tuple[Path, ...],
    out: Path,
    require: tuple[str, ...],
    timeout_ms: int | None,
    begins: str | None,
    ends: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Draw DIR as one HTML file: a trip, a race, a sweep, a train's record or a survey store.

    With --require, it takes any number of trips and records, and folders that hold them.
    The options in metres and dBm are for a store, as in `railhop map`.
    """
    from railhop.reports.window import Window

    if require:
        _accept(folders, require, Window(begins, ends), timeout_ms, out, as_json)
        return
    if folders[1:]:
        raise InputError("only --require takes several folders. Name one.")
    page = _drawn(folders[0], Window(begins, ends), timeout_ms, MapOptions(**options))
    page.save(out)
    if as_json:
        print_json({"report": str(out), "verdict": page.verdict})
    else:
        say(page.verdict, f"The report is {out}")


def _drawn(folder: Path, window: "Window", timeout_ms: int | None, options: MapOptions) -> "Page":
    wholes = "store.json", "race.json", "sweep.json"
    if any(window) and any((folder / name).exists() for name in wholes):
        raise InputError("--from and --to are for a record or a trip. Leave them out.")
    if (folder / "store.json").exists():
        from railhop.reports import line_page
        from surveys.store import Store

        return line_page.build(Store(folder), options)
    from railhop.reports import loading, race_page, sweep_page, trip_page
    from testbed.trip_folder import read_summary

    if (folder / "race.json").exists():
        return race_page.build(folder)
    if (folder / "sweep.json").exists():
        return sweep_page.build(folder)
    if trips := sorted(path.parent for path in folder.glob("seed-*/trip.json")):
        folder = max(trips, key=lambda trip: read_summary(trip).result.badness)
        say(f"Drawing {folder}, the worst of {len(trips)} trips.", err=True)
    return trip_page.build(folder.resolve().name, loading.load(folder, window), timeout_ms)


def _accept(
    folders: tuple[Path, ...],
    texts: tuple[str, ...],
    window: "Window",
    timeout_ms: int | None,
    out: Path,
    as_json: bool,
) -> None:
    from railhop.acceptance import findings, requirements, trial
    from railhop.reports import acceptance_page

    wanted = requirements.parse(texts)
    rides = trial.rides_in(folders, window)
    found = [findings.judge(requirement, rides, timeout_ms) for requirement in wanted]
    page = acceptance_page.build(found, rides, timeout_ms)
    page.save(out)
    if as_json:
        verdict = {"report": str(out), "verdict": page.verdict, "accepted": page.good}
        print_json(verdict | {"requirements": found})
    else:
        say(*(f"{f.requirement}: {f.outcome}. {f.measured}. {f.explanation}" for f in found))
        say(page.verdict, f"The report is {out}")
    if not page.good:
        sys.exit(1)
